"""One quantity over time, as a sensor or a controller gave it."""

import functools

import numpy as np
from numpy.typing import ArrayLike

from bayes_mpc.arrays import MAX_MAGNITUDE, Array, Mask
from bayes_mpc.model.scenario import Scenario

SLACK = 1e-6  # s; times since 1970 are rounded to a quarter of this
PAUSE = 1e6  # s, put between the parts of a recording whose time starts again
_RESTART = 1.0  # s. A shorter step back is only a row that came late.


class Signal:
    """Samples that are not finite are left out, and of several at one time the last counts."""

    def __init__(self, times: ArrayLike, values: ArrayLike, wraps: bool = False) -> None:
        t, y = np.asarray(times, dtype=np.float64), np.asarray(values, dtype=np.float64)
        if not (usable := (np.abs(t) < 1e13) & (np.abs(y) < MAX_MAGNITUDE)).all():
            t, y = t[usable], y[usable]
        if not np.all(t[1:] > t[:-1]):
            t, last = np.unique(t[::-1], return_index=True)
            y = y[::-1][last]
        self.times: Array = t
        self.values: Array = np.unwrap(y) if wraps else y
        self.period = float(np.median(np.diff(t))) if self else np.inf

    def __bool__(self) -> bool:
        return len(self.times) > 1

    def rows(self) -> Array:
        return np.column_stack([self.times, self.values])

    def max_gap(self, scenario: Scenario) -> float:
        """The longest time between two samples that may be bridged."""
        usual = max(2.5 * scenario.dt, min(3.5 * self.period, 20 * scenario.dt))
        return float(scenario.settings["fit.max_gap"] or usual)

    def covers(self, begins: Array, ends: Array, gap: float) -> Mask:
        """Whether each interval lies within one run of samples."""
        gaps_before = np.append(0, np.cumsum(np.diff(self.times) > gap))
        first = np.searchsorted(self.times, begins + SLACK, "right") - 1
        last = np.searchsorted(self.times, ends - SLACK, "left")
        inside = (first >= 0) & (last < len(self.times))
        return np.asarray(inside & (gaps_before[first] == gaps_before[last * inside]))

    def at(self, t: Array) -> Array:
        """On the straight lines between the samples."""
        return np.asarray(np.interp(t, self.times, self.values))

    def held(self, t: Array) -> Array:
        """Of a command, which holds until the next."""
        return np.asarray(self.values[self._before(t + SLACK)])

    def held_mean(self, begins: Array, ends: Array) -> Array:
        return (self._integral(ends) - self._integral(begins)) / (ends - begins)

    def _integral(self, t: Array) -> Array:
        i = self._before(t)
        return np.asarray(self._areas[i] + (t - self.times[i]) * self.values[i])

    @functools.cached_property
    def _areas(self) -> Array:
        return np.append(0.0, np.cumsum(np.diff(self.times) * self.values[:-1]))

    def _before(self, t: Array) -> np.ndarray:
        return np.maximum(np.searchsorted(self.times, t, "right") - 1, 0)


def parts_apart(times: Array, labels: Array | None, restart: float = _RESTART) -> Array:
    """What to add to the times, so that a pause comes where they start again or a label changes."""
    begins = np.diff(times) < -restart
    if labels is not None:  # a label that is only in a part's first row holds for the rest
        last = np.maximum.accumulate(np.where(np.isnan(labels), 0, np.arange(len(labels))))
        begins |= np.diff(np.nan_to_num(labels[last])) != 0
    return PAUSE * np.append(0, np.cumsum(begins))
