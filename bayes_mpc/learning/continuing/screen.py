"""Tells outputs that cannot be true, as a loose wire gives, from those that merely surprise."""

import numpy as np

from bayes_mpc.arrays import Array, Mask
from bayes_mpc.model.numerics.scales import scales_of
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.model.walks import linearized

_REACH = 3.0  # times an output's range, that one step may miss by
_SPREADS = 20.0  # and times the spread of its prediction
_FIRST = 30.0  # times more for a first sample, since the plant may be anywhere
_INSISTING = 10  # wild samples in a row, after which a moderate jump is believed
_MODERATE = 3.0  # times the miss that is allowed


class Screen:
    """A sample is *wild* if it misses its prediction by several times all that its output has
    ever ranged over, and by far more than noise and the priors can explain."""

    def __init__(self, scenario: Scenario) -> None:
        self._names, slopes = scenario.output_names, linearized(scenario)[1]
        sizes = scales_of(scenario).states
        self._sizes = np.abs(slopes[:, : len(sizes)]) @ sizes
        self._seen = np.full((2, len(self._names)), np.nan)  # the lowest and highest
        self._refused: list[Array] = []
        self._last = -1  # the step of the last refusal
        self.harmless: list[float] = (_REACH * self._sizes).tolist()  # misses that need no look

    def widen(self, outputs: Array) -> None:
        """Takes note of rows that were believed."""
        rows = np.vstack([self._seen, outputs])
        self._seen = np.array([np.fmin.reduce(rows), np.fmax.reduce(rows)])
        self.harmless = (_REACH * np.fmax(self._sizes, self._seen[1] - self._seen[0])).tolist()

    def wild(self, step: int, outputs: Array, misses: Array, spreads: Array, first: Mask) -> Mask:
        allowed = (np.array(self.harmless) + _SPREADS * spreads) * np.where(first, _FIRST, 1)
        wild: Mask = ~np.isnan(outputs) & ~(np.abs(misses) <= allowed)
        earlier = self._refused[1 - _INSISTING :] if step == self._last + 1 else []
        self._refused, self._last = [*earlier, np.where(wild, outputs, np.nan)], step
        if len(self._refused) == _INSISTING:
            with np.errstate(invalid="ignore"):
                is_alive = np.ptp(self._refused, axis=0) > 0  # a dead sensor repeats itself
            wild &= ~(is_alive & (np.abs(misses) <= _MODERATE * allowed))
        return wild

    def describe(self, wild: Mask, outputs: Array, predicted: Array) -> str:
        return ", and ".join(
            f"{self._names[i]} read {outputs[i]:.6g} where {predicted[i]:.6g} was expected"
            for i in np.flatnonzero(wild)
        )
