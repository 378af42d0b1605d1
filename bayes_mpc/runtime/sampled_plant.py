"""A user's `Plant` under the supervisor: read once in each period, and filtered to a state."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from bayes_mpc.arrays import UNUSABLE, Array, as_floats, is_usable
from bayes_mpc.errors import DataError
from bayes_mpc.inference.filtering.estimator import Estimator
from bayes_mpc.learning.plants.told import told_trajectory
from bayes_mpc.model.compiling.tracing import call
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.model.trajectory import Trajectory
from bayes_mpc.plant import Plant
from bayes_mpc.runtime.guards.freshness import Freshness
from bayes_mpc.runtime.guards.jumps import Jumps
from bayes_mpc.runtime.parts import EARLY, SupervisedPlant

BLIND_STEPS = 10  # in a row with no sample at all, after which the plant is stopped


class SampledPlant(SupervisedPlant):
    """In a period, the hardware gets at most one `reset`, then one `read`, then one `apply`.

    Only a stop brings a second `apply`.
    """

    def __init__(self, scenario: Scenario, hardware: Plant) -> None:
        super().__init__(scenario)
        self._hardware, self._dt, self._estimator = hardware, scenario.dt, Estimator(scenario)
        self._freshness = Freshness("sample", "from the plant's read()", BLIND_STEPS * self._dt)
        self.guards, self._jumps = [self._freshness], Jumps(scenario)
        rng = np.random.default_rng(0)
        self.signals: Array | None = scenario.signals.draw(rng)  # the episode's
        self._state, self._applied = scenario.draw_start(rng), np.zeros(len(scenario.input_names))
        self._outputs = np.full(len(scenario.output_names), np.nan)
        self._rows: list[Array] = []  # the outputs at each step of the episode
        self._period = self._read_at = -math.inf  # when this period was due, and when it came
        self._resetting = self._ready = self._braked = self._lost = False
        self._waiting: Array | None = None  # a first input, for the next period

    def sense(self) -> None:
        if (passed := (self.now - self._period) / self._dt + EARLY) < 1:
            return
        self._period = self._period + self._dt if passed < 2 else self.now
        self._read_at, self._braked = self.now, False
        ready = self._resetting and call("the plant's reset()", self._hardware.reset)
        self._sample(afresh=bool(ready) or self._lost or self._waiting is not None)
        self._ready = bool(ready) and not np.isnan(self._outputs).all()
        if ready and not self._ready:
            self.brake()
        elif self._waiting is not None:
            self._rows, first, self._waiting = [self._outputs], self._waiting, None
            self.apply(first)

    def reset(self) -> bool:
        """The hardware is first asked in the next period, before its `read`."""
        if not (self._resetting or self._ready):
            self.brake()
        self._resetting = not self._ready
        return self._ready

    def read(self) -> Array:
        self._rows.append(self._outputs)
        self._ready = False
        return self._state

    def begin(self, asked: float) -> float:
        """After a slow first answer the plant has moved on, so step 0 is the next sample."""
        self._rows, self._period = [self._outputs], self._read_at
        if not self._braked:
            return self._period
        self._waiting = self._applied
        return self._period + self._dt

    def apply(self, inputs: Array) -> None:
        if self._waiting is not None:
            self._waiting = inputs
            return
        self._applied = self._clipped(inputs)
        call("the plant's apply()", self._hardware.apply, self._applied.copy())

    def brake(self) -> None:
        self._resetting, self._ready, self._waiting = False, False, None
        if not self._braked:
            self._braked = True
            self.apply(np.nan_to_num(self.scenario.brake(self._state).full().ravel()))

    def trajectory(self, start: float, inputs: Array) -> Trajectory:
        rows, applied = self._rows[: len(inputs) + 1], self._clipped(inputs)
        return told_trajectory(self.scenario, self.theta, rows, applied, signals=self.signals)

    def feedback(self, states: Array, inputs: Array) -> ArrayLike | None:
        cost: ArrayLike | None = call(
            "the plant's feedback()", self._hardware.feedback, states, inputs
        )
        return cost

    def close(self) -> None:
        try:
            self.brake()
        finally:
            call("the plant's close()", self._hardware.close)

    def estimate(self, outputs: Array, applied: Array, afresh: bool) -> Array:
        """Called in every period, armed or not. `afresh`: the last state says nothing of this."""
        self._jumps.check(outputs, afresh)
        if afresh:
            self._estimator.reset()
        return self._estimator.step(outputs, applied, self.theta, self.signals)

    def _clipped(self, inputs: Array) -> Array:
        return np.clip(inputs, self.scenario.input_lower, self.scenario.input_upper)

    def _sample(self, afresh: bool) -> None:
        """Outputs that cannot be used stop the plant, and reach neither the filter nor the data."""
        given = call("the plant's read()", self._hardware.read)
        try:
            outputs = self._checked(given)
            self._state = self.estimate(outputs, self._applied, afresh)
        except DataError as error:
            self._outputs = np.full_like(self._outputs, np.nan)
            self._freshness.distrust(str(error))
            self._lost = True
            return
        self._outputs, self._lost = outputs, False
        if not np.isnan(outputs).all():
            self._freshness.hear(self.now - EARLY * self._dt)

    def _checked(self, given: ArrayLike | Mapping[str, float]) -> Array:
        names = self.scenario.output_names
        if isinstance(given, Mapping) and given.keys() <= set(names):
            given = [given.get(name, np.nan) for name in names]
        outputs = np.zeros(0) if isinstance(given, Mapping) else as_floats("outputs", given).ravel()
        if outputs.size != len(names):
            raise DataError(f"the plant's read() must give {', '.join(names)}, not {given!r}")
        if not is_usable(outputs[~np.isnan(outputs)]):
            raise DataError(f"the plant's outputs {UNUSABLE}, or NaN, but are {outputs}")
        return outputs
