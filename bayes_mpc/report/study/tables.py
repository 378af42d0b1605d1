"""A study's results as tables, for the terminal and for the page."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from bayes_mpc.report.study.data import StudyData
from bayes_mpc.report.study.statistics import Estimate
from bayes_mpc.report.tables import aligned


class Table(NamedTuple):
    title: str
    head: list[str]
    rows: list[list[str]]

    def __str__(self) -> str:
        return "\n".join([f"{self.title}:", *aligned([self.head, *self.rows])])


def regret_tables(study: StudyData) -> Iterator[Table]:
    if not study.regrets:
        return
    episodes, totals = study.design.episodes, study.totals
    last = episodes - max(1, episodes // 10)
    yield _per_learner(
        study,
        "Regret against the true-parameter MPC with the same margins",
        {
            "cumulative": totals["regret"].estimate,
            "growth exponent": study.exponents.__getitem__,
            "median, episode 0": lambda i: Estimate(np.median(study.regret_of(i, slice(1)))),
            f"median, {last} to {episodes - 1}": lambda i: Estimate(
                np.median(study.regret_of(i, slice(last, None)))
            ),
        },
    )
    if any(variant.safety_margin or variant.risk for variant in study.design.variants):
        yield _per_learner(
            study,
            "Regret against the true-parameter MPC with no margin",
            {
                "cumulative": totals["regret_no_margin"].estimate,
                "of which the margin's price": study.margin_price.estimate,
            },
        )
    if pairs := study.pairs():
        head = ["first", "second", "first less second", "better"]
        title = "Cumulative cost, paired by system and noise"
        yield Table(title, head, [_comparison(study, i, j) for i, j in pairs])


def limits_table(study: StudyData) -> Table:
    def count(name: str) -> Callable[[int], object]:
        return lambda i: round(study.counts[name][i])

    columns: dict[str, Callable[[int], object]] = {
        "% past a limit": lambda i: _percent(study.broken_share.estimate(i)),
        "furthest": lambda i: f"{study.worst_violation[i]:.3g}",
        "% of first episodes": lambda i: f"{100 * study.first_broken[i] / study.systems:.3g}",
    }
    if study.regrets:
        columns["regret with penalty"] = study.totals["regret_with_penalty"].estimate
    rare = [name for name in ("diverged", "refused") if study.counts[name].any()]
    columns |= {name: count(name) for name in ("fallbacks", "failures", *rare)}
    return _per_learner(study, "Episodes against the real limits, and solves", columns)


def remarks(study: StudyData) -> Iterator[str]:
    """What a reader has to know, to read the tables rightly."""
    if study.informed_broken_share.count:
        share = _percent(study.informed_broken_share.estimate())
        yield f"The true-parameter MPC with no margin breaks a limit in {share} % of episodes."
    if study.left_out:
        numbers = ", ".join(map(str, study.left_out[:10])) + ", ..." * (len(study.left_out) > 10)
        yield (
            f"Regret and cost leave out {len(study.left_out)} of the {study.systems} systems "
            f"({numbers}), on which the plant diverged or an episode was refused for its risk. "
            "So they flatter a learner that lost episodes. A diverged one counts as past a limit."
        )


def _percent(share: Estimate) -> Estimate:
    return Estimate(*(100 * np.clip(share, 0, 1)).tolist())


def _per_learner(
    study: StudyData, title: str, columns: dict[str, Callable[[int], object]]
) -> Table:
    rows = [
        [label, *(str(cell(i)) for cell in columns.values())]
        for i, label in enumerate(study.labels)
    ]
    return Table(title, ["learner", *columns], rows)


def _comparison(study: StudyData, i: int, j: int) -> list[str]:
    difference = study.cost_differences.estimate(i, j)
    better = "first" if difference.upper < 0 else "second" if difference.lower > 0 else "not clear"
    return [study.labels[i], study.labels[j], str(difference), better]
