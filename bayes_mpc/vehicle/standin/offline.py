"""The bridge's own supervisor against the stand-in, with no ROS and as fast as they go."""

from functools import partial
from typing import NamedTuple

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.control.mpc import Mpc
from bayes_mpc.errors import BayesMpcError, DataError
from bayes_mpc.inference.belief import Belief
from bayes_mpc.inference.checking.check import Check
from bayes_mpc.learning.agent import Agent
from bayes_mpc.learning.episode import Outcome
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.model.trajectory import Trajectory
from bayes_mpc.runtime.parts import TICKS_PER_STEP
from bayes_mpc.runtime.supervisor import Supervisor
from bayes_mpc.runtime.tasks.episodes import Ended, Episodes
from bayes_mpc.vehicle.plant import Car
from bayes_mpc.vehicle.sensing.intake import Intake
from bayes_mpc.vehicle.sensing.samples import Command
from bayes_mpc.vehicle.standin.car import StandinCar
from bayes_mpc.vehicle.standin.instruments import Instruments, Said
from bayes_mpc.vehicle.standin.truth import PATIENCE, SETTLING_TIME, Judge, TruePose, start_pose

_LONGEST_EPISODE = 300.0  # simulated seconds for one episode, with the way back before it


class Parked(NamedTuple):
    """One episode, as it really went."""

    error: float  # m, from the true goal
    largest_hitch_angle: float  # the way back included
    trajectory: Trajectory
    outcome: Outcome
    belief: Belief  # after it
    check: Check


class OfflineRehearsal:
    """Plays the operator, who arms the car, or carries it if it is stuck, and the other nodes."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._mpc = scenario, Mpc(scenario)
        self.agent, self.judge = Agent(scenario), Judge(scenario)
        self.car, self.plant = StandinCar(scenario), Car(scenario, self._send)
        self.instruments, self._intake = Instruments(scenario, self.car), Intake(scenario.settings)
        self.warnings: list[str] = []
        self.episodes = Episodes(self.plant, self)
        self.supervisor = Supervisor(self.plant, self.episodes, self.warnings.append)
        self.times_carried = 0
        self._ticks, self._largest_hitch_angle = 0, 0.0
        self._asked: tuple[int, Array] | None = None
        self._ended: tuple[Trajectory, Outcome] | None = None
        self._hear(0.0, self.instruments.mountings())

    @property
    def now(self) -> float:
        return self._ticks * self._scenario.dt / TICKS_PER_STEP

    def run_episode(self, episode: int) -> Parked:
        theta, margins = self.agent.decide(episode)
        self._mpc.set_margins(margins)
        self.instruments.begin_episode(episode)
        if episode and not self._scenario.settings["car.drive_back"]:
            self._carry(episode)
        self.episodes.request(episode)
        self._largest_hitch_angle = 0.0
        trajectory, outcome = self._drive(episode, theta)
        self.wait(SETTLING_TIME)
        motion = self.car.physics.motion()
        parked = TruePose(*motion[:3], motion.hitch)
        feedback = None if outcome.stop_reason else np.array([self.judge.feedback(episode, parked)])
        check = self.agent.review(episode, theta, trajectory, feedback)
        belief = self.agent.posterior.belief()
        for part in filter(None, (belief, belief.calibration)):
            self.plant.believe(dict(zip(part.names, part.mean.tolist(), strict=True)))
        error = self.judge.parking_error(parked)
        return Parked(error, self._largest_hitch_angle, trajectory, outcome, belief, check)

    def wait(self, seconds: float) -> None:
        for _ in range(round(seconds / self._scenario.dt * TICKS_PER_STEP)):
            self._tick()

    def ask_control(self, episode: int, k: int, x: Array) -> None:
        if k < self._scenario.steps:
            self._asked = k, x

    def end_episode(self, ended: Ended) -> None:
        self._ended = ended.trajectory, ended.outcome

    def _send(self, command: Command) -> None:
        self.car.command(self.now, command)

    def _drive(self, episode: int, theta: Array) -> tuple[Trajectory, Outcome]:
        deadline, last_armed = self.now + _LONGEST_EPISODE, self.now
        plans = []
        while self._ended is None:
            if self.now > deadline:
                why = self.supervisor.refusal(self.now) or self.plant.resetting
                raise BayesMpcError(f"the stand-in is stuck: {why}")
            if not self.supervisor.arm(self.now):
                last_armed = self.now
            elif self.now - last_armed > PATIENCE:
                self._carry(episode)
                self.times_carried, last_armed = self.times_carried + 1, self.now
            self._tick()
            if self._asked:
                plan, self._asked = self._mpc.solve(*self._asked, theta), None
                plans.append(plan)
                answer = partial(self.episodes.control, self.now, plan.inputs[0], plan.ok)
                self.supervisor.act(self.now, answer)
        (trajectory, outcome), self._ended = self._ended, None
        return trajectory, outcome.with_solves(plans)

    def _carry(self, episode: int) -> None:
        self.car.physics.place(*start_pose(self._scenario, episode))
        self.wait(SETTLING_TIME)  # or the car is armed before it has been seen to move

    def _tick(self) -> None:
        self._ticks += 1
        for reading in self.car.advance_to(self.now):
            self._hear(reading.time, self.instruments.said(reading))
        if self._ticks % TICKS_PER_STEP == 0:
            hitch = abs(self.car.physics.motion().hitch)
            self._largest_hitch_angle = max(self._largest_hitch_angle, hitch)
        self.supervisor.tick(self.now)

    def _hear(self, time: float, said: list[Said]) -> None:
        for key, reading in said:
            try:
                for sample in self._intake.samples(key, time, reading):
                    self.plant.hear(sample)
            except DataError as error:
                self.plant.distrust(self.now, key, str(error))
