"""One episode as its controller sees it: outputs come in, and states go out."""

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.inference.filtering.estimator import Estimator
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.model.sensor_model import SensorModel
from bayes_mpc.model.trajectory import Samples, Trajectory


class Observer:
    """Filters with the episode's `theta`, as the MPC plans with it. Exact states pass through."""

    def __init__(
        self, scenario: Scenario, theta: Array, signals: Array | None, lossy: bool = False
    ) -> None:
        """`lossy`: samples may be missing, so that even exact states need the filter."""
        self._scenario, self._theta, self._signals = scenario, theta, signals
        self._estimator = None if scenario.has_exact_states and not lossy else Estimator(scenario)
        self._outputs: list[Array] = []
        self.states: list[Array] = []
        self.inputs: list[Array] = []

    def begin_at(self, start: Array) -> None:
        if self._estimator:
            self._estimator.reset(start)

    def see(self, outputs: Array, applied: Array | None = None) -> Array:
        """The state at the next step. `applied` led to it, and is None at step 0."""
        if applied is not None:
            self.inputs.append(applied)
        self._outputs.append(outputs)
        if self._estimator:
            outputs = self._estimator.step(outputs, applied, self._theta, self._signals)
        self.states.append(outputs)
        return outputs

    def trajectory(self) -> Trajectory:
        states, inputs = np.array(self.states), np.array(self.inputs)
        signals = None if self._signals is None else self._signals[: len(states)]
        measured = np.full(states[1:].shape, self._estimator is None)
        samples = None
        if self._estimator:
            sensors = self._scenario.stated_sensors
            samples = as_samples(np.array(self._outputs), inputs, signals, sensors)
        return Trajectory(states, inputs, measured, signals, samples)


def as_samples(
    outputs: Array, inputs: Array, signals: Array | None, sensors: SensorModel
) -> Samples:
    """In a loop, a sample is taken before the next inputs are chosen."""
    held = np.vstack([inputs, inputs[-1]])  # nothing follows the last row
    return Samples(
        outputs, sensors.known(held, signals, np.vstack([sensors.resting_inputs, inputs]))
    )
