"""The few lines that a finished run prints."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.inference.belief import Belief
from bayes_mpc.learning.episode import Episode
from bayes_mpc.storage.journal import Journal
from bayes_mpc.storage.reading import read_episodes
from bayes_mpc.storage.records import Header

_FILES = ("episodes.csv", "report.html", "bag")


def run_summary(folder: Path) -> str:
    journal = Journal(folder)
    header, episodes = journal.header(), list(read_episodes(journal))
    lines = [f"{len(episodes)} episodes of {header.config['scenario']}", ""]
    if episodes:
        lines += [*parameter_table(header, episodes[-1].belief, episodes[-1].outcome.truth), ""]
        lines += [*_progress(episodes), *_limits_and_solves(episodes), ""]
    lines += [str(folder / name) for name in _FILES if (folder / name).exists()]
    return "\n".join(lines)


def parameter_table(header: Header, belief: Belief, truth: Array | None = None) -> list[str]:
    """Each learned parameter with its interval, beside the truth where that is known."""
    rows = [["parameter", "prior", "learned", "90 % interval", "" if truth is None else "truth"]]
    for i in np.flatnonzero(header.prior.std > 0):
        unit = header.parameter_units[i]
        rows.append(
            [
                belief.names[i] + (f" [{unit}]" if unit else ""),
                f"{header.prior.mean[i]:.3g} +/- {header.prior.std[i]:.2g}",
                f"{belief.mean[i]:.4g}",
                f"{belief.lower[i]:.4g} to {belief.upper[i]:.4g}",
                "" if truth is None else f"{truth[i]:.4g}",
            ]
        )
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["   ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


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
