"""A user's `Plant` that is never reset, and so is filtered as a `Controller` filters."""

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.learning.continuing.forecast import Forecast
from bayes_mpc.learning.continuing.tracker import Tracker
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.model.trajectory import Trajectory
from bayes_mpc.plant import Plant
from bayes_mpc.runtime.sampled_plant import SampledPlant


class TrackedPlant(SampledPlant):
    """Between stops the filter runs on, but what it sees there belongs to no stretch."""

    def __init__(self, scenario: Scenario, hardware: Plant, forecast: Forecast) -> None:
        super().__init__(scenario, hardware)
        self.tracker, self._is_idle = Tracker(scenario, forecast), True
        self.tracker.adopt(self.theta)

    def adopt(self, theta: Array) -> None:
        if not np.array_equal(theta, self.theta):
            self.theta = theta
            self.tracker.adopt(theta)

    def reset(self) -> bool:
        """It only waits for a fresh sample."""
        if self.now > self._read_at or self.tracker.blind or self.tracker.fault:
            self.brake()
            return False
        self.tracker.renumber(self.episode * self.scenario.steps)
        return True

    @property
    def resetting(self) -> str:
        return self.tracker.fault or "waiting for a sample from the plant's read()"

    def read(self) -> Array:
        return self.tracker.now.state[: len(self.scenario.state_names)].copy()

    def begin(self, asked: float) -> float:
        self._is_idle = False
        return super().begin(asked)

    def rest(self) -> None:
        """No stretch is under way from now on."""
        self._is_idle = True

    def trajectory(self, start: float, inputs: Array) -> Trajectory:
        return self.tracker.cut()

    def estimate(self, outputs: Array, applied: Array, afresh: bool) -> Array:
        tracker = self.tracker
        tracker.see(outputs, applied)
        if tracker.fault:
            outputs[...] = np.nan  # so that it counts as stale data if it goes on
        if tracker.steps and (self._is_idle or self._waiting is not None):
            tracker.cut()
            tracker.renumber(self.episode * self.scenario.steps)
        return self.read()
