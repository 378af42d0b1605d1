"""The two things that a moving car can be doing, each paced by the control period."""

import math

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.car.manoeuvres.actuation import Actuation
from bayes_mpc.car.manoeuvres.drive_back import Homing
from bayes_mpc.car.sensing.estimation import Sensing
from bayes_mpc.car.sensing.samples import Command, CommandLog
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.model.trajectory import Trajectory

TICKS_PER_STEP = 5
_EARLY = 0.5 / TICKS_PER_STEP  # of a period; a timer's jitter must not put a step off by a tick
_LONGEST_TRIP = 120.0  # s


class Attempt:
    """An episode under way."""

    def __init__(self, scenario: Scenario, commands: CommandLog, theta: Array, now: float) -> None:
        self._scenario, self._dt, self._start = scenario, scenario.dt, now
        self._actuation = Actuation(scenario, commands, theta)
        self._states: list[Array] = []
        self._inputs: list[Array] = []
        self._asked = now

    @property
    def steps(self) -> int:
        """Those that are complete, which is also the number of the last state."""
        return len(self._states) - 1

    @property
    def answered(self) -> bool:
        return len(self._inputs) == len(self._states)

    @property
    def whole(self) -> bool:
        return self.steps == self._scenario.steps

    def seen_to_the_end(self, now: float) -> bool:
        """The last command shows in the sensors only some time after the last state."""
        return bool(now - self._asked >= self._scenario.settings["car.delay"] + self._dt)

    def due(self, now: float) -> bool:
        return self.answered and self._lateness(now) >= -_EARLY

    def fault(self, now: float) -> str:
        if self.whole:
            return ""
        if self._lateness(now) > 1:
            return "missed deadline: the bridge itself was held up for over a control period"
        if not self.answered and now - self._asked >= self._dt * (1 - _EARLY):
            return f"missed deadline: mpc_controller has not answered step {self.steps}"
        return ""

    def observe(self, now: float, x: Array) -> Array:
        """The state for the MPC."""
        self._states.append(x)
        self._asked = now
        return self._actuation.state_to_plan_from(now, x)

    def act(self, now: float, u: Array) -> Command:
        self._inputs.append(u)
        return self._actuation.command(now, u)

    def trajectory(self, sensing: Sensing, trusted_until: float) -> Trajectory:
        states, inputs = np.array(self._states), np.array(self._inputs[: self.steps])
        whole = sensing.trajectory(self._start, states, inputs)
        shown = self._start + max(self._scenario.settings["car.delay"], self._dt)  # step 0's end
        trusted = shown + self._dt * np.arange(whole.steps) <= trusted_until
        return Trajectory(whole.states, whole.inputs, whole.measured & trusted[:, None])

    def _lateness(self, now: float) -> float:
        """Of the next state, in control periods."""
        return (now - self._start) / self._dt - len(self._states)


class Trip:
    """A drive back to the start."""

    def __init__(self, scenario: Scenario, theta: Array, episode: int, now: float) -> None:
        self._dt, self._start, self._last = scenario.dt, now, -math.inf
        self._homing = Homing(scenario, theta, episode)

    def due(self, now: float) -> bool:
        return now - self._last >= self._dt * (1 - _EARLY)

    def fault(self, now: float) -> str:
        too_long = now - self._start > _LONGEST_TRIP
        return f"the car has not reached the start in {_LONGEST_TRIP:g} s" if too_long else ""

    def command(self, now: float, x: Array) -> Command | None:
        self._last = now
        return self._homing.command(now, x)
