"""The few lines that a finished run prints."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from bayes_mpc.learning.episode import Episode
from bayes_mpc.report.run.findings import findings_of, forgotten_of
from bayes_mpc.report.tables import aligned, parameter_rows
from bayes_mpc.storage.journal import Journal
from bayes_mpc.storage.reading import read_episodes

_PLACES_SHOWN = 3


def run_summary(folder: Path, keys: Mapping[str, Any] | None = None) -> str:
    """`keys` are the run's last, if they are at hand."""
    journal = Journal(folder)
    header, episodes = journal.header(), list(read_episodes(journal))
    lines = [f"{len(episodes)} episodes of {header.config['scenario']}", ""]
    if episodes:
        last = episodes[-1]
        if len(rows := parameter_rows(header, last.belief, last.outcome.truth)) > 1:
            lines += [*aligned(rows), ""]
        lines += [*_progress(episodes), *_limits_and_solves(episodes, keys or journal.config())]
        lines += [*check_lines(journal, episodes), ""]
    return "\n".join(lines)


def check_lines(journal: Journal, episodes: Sequence[Episode]) -> list[str]:
    """The model check's latest findings. The report has them all."""
    found, lines = findings_of(journal, episodes), []
    if forgotten := forgotten_of(journal):
        lines.append(f"forgotten: {', '.join(forgotten)}")
    if not found:
        return [*lines, "model check: no findings"]
    places = list(dict.fromkeys(place for place, _ in found))
    shown = places[-_PLACES_SHOWN:]
    more = f"; the report has those of {len(places) - len(shown)} more episodes" * (shown != places)
    lines.append(f"model check: {len(found)} finding{'s' * (len(found) > 1)}{more}")
    return lines + [f"  {place}: {finding}" for place, finding in found if place in shown]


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


def _limits_and_solves(episodes: Sequence[Episode], config: Mapping[str, Any]) -> list[str]:
    outcomes = [episode.outcome for episode in episodes]
    violations = [outcome.violation for outcome in outcomes if outcome.violation > 0]
    worst = f", by at most {max(violations):.2g} (see risk and safety_margin)" if violations else ""
    lines = [f"limits: broken in {len(violations)} episodes{worst}"]
    if outcomes[0].truth is not None and not (config.get("safety_margin") or config.get("risk")):
        informed = sum(outcome.informed_broke_a_limit for outcome in outcomes)
        lines[0] += f"; the MPC that knows the true parameters breaks one in {informed}"
    if stopped := [outcome.stop_reason for outcome in outcomes if outcome.stop_reason]:
        lines.append(f"stopped early: {len(stopped)} episodes, the last for {stopped[-1]}")
    late = [e.trajectory.steps - e.outcome.solve_times.size for e in episodes]
    if late := [count for count in late if count > 0]:
        lines.append(
            f"late controls: {sum(late)} steps in {len(late)} episodes followed the last plan"
        )
    times = np.concatenate([outcome.solve_times for outcome in outcomes])
    if times.size:
        lines.append(
            f"solves: {times.size}, median {1e3 * np.median(times):.3g} ms, "
            f"{sum(outcome.fallbacks for outcome in outcomes)} fallbacks, "
            f"{sum(outcome.failures for outcome in outcomes)} failures"
        )
    return lines
