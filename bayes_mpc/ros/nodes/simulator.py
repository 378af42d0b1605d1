"""The simulated plant, in lock-step with the controller."""

from typing import Any

import numpy as np
from rclpy.timer import Timer
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Header

from bayes_mpc.arrays import Array
from bayes_mpc.control.mpc import Mpc
from bayes_mpc.learning.inbox import Step
from bayes_mpc.learning.plants.simulated import Course, SimulatedPlant
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.ros import topics
from bayes_mpc.ros.conversions import header_at
from bayes_mpc.ros.graph.briefings import Briefing, Briefings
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
        self._mpc = Mpc(self.scenario)
        self._plant = SimulatedPlant(self.scenario, self._mpc, inherited=inherited)
        self._briefings = None
        if self.settings["risk"] or not self.scenario.has_exact_states:
            self._briefings = Briefings(self, signals=False)
        self._clock_publisher = self.advertise(topics.CLOCK)
        self._input: Array | None = None  # that waits for the step to be due
        self._step_count = self.scenario.steps
        self._pace: Timer | None = None
        self._step_due, self._seconds_unanswered = True, 0.0

    def begin(self, episode: int) -> str:
        if self._step_count < self.scenario.steps:
            return f"the simulator is still in episode {self.episode}"
        briefing: Briefing | None = Briefing(self.scenario.parameters())
        if self._briefings:
            self._briefings.begin(episode - 1)
            briefing = self._briefings.of(episode)
        if briefing is None:
            return "waiting for the episode's parameters"
        self._mpc.set_margins(briefing.margins)
        trial = self._plant.trial(episode, self.heard_signals)
        self._course, self._step_count = Course(self._plant, trial, briefing.theta), 0
        if self._pace:
            self.destroy_timer(self._pace)
        speed = self.settings["speed"]
        self._pace = self.every(self.scenario.dt / speed, self._on_pace) if speed else None
        self._step_due = not speed
        header = self._advance_clock(episode, 0)
        self.publish_signals(header, episode, trial.signals)
        self.publish_state(header, episode, 0, self._course.state)
        return ""

    def apply(self, control: Control, u: Array) -> None:
        self._input, self._seconds_unanswered = u, 0.0
        if self._step_due:
            self._step(u)

    def tick(self) -> None:
        super().tick()
        self._seconds_unanswered += TICK * (self.awaited_step is not None)
        if self._seconds_unanswered > self.settings["startup_timeout"]:
            raise RunError(f"mpc_controller has not answered step {self.awaited_step}")

    def diagnose(self) -> tuple[str, dict[str, object]]:
        return "", {"episode": self.episode, "step": self._step_count}

    def _on_pace(self) -> None:
        self._step_due = True
        if self._input is not None:
            self._step(self._input)

    def _step(self, u: Array) -> None:
        k, course, x = self._step_count, self._course, self._course.state
        course.apply(u)
        self._input, self._step_count, self._step_due = None, k + 1, self._pace is None
        header = self._advance_clock(self.episode, k + 1)
        self.publish_state(header, self.episode, k + 1, course.state)
        measured = np.full(x.size, self.scenario.has_exact_states)
        self.publish_transition(header, k, Step(x, course.seen.inputs[k], course.state, measured))
        if k + 1 == self.scenario.steps:
            feedback, outcome = self._plant.conclude(course, self.controls)
            self.publish_end(header, k + 1, outcome, feedback, course.seen.trajectory().samples)

    def _advance_clock(self, episode: int, k: int) -> Header:
        header = header_at(simulated_time(self.scenario, episode, k))
        self._clock_publisher.publish(Clock(clock=header.stamp))
        return header


NODE = Simulator
