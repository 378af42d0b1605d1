"""The simulated plant, in lock-step with the controller."""

import itertools
from pathlib import Path
from typing import Any

import numpy as np
from rclpy.timer import Timer
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Header

from bayes_mpc.arrays import Array
from bayes_mpc.control.mpc import Mpc
from bayes_mpc.control.receding import RecedingMpc
from bayes_mpc.learning.continuing.simulated import UnbrokenRun
from bayes_mpc.learning.episode import Episode
from bayes_mpc.learning.inbox import Step
from bayes_mpc.learning.plants.simulated import Course, SimulatedPlant
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.ros import topics
from bayes_mpc.ros.conversions import header_at
from bayes_mpc.ros.graph.briefings import Briefing, Briefings
from bayes_mpc.ros.graph.plant_node import PlantNode
from bayes_mpc.ros.graph.run_node import TICK, RunError
from bayes_mpc.ros.graph.simulated_time import simulated_time
from bayes_mpc.storage.journal import Journal
from bayes_mpc.storage.reading import count_inherited
from bayes_mpc_msgs.msg import Control


class Simulator(PlantNode):
    ROLE = "simulator"

    def __init__(self, scenario: Scenario | None = None, **options: Any) -> None:
        super().__init__(scenario, **options)
        inherited = count_inherited(self.scenario)
        self._mpc = (RecedingMpc if self.settings["continuing"] else Mpc)(self.scenario)
        self._unbroken: UnbrokenRun | None = None
        self._news: dict[str, Array] = {}  # signals that have come since the last stretch began
        self._plant = SimulatedPlant(self.scenario, self._mpc, inherited=inherited)
        self._briefings = None
        is_filtered = self.settings["continuing"] or not self.scenario.has_exact_states
        if self.settings["risk"] or is_filtered:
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
        self._step_count, self._margins = 0, briefing.margins
        if self.settings["continuing"]:
            self._carry_on(episode, briefing.theta)
        else:
            self._mpc.set_margins(briefing.margins)
            trial = self._plant.trial(episode, self.heard_signals)
            self._course = Course(self._plant, trial, briefing.theta)
        if self._pace:
            self.destroy_timer(self._pace)
        speed = self.settings["speed"]
        self._pace = self.every(self.scenario.dt / speed, self._on_pace) if speed else None
        self._step_due = not speed
        header = self._advance_clock(episode, 0)
        if self._unbroken:
            self._headers: list[Header] = []
            self._ask(self._unbroken, header, episode)
        else:
            self.publish_signals(header, episode, trial.signals)
            self.publish_state(header, episode, 0, self._course.state)
        return ""

    def hear_signals(self, series: dict[str, Array]) -> None:
        super().hear_signals(series)
        self._news |= series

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

    def _carry_on(self, episode: int, theta: Array) -> None:
        assert isinstance(self._mpc, RecedingMpc)
        if not (self._unbroken and self._unbroken.episodes == episode):
            stored = Journal(Path(self.settings["out"])).records_of(Episode) if episode else ()
            self._unbroken = UnbrokenRun(self._plant, self._mpc, itertools.islice(stored, episode))
        self._unbroken.give(self._news)
        self._news = {}
        self._unbroken.course.begin(self._plant.trial(episode), theta)

    def _ask(self, run: UnbrokenRun, header: Header, episode: int) -> None:
        """Publishes the state of an unbroken run, and asks for its control or ends the stretch."""
        k, now = self._step_count, run.course.tracker.now
        self._headers.append(header)
        self.publish_state(header, episode, k, now.state[: len(self.scenario.state_names)])
        if k < self.scenario.steps:
            return self.publish_request(header, k, now, self._margins, afresh=not k)
        seen, feedback, outcome = run.conclude(self.controls)
        list(self.publish_stretch(episode, self.attempt, self._headers, seen, outcome, feedback))

    def _step(self, u: Array) -> None:
        k = self._step_count
        self._input, self._step_count, self._step_due = None, k + 1, self._pace is None
        header = self._advance_clock(self.episode, k + 1)
        if self._unbroken:
            self._unbroken.course.apply(u)
            return self._ask(self._unbroken, header, self.episode)
        course, x = self._course, self._course.state
        course.apply(u)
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
