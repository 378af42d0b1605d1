"""The simulated plant, in lock-step with the controller."""

from typing import Any

import numpy as np
from rclpy.timer import Timer
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Header

from bayes_mpc.arrays import Array
from bayes_mpc.control.mpc import Mpc
from bayes_mpc.learning.inbox import Step
from bayes_mpc.learning.plant import SimulatedPlant
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.ros import topics
from bayes_mpc.ros.conversions import header_at
from bayes_mpc.ros.graph.plant_node import PlantNode
from bayes_mpc.ros.graph.run_node import TICK, RunError
from bayes_mpc.ros.graph.simulated_time import simulated_time
from bayes_mpc.storage.reading import count_inherited
from bayes_mpc_msgs.msg import Control


class Simulator(PlantNode):
    ROLE = "simulator"

    def __init__(self, scenario: Scenario | None = None, **options: Any) -> None:
        super().__init__(scenario, **options)
        inherited = count_inherited(self.scenario)
        self._plant = SimulatedPlant(self.scenario, Mpc(self.scenario), inherited=inherited)
        self._clock_publisher = self.advertise(topics.CLOCK)
        self._states: list[Array] = []
        self._inputs: list[Array] = []
        self._pace: Timer | None = None
        self._step_due, self._seconds_unanswered = True, 0.0

    def begin(self, episode: int) -> str:
        if 0 < len(self._states) <= self.scenario.steps:
            return f"the simulator is still in episode {self.episode}"
        self._trial = self._plant.trial(episode)
        self._states, self._inputs = [self._trial.start], []
        if self._pace:
            self.destroy_timer(self._pace)
        speed = self.settings["speed"]
        self._pace = self.every(self.scenario.dt / speed, self._on_pace) if speed else None
        self._step_due = not speed
        self.publish_state(self._advance_clock(episode, 0), episode, 0, self._trial.start)
        return ""

    def apply(self, control: Control, u: Array) -> None:
        self._inputs.append(np.clip(u, self.scenario.input_lower, self.scenario.input_upper))
        self._seconds_unanswered = 0.0
        if self._step_due:
            self._step()

    def tick(self) -> None:
        super().tick()
        self._seconds_unanswered += TICK * (self.awaited_step is not None)
        if self._seconds_unanswered > self.settings["startup_timeout"]:
            raise RunError(f"mpc_controller has not answered step {self.awaited_step}")

    def diagnose(self) -> tuple[str, dict[str, object]]:
        return "", {"episode": self.episode, "step": len(self._inputs)}

    def _on_pace(self) -> None:
        self._step_due = True
        if len(self._inputs) == len(self._states):
            self._step()

    def _step(self) -> None:
        k, x, u = len(self._inputs) - 1, self._states[-1], self._inputs[-1]
        x_next = self._plant.step(self._trial, k, x, u)
        self._states.append(x_next)
        self._step_due = self._pace is None
        header = self._advance_clock(self.episode, k + 1)
        self.publish_state(header, self.episode, k + 1, x_next)
        self.publish_transition(header, k, Step(x, u, x_next, np.ones(x.size, dtype=np.bool_)))
        if k + 1 == self.scenario.steps:
            trajectory = self._plant.trajectory(self._states, self._inputs)
            feedback, outcome = self._plant.conclude(self._trial, trajectory, self.controls)
            self.publish_end(header, k + 1, outcome, feedback)

    def _advance_clock(self, episode: int, k: int) -> Header:
        header = header_at(simulated_time(self.scenario, episode, k))
        self._clock_publisher.publish(Clock(clock=header.stamp))
        return header


NODE = Simulator
