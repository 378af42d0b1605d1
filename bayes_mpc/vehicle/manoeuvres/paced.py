"""The two things that a moving car can be doing, each paced by the control period."""

import math

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.model.trajectory import Trajectory
from bayes_mpc.vehicle.keys.drivable import required_vehicle
from bayes_mpc.vehicle.manoeuvres.actuation import Actuation
from bayes_mpc.vehicle.manoeuvres.drive_back import Homing
from bayes_mpc.vehicle.sensing.estimation import Sensing
from bayes_mpc.vehicle.sensing.samples import Command

TICKS_PER_STEP = 5
_EARLY = 0.5 / TICKS_PER_STEP  # of a period; a timer's jitter must not put a step off by a tick
_FIRST_ANSWER = 5.0  # s; a first solve is cold and may search, and the car stands meanwhile
_LONGEST_TRIP = 120.0  # s


class Attempt:
    """An episode under way."""

    def __init__(self, scenario: Scenario, sensing: Sensing, now: float) -> None:
        self._scenario, self._dt, self._start = scenario, scenario.dt, now
        self._sensing, self._actuation = sensing, Actuation(scenario, sensing)
        self._states: list[Array] = []
        self._inputs: list[Array] = []
        self._asked = now
        self._grace: int = scenario.settings["car.late_steps"]
        self._plan: dict[int, Array] = {}  # inputs by step, to follow while answers are late
        self.late_steps: list[int] = []  # that had no answer in time
        # From a planned change of delta to the command that makes it.
        gain = sensing.believed["steering_gain"]
        self._gain = gain if required_vehicle(scenario).steering_sensor else 1.0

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
        return bool(now - self._asked >= self._sensing.delay + self._dt)

    def due(self, now: float) -> bool:
        return self.answered and self._lateness(now) >= -_EARLY

    def fault(self, now: float) -> str:
        if self.whole:
            return ""
        if not self._inputs:
            overdue = now - self._asked >= max(_FIRST_ANSWER, self._dt)
        elif self._lateness(now) > 1 + self._grace:
            periods = f"{1 + self._grace} control periods" if self._grace else "a control period"
            return f"missed deadline: the bridge itself was held up for over {periods}"
        else:
            overdue = self.steps not in self._plan and now - self._asked >= self._dt * (1 - _EARLY)
        if self.answered or not overdue:
            return ""
        followed = f", and its last plan is {self._grace} steps old" if self._plan else ""
        return f"missed deadline: mpc_controller has not answered step {self.steps}{followed}"

    def hear_plan(self, k: int, states: Array) -> None:
        """The states that were planned from step `k`. A late plan is still the newest."""
        names = self._scenario.state_names
        rates = np.diff(states[: self._grace + 2], axis=0) / self._dt
        of = {
            "omega": rates[:, names.index("delta")] / self._gain,
            "accel": rates[:, names.index("v")],
        }
        inputs = np.column_stack([of[name] for name in self._scenario.input_names])
        self._plan = {k + ahead: u for ahead, u in enumerate(inputs) if ahead}

    def input_in_place_of_answer(self, now: float) -> Array | None:
        """The last plan's, once half of the step has gone by with no answer."""
        late = not (self.answered or self.whole) and self._lateness(now) >= -0.5
        return self._plan.get(self.steps) if late else None

    def observe(self, now: float) -> Array:
        """The state for the MPC."""
        self._states.append(self._actuation.state_to_plan_from(now))
        self._asked = now
        return self._states[-1]

    def act(self, now: float, u: Array) -> Command:
        if not self._inputs and now - self._start > self._dt / TICKS_PER_STEP:
            self._start = now  # the steps count from when the car begins to move
        self._inputs.append(u)
        if self._grace and self._lateness(now) >= -0.5:
            self.late_steps.append(self.steps)
        return self._actuation.command(now, u)

    def trajectory(self, trusted_until: float) -> Trajectory:
        inputs = np.array(self._inputs[: self.steps])
        return self._sensing.trajectory(self._start, inputs, trusted_until)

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

    def input_in_place_of_answer(self, now: float) -> None:
        """A trip waits for no one."""

    def command(self, now: float, x: Array) -> Command | None:
        self._last = now
        return self._homing.command(now, x)
