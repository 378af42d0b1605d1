"""Takes a car through its episodes."""

from typing import Protocol

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.learning.episode import Outcome
from bayes_mpc.learning.scoring import Scorer
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.model.trajectory import Trajectory
from bayes_mpc.robot.actuation import Actuation
from bayes_mpc.robot.homing import Homing
from bayes_mpc.robot.sensing import Sensing
from bayes_mpc.robot.signals import Command, CommandLog, Sample
from bayes_mpc.robot.vehicles import required_vehicle

TICKS_PER_STEP = 5


class Outputs(Protocol):
    """Where the driver's work goes. None of these may call the driver back."""

    def drive(self, command: Command) -> None: ...
    def ask_control(self, episode: int, k: int, x: Array) -> None:
        """`Driver.control` must answer, unless this is the last state of a whole episode."""

    def end_episode(self, trajectory: Trajectory, outcome: Outcome) -> None: ...
    def warn(self, text: str) -> None: ...


class Driver:
    """`tick` must come TICKS_PER_STEP times in each control period."""

    def __init__(self, scenario: Scenario, outputs: Outputs) -> None:
        self._scenario, self._outputs = scenario, outputs
        self._vehicle = required_vehicle(scenario)
        self._commands = CommandLog(scenario.episode_length * scenario.dt + 10)
        self._sensing = Sensing(scenario, self._commands)
        self.theta = scenario.parameters()  # the best guess, for homing and delay compensation
        self.armed, self.waiting_for = False, ""
        self._episode: int | None = None
        self._states: list[Array] = []
        self._homing: Homing | None = None
        self._due = 0.0

    def sense(self, sample: Sample) -> None:
        self._sensing.add(sample)

    def request(self, episode: int) -> None:
        """The episode begins at a later tick, once `waiting_for` is met."""
        self._episode = episode
        if self._scenario.settings["car.drive_back"]:
            self._homing = Homing(self._scenario, self.theta)

    def arm(self, now: float) -> str:
        """Why it is refused, if it is."""
        self.armed = True
        return ""

    def control(self, now: float, u: Array, ok: bool = True) -> None:
        self._inputs.append(u)
        self._send(now, self._actuation.command(now, u))

    def tick(self, now: float) -> None:
        dt = self._scenario.dt
        if not self.armed or self._episode is None or now < self._due - dt / 10:
            return
        x, self._due = self._sensing.state(now), now + dt
        if self._homing:
            if (command := self._homing.command(now, x)) is None:
                self._homing, self._due = None, now + 1.0
            self._send(now, command or Command(0.0, 0.0))
            return
        if not self._states:
            self._start = now
            self._inputs: list[Array] = []
            self._actuation = Actuation(self._scenario, self._commands, self.theta)
        self._states.append(x)
        k = len(self._inputs)
        self._outputs.ask_control(self._episode, k, self._actuation.state_to_plan_from(now, x))
        if k == self._scenario.steps:
            self._send(now, Command(0.0, 0.0))
            states, inputs = np.array(self._states), np.array(self._inputs)
            trajectory = self._sensing.trajectory(self._start, states, inputs)
            self._episode, self._states, self._due = None, [], now + 1.0
            self.armed = self._scenario.settings["car.drive_back"]
            outcome = Outcome(*Scorer(self._scenario).violation(trajectory.states))
            self._outputs.end_episode(trajectory, outcome)

    def _send(self, now: float, command: Command) -> None:
        limits = self._scenario.settings["car.max_speed"], self._vehicle.max_steering
        command = Command(*np.clip(command, np.negative(limits), limits).tolist())
        self._commands.record(now, command)
        self._outputs.drive(command)
