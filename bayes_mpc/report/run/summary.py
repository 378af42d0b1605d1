"""The few lines that a finished run prints."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from bayes_mpc.learning.episode import Episode
from bayes_mpc.report.tables import aligned, parameter_rows
from bayes_mpc.storage.journal import Journal
from bayes_mpc.storage.reading import read_episodes

_FILES = ("episodes.csv", "report.html", "bag")


def run_summary(folder: Path) -> str:
    journal = Journal(folder)
    header, episodes = journal.header(), list(read_episodes(journal))
    lines = [f"{len(episodes)} episodes of {header.config['scenario']}", ""]
    if episodes:
        last = episodes[-1]
        lines += [*aligned(parameter_rows(header, last.belief, last.outcome.truth)), ""]
        lines += [*_progress(episodes), *_limits_and_solves(episodes), ""]
    lines += [str(folder / name) for name in _FILES if (folder / name).exists()]
    return "\n".join(lines)


def _progress(episodes: Sequence[Episode]) -> list[str]:
    what, values = "regret", np.array([episode.outcome.regret for episode in episodes])
    if np.isnan(values).all():
        what = "feedback"
        values = np.array([np.nan if e.feedback is None else e.feedback.sum() for e in episodes])
    span, lines = max(1, min(5, len(episodes) // 2)), []
    for label, first in (("early", 0), ("late", len(episodes) - span)):
        window = values[first : first + span]
        mean = "none" if np.isnan(window).all() else f"{np.nanmean(window):.3g}"
        lines.append(f"{label} {what}: {mean} (mean of episodes {first} to {first + span - 1})")
    return lines


def _limits_and_solves(episodes: Sequence[Episode]) -> list[str]:
    outcomes = [episode.outcome for episode in episodes]
    violations = [outcome.violation for outcome in outcomes if outcome.violation > 0]
    worst = f", by at most {max(violations):.2g} (see safety_margin)" if violations else ""
    lines = [f"limits: broken in {len(violations)} episodes{worst}"]
    if stopped := [outcome.stop_reason for outcome in outcomes if outcome.stop_reason]:
        lines.append(f"stopped early: {len(stopped)} episodes, the last for {stopped[-1]}")
    times = np.concatenate([outcome.solve_times for outcome in outcomes])
    if times.size:
        lines.append(
            f"solves: {times.size}, median {1e3 * np.median(times):.3g} ms, "
            f"{sum(outcome.fallbacks for outcome in outcomes)} fallbacks, "
            f"{sum(outcome.failures for outcome in outcomes)} failures"
        )
    return lines
