"""Confidence intervals over systems, which are a study's independent samples."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from bayes_mpc.arrays import Array

CONFIDENCE = 0.95
_FIT_POINTS = 16


class Estimate(NamedTuple):
    """A value and its interval; NaN where the data are too few."""

    value: float
    lower: float = math.nan
    upper: float = math.nan

    def __str__(self) -> str:
        if not self.lower < self.upper:  # too few samples, or all alike
            return "none" if math.isnan(self.value) else f"{self.value:.3g}"
        return f"{self.value:.3g} ({self.lower:.3g} to {self.upper:.3g})"


class RunningMean:
    """The mean of arrays that come one by one, and Student's interval. Welford's recurrence."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.count, self.mean, self._squares = 0, np.zeros(shape), np.zeros(shape)

    def add(self, sample: Array) -> None:
        self.count += 1
        change = sample - self.mean
        self.mean += change / self.count
        self._squares += change * (sample - self.mean)

    def half_width(self) -> Array:
        if self.count < 2:
            return np.full_like(self.mean, np.nan)
        error = np.sqrt(self._squares / (self.count - 1) / self.count)
        return np.asarray(stdtrit(self.count - 1, (1 + CONFIDENCE) / 2) * error)

    def estimate(self, *index: int) -> Estimate:
        mean, half = float(self.mean[index]), float(self.half_width()[index])
        return Estimate(mean, mean - half, mean + half)


def fit_points(episodes: int) -> list[int]:
    """Episode counts over the last decade, evenly spaced in their logarithm."""
    counts = np.geomspace(max(1, episodes / 10), episodes, _FIT_POINTS)
    return np.unique(counts.round().astype(int)).tolist()


def growth_exponent(counts: list[int], cumulative: Array) -> Estimate:
    """The p of the least-squares fit of mean cumulative regret to c n^p, on logarithmic axes.

    `cumulative` has a row per system and a column per count. The interval is the delta method's.
    """
    mean = cumulative.mean(axis=0)
    if len(counts) < 3 or not (mean > 0).all():
        return Estimate(math.nan)
    x = np.log(counts) - np.log(counts).mean()
    weights, influence = x / (x @ x), RunningMean(())
    for system in cumulative:
        influence.add(weights @ (system / mean))
    slope, half = float(weights @ np.log(mean)), float(influence.half_width())
    return Estimate(slope, slope - half, slope + half)
