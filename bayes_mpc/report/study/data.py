"""What a study's page and summary show, gathered one system at a time."""

import itertools
from functools import cached_property
from pathlib import Path

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.learning.study.design import Variant
from bayes_mpc.learning.study.experiment import Measures
from bayes_mpc.report.study.statistics import Estimate, RunningMean, fit_points, growth_exponent
from bayes_mpc.storage.regret_csv import RegretCsv
from bayes_mpc.storage.study import read_design

_SPANS = 10  # of episodes, in each of which the share past a limit is taken
_COSTS = ("regret", "regret_with_penalty", "regret_no_margin")
_COUNTS = ("fallbacks", "failures", "diverged", "refused")


class StudyData:
    """Arrays end in the axes (episode, variant), or in (variant,)."""

    def __init__(self, folder: Path) -> None:
        self.design = design = read_design(folder)
        self.labels = [_label(variant, design.variants) for variant in design.variants]
        shape, variants = (design.episodes, len(design.variants)), len(design.variants)
        self.cumulative = RunningMean(shape)
        self.spans = np.array_split(np.arange(design.episodes), min(_SPANS, design.episodes))
        self.broken_by_span = RunningMean((len(self.spans), variants))
        self.broken_share, self.margin_price = RunningMean((variants,)), RunningMean((variants,))
        self.informed_broken_share, self.first_broken = RunningMean(()), np.zeros(variants)
        self.totals = {name: RunningMean((variants,)) for name in _COSTS}
        self.counts = {name: np.zeros(variants) for name in _COUNTS}
        self.left_out: list[int] = []  # of the costs, since an episode diverged or was refused
        self.cost_differences = RunningMean((variants, variants))
        self.worst_violation = np.zeros(variants)
        self.fit_points = fit_points(design.episodes)
        # Medians need every value: these four bytes a row are all that grows with the study.
        self.regrets: list[np.ndarray] = []
        self._fitted: list[Array] = []
        for measures in RegretCsv(folder, design).systems():
            named = dict(zip(Measures._fields, np.moveaxis(measures, -1, 0), strict=True))
            if all(np.isfinite(named[name]).all() for name in _COSTS):
                self._add_costs(named)
            else:
                self.left_out.append(design.system_numbers.start + self.systems)
            self._add_limits(named)

    @property
    def systems(self) -> int:
        return self.broken_share.count

    @cached_property
    def exponents(self) -> list[Estimate]:
        per_variant = np.moveaxis(np.array(self._fitted), -1, 0)
        return [growth_exponent(self.fit_points, cumulative) for cumulative in per_variant]

    def regret_of(self, variant: int, episodes: slice = slice(None)) -> np.ndarray:
        """A row per system."""
        return np.array([regret[episodes, variant] for regret in self.regrets])

    def pairs(self) -> list[tuple[int, int]]:
        """The learners that differ in one key alone."""
        variants = enumerate(self.design.variants)
        return [(i, j) for (i, a), (j, b) in itertools.combinations(variants, 2) if _adjacent(a, b)]

    def _add_limits(self, measures: dict[str, Array]) -> None:
        broken = (measures["violation"] > 0).astype(np.float64)
        self.broken_by_span.add(np.array([broken[span].mean(axis=0) for span in self.spans]))
        self.broken_share.add(broken.mean(axis=0))
        self.first_broken += broken[0]
        self.worst_violation = np.maximum(self.worst_violation, measures["violation"].max(axis=0))
        if not np.isnan(informed := measures["informed_violation"]).any():  # format 1 lacks it
            self.informed_broken_share.add(np.asarray(np.mean(informed > 0)))
        for name in _COUNTS:
            self.counts[name] += measures[name].sum(axis=0)

    def _add_costs(self, measures: dict[str, Array]) -> None:
        cumulative = measures["regret"].cumsum(axis=0)
        self.cumulative.add(cumulative)
        self.margin_price.add((measures["regret_no_margin"] - measures["regret"]).sum(axis=0))
        for name in _COSTS:
            self.totals[name].add(measures[name].sum(axis=0))
        cost = measures["cost"].sum(axis=0)
        self.cost_differences.add(cost[:, None] - cost)
        self.regrets.append(measures["regret"].astype(np.float32))
        self._fitted.append(cumulative[np.subtract(self.fit_points, 1)])


def _label(variant: Variant, variants: tuple[Variant, ...]) -> str:
    words = [variant.strategy.rpartition("/")[2]]
    if variant.strategy != "prior" or variant.risk:
        words.append(variant.posterior)
    if variant.strategy == "sample" and any(other.exploration != 1 for other in variants):
        words.append(f"exploration {variant.exploration}")
    if variant.risk:
        words.append(f"risk {variant.risk}")
    if any(other.safety_margin for other in variants):
        words.append(f"margin {variant.safety_margin}")
    return ", ".join(words)


def _adjacent(a: Variant, b: Variant) -> bool:
    a = a.like(b)
    b = b.like(a)
    if a.risk != b.risk and not (a.risk and a.safety_margin or b.risk and b.safety_margin):
        a = a._replace(safety_margin=b.safety_margin)  # a risk is set against any fixed margin
    return sum(x != y for x, y in zip(a, b, strict=True)) == 1
