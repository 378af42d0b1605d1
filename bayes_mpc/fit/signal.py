"""One quantity over time, as a sensor or a controller gave it, read at the times of the model."""

import numpy as np
from numpy.typing import ArrayLike

from bayes_mpc.arrays import MAX_MAGNITUDE, Array, Mask
from bayes_mpc.model.scenario import Scenario

_SLACK = 1e-6  # s; times since 1970 are rounded to a quarter of this


def max_gap(scenario: Scenario) -> float:
    return float(scenario.settings["fit.max_gap"] or 2.5 * scenario.dt)


class Signal:
    """Samples that are not finite are left out, and of several at one time the last counts."""

    def __init__(self, times: ArrayLike, values: ArrayLike, wraps: bool = False) -> None:
        t, y = np.asarray(times, dtype=np.float64), np.asarray(values, dtype=np.float64)
        usable = np.isfinite(t) & (np.abs(y) < MAX_MAGNITUDE)
        self.times, last = np.unique(t[usable][::-1], return_index=True)
        self.values: Array = y[usable][::-1][last]
        if wraps:
            self.values = np.unwrap(self.values)
        self.period = float(np.median(np.diff(self.times))) if self else np.inf

    def __bool__(self) -> bool:
        return len(self.times) > 1

    def stretches(self, gap: float) -> list[tuple[float, float]]:
        """The first and last time of each run of samples."""
        runs = np.split(self.times, np.flatnonzero(np.diff(self.times) > gap) + 1)
        return [(run[0], run[-1]) for run in runs]

    def covers(self, begins: Array, ends: Array, gap: float) -> Mask:
        """Whether each interval lies within one run of samples."""
        gaps_before = np.append(0, np.cumsum(np.diff(self.times) > gap))
        first = np.searchsorted(self.times, begins + _SLACK, "right") - 1
        last = np.searchsorted(self.times, ends - _SLACK, "left")
        inside = (first >= 0) & (last < len(self.times))
        return np.asarray(inside & (gaps_before[first] == gaps_before[last * inside]))

    def width(self, dt: float) -> float:
        """Of a window that takes in the samples of one step, and none of the next."""
        return dt - self.period if self.period < 0.9 * dt else 0.0

    def mean(self, begins: Array, width: float) -> Array:
        """Of the straight lines between the samples, over each window."""
        if not width:
            return np.asarray(np.interp(begins, self.times, self.values))
        return self._mean(begins, width, np.diff(self.values) / np.diff(self.times))

    def held_mean(self, begins: Array, width: float) -> Array:
        """The same for a command, which holds until the next."""
        if not width:
            return np.asarray(self.values[self._before(begins + _SLACK)])
        return self._mean(begins, width, np.zeros(len(self.times) - 1))

    def _mean(self, begins: Array, width: float, slopes: Array) -> Array:
        spans = np.diff(self.times)
        areas = np.append(0.0, np.cumsum(spans * (self.values[:-1] + slopes * spans / 2)))
        slopes = np.append(slopes, 0.0)

        def integral(t: Array) -> Array:
            i = self._before(t)
            since = t - self.times[i]
            return np.asarray(areas[i] + since * (self.values[i] + slopes[i] * since / 2))

        return (integral(begins + width) - integral(begins)) / width

    def _before(self, t: Array) -> np.ndarray:
        return np.maximum(np.searchsorted(self.times, t, "right") - 1, 0)


def step_times(begin: float, end: float, dt: float) -> Array:
    return np.asarray(begin + dt * np.arange(np.floor((end - begin + _SLACK) / dt) + 1))
