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
    episodes, totals = study.design.episodes, study.totals
    last = episodes - max(1, episodes // 10)
    yield _per_learner(
        study,
        "Regret against the true-parameter MPC with the same safety margin",
        {
            "cumulative": totals["regret"].estimate,
            "growth exponent": study.exponents.__getitem__,
            "median, episode 0": lambda i: Estimate(np.median(study.regret_of(i, slice(1)))),
            f"median, {last} to {episodes - 1}": lambda i: Estimate(
                np.median(study.regret_of(i, slice(last, None)))
            ),
        },
    )
    if any(variant.safety_margin for variant in study.design.variants):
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
    def percent(i: int) -> Estimate:
        share = np.clip(study.broken_share.estimate(i), 0, 1)
        return Estimate(*(100 * share).tolist())

    def count(name: str) -> Callable[[int], object]:
        return lambda i: round(study.systems * study.totals[name].mean[i])

    columns = {
        "% past a limit": percent,
        "furthest": lambda i: f"{study.worst_violation[i]:.3g}",
        "regret with penalty": study.totals["regret_with_penalty"].estimate,
        "fallbacks": count("fallbacks"),
        "failures": count("failures"),
    }
    return _per_learner(study, "Episodes against the real limits, and solves", columns)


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
