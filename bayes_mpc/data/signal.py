"""One quantity over time, and the way from its samples to steps."""

import functools

import numpy as np
from numpy.typing import ArrayLike

from bayes_mpc.arrays import MAX_MAGNITUDE, Array, Mask

SLACK = 1e-6  # s; times since 1970 are rounded to a quarter of this
JITTER = 0.1  # of a step, by which a sample may be early or late and still be on it


class Signal:
    """Samples that are not finite are left out, and of several at one time the last counts."""

    def __init__(self, times: ArrayLike = (), values: ArrayLike = (), wraps: bool = False) -> None:
        t, y = np.asarray(times, dtype=np.float64), np.asarray(values, dtype=np.float64)
        if not (usable := (np.abs(t) < 1e13) & (np.abs(y) < MAX_MAGNITUDE)).all():
            t, y = t[usable], y[usable]
        if not np.all(t[1:] > t[:-1]):
            t, last = np.unique(t[::-1], return_index=True)
            y = y[::-1][last]
        self.times: Array = t
        self.values: Array = np.unwrap(y) if wraps else y

    @functools.cached_property
    def period(self) -> float:
        return float(np.median(np.diff(self.times))) if self else np.inf

    def __bool__(self) -> bool:
        return len(self.times) > 1

    def rows(self) -> Array:
        return np.column_stack([self.times, self.values])

    def max_gap(self, dt: float) -> float:
        """The longest time between two samples that may be bridged."""
        return max(2.5 * dt, min(3.5 * self.period, 20 * dt))

    def covers(self, begins: Array, ends: Array, gap: float) -> Mask:
        """Whether each interval lies within one run of samples."""
        gaps_before = np.append(0, np.cumsum(np.diff(self.times) > gap))
        first = np.searchsorted(self.times, begins + SLACK, "right") - 1
        last = np.searchsorted(self.times, ends - SLACK, "left")
        inside = (first >= 0) & (last < len(self.times))
        return np.asarray(inside & (gaps_before[first] == gaps_before[last * inside]))

    def sampled(self, grid: Array, dt: float, gap: float) -> Array:
        """An output, interpolated. A step is NaN unless a sample is nearest to it of all steps."""
        if not len(times := self.times):
            return np.full(len(grid), np.nan)
        away = np.abs(times[np.searchsorted((times[1:] + times[:-1]) / 2, grid)] - grid) / dt
        near = (away < JITTER) | (self.covers(grid, grid, gap) & (away <= 0.5))
        return np.where(near, np.interp(grid, times, self.values), np.nan)

    def held(self, t: Array) -> Array:
        """An input, which holds until its next sample."""
        before = np.searchsorted(self.times, t + SLACK, "right") - 1
        return np.asarray(self.values[np.maximum(before, 0)])

    def held_mean(self, begins: Array, ends: Array) -> Array:
        """Its mean over each interval. The first sample also holds before its time."""
        areas = np.append(0.0, np.cumsum(np.diff(self.times) * self.values[:-1]))
        edges = np.array([begins, ends])
        before = np.maximum(np.searchsorted(self.times, edges, "right") - 1, 0)
        integrals = areas[before] + (edges - self.times[before]) * self.values[before]
        means = (integrals[1] - integrals[0]) / (ends - begins)
        first, last = np.searchsorted(self.times, [begins + SLACK, ends - SLACK], "right")
        return np.where(first == last, self.held(begins), means)  # with no rounding, if it can


def held_means(times: Array, values: Array, begins: Array, ends: Array) -> tuple[Array, Array]:
    """An input's mean over each interval, and the share of that time it was unknown for.

    It is unknown, and counts as 0, before its first sample and after one that is not finite.
    """
    times = np.append(-np.inf, times).clip(begins[0] - 1)
    known = np.abs(values := np.append(np.nan, values)) < MAX_MAGNITUDE
    means, unknown = Signal(times, np.where(known, values, 0.0)), Signal(times, ~known)
    return means.held_mean(begins, ends), unknown.held_mean(begins, ends)
