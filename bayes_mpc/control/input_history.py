"""The inputs that are still on their way to a plant with delays."""

import math

import numpy as np
from numpy.typing import ArrayLike

from bayes_mpc.arrays import Array, as_floats, as_vector
from bayes_mpc.control.plan import Plan
from bayes_mpc.model.scenario import Scenario


class InputHistory:
    """Takes each plan's first input as applied, for as long as the step rises."""

    def __init__(self, scenario: Scenario) -> None:
        assert scenario.delays
        self.scenario, self._delays = scenario, scenario.delays
        self._k, self._applied, self._planned = math.inf, list[Array](), np.zeros(0)
        self._before: Array | None = None

    def completed(self, k: int, state: ArrayLike, previous_input: ArrayLike | None) -> Array:
        """The state with its past inputs, unless it has them already."""
        scenario, taps = self.scenario, len(self._delays.names)
        if (whole := as_floats("the state", state)).size == len(scenario.state_names) + taps:
            return whole
        x = as_vector("the state", state, scenario.state_names)
        if previous_input is not None:
            previous_input = as_vector("previous_input", previous_input, scenario.input_names)
        if k < self._k:
            self._applied, self._before = [], None
        elif self._planned.size:
            self._applied = [*self._applied, *[self._planned] * int(k - self._k)][-taps:]
        if previous_input is not None and self._applied:
            self._applied[-1] = previous_input
        elif previous_input is not None:
            self._before = previous_input
        self._k = k
        return np.append(x, self._delays.past(self._applied, self._before))

    def note(self, plan: Plan) -> None:
        """Remembers its first input, and takes the past inputs out of its states."""
        if len(plan.inputs):
            self._planned = plan.inputs[0].copy()
        plan.states = plan.states[:, : len(self.scenario.state_names)].copy()
