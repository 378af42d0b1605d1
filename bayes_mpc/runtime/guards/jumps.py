"""Outputs that no plant of this kind can have given, as a loose wire or another unit gives."""

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.errors import DataError
from bayes_mpc.learning.continuing.screen import Screen
from bayes_mpc.model.scenario import Scenario

_TIMES_HARMLESS = 30.0  # a false alarm disarms; at full input, the gallery's quadrotor needs 16


class Jumps:
    """The new level is believed after one alarm, so that a first wild sample bars nothing."""

    def __init__(self, scenario: Scenario) -> None:
        self._screen, self._names = Screen(scenario), scenario.output_names
        self._wrapping = scenario.stated_sensors.wrapping_outputs
        self._last = np.full(len(self._names), np.nan)

    def check(self, outputs: Array, afresh: bool) -> None:
        """Raises DataError. `afresh`: a reset may have put the plant anywhere."""
        jumps = np.abs(outputs - self._last) * ~self._wrapping * (not afresh)
        last, self._last = self._last, np.where(np.isnan(outputs), self._last, outputs)
        for i in np.flatnonzero(jumps > _TIMES_HARMLESS * np.array(self._screen.harmless)):
            name = self._names[i]
            raise DataError(f"the output {name} jumped from {last[i]:.6g} to {outputs[i]:.6g}")
        self._screen.widen(outputs)
