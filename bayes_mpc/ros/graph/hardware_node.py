"""Hardware as the graph's plant. `bayes_mpc.runtime` makes all decisions; this is its wiring."""

import re
import time
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from std_msgs.msg import Header

from bayes_mpc.arrays import Array
from bayes_mpc.learning.inbox import Step
from bayes_mpc.ros import conversions, topics
from bayes_mpc.ros.graph.plant_node import PlantNode
from bayes_mpc.ros.graph.supervision import Supervision
from bayes_mpc.runtime.parts import SupervisedPlant
from bayes_mpc.runtime.tasks.episodes import Ended, Episodes
from bayes_mpc_msgs import msg

_FIGURES_HELD = 5.0  # s; the manager logs every change in what we wait for


class HardwareNode(PlantNode):
    """A subclass makes its plant, and calls `supervise`."""

    def supervise(
        self,
        plant: SupervisedPlant,
        peers: Mapping[str, float],
        gather: Callable[[Callable[[], float]], None] | None = None,
        task: Episodes | None = None,
    ) -> None:
        self._episodes = task or Episodes(plant, self)
        self.supervision = Supervision(self, plant, self._episodes, peers, gather)
        self._supervisor = self.supervision.supervisor
        self._headers: list[Header] = []  # of this episode's states
        self._told, self._told_at, self._late_steps = "", 0.0, 0
        if plant.late_steps:
            self.listen(topics.PLAN, self._on_plan)

    @property
    def waiting_for(self) -> str:
        """What keeps the requested episode from beginning; empty while it runs."""
        supervisor = self._supervisor
        if not supervisor.armed:
            ready = f"the {supervisor.plant.name} is ready: call the service `arm`"
            return supervisor.refusal(self.supervision.now()) or ready
        return "" if self._episodes.running else supervisor.plant.resetting

    def prepare(self, episode: int) -> str:
        """Tells the plant what it must know of the episode; or returns what is missing."""
        return ""

    # What the graph asks of a plant.

    def begin(self, episode: int) -> str:
        """The task begins by itself, and the manager's next request finds that it has."""
        if self._episodes.running:
            return f"the {self._supervisor.plant.name} is still in episode {self.episode}"
        if missing := self.prepare(episode):
            return missing
        self._episodes.request(episode)
        text, steady = self.waiting_for, time.monotonic()
        same_words = re.sub(r"[-+.\d]", "", text) == re.sub(r"[-+.\d]", "", self._told)
        if not same_words or steady - self._told_at > _FIGURES_HELD:
            self._told, self._told_at = text, steady
        return self._told

    def apply(self, control: msg.Control, u: Array) -> None:
        now = self.supervision.look()
        self._supervisor.act(now, lambda: self._episodes.control(now, u, control.ok))

    def is_overtaken(self, control: msg.Control) -> bool:
        ours = control.attempt == self.attempt and control.step < len(self._headers)
        return bool(ours and self._supervisor.plant.late_steps)

    def on_heartbeat(self, beat: Any) -> None:
        super().on_heartbeat(beat)
        self.supervision.hear(beat)

    def diagnose(self) -> tuple[str, dict[str, object]]:
        return self.supervision.fault(), {
            "armed": self._supervisor.armed,
            "episode": self.episode,
            "waiting_for": self.waiting_for,
            "late_steps": self._late_steps,
        }

    def close(self) -> None:
        self.supervision.close()

    # What the task asks of the graph.

    def ask_control(self, episode: int, k: int, x: Array) -> None:
        if k == 0:
            self.attempt, self._headers = max(time.time_ns(), self.attempt + 1), []
        self._headers.append(conversions.header_at(self.get_clock().now().nanoseconds))
        self.publish_state(self._headers[k], episode, k, x)

    def end_episode(self, ended: Ended) -> None:
        episode, seen, outcome, feedback, late_steps = ended
        x, u = seen.states, seen.inputs
        for k, measured in enumerate(seen.measured):
            self.publish_transition(self._headers[k + 1], k, Step(x[k], u[k], x[k + 1], measured))
        in_time = [control for control in self.controls if control.step not in late_steps]
        outcome = outcome.with_solves(in_time)  # a report counts the steps with no solve as late
        self.publish_end(self._headers[seen.steps], seen.steps, outcome, feedback, seen.samples)
        if late_steps:
            self._late_steps += len(late_steps)
            self.get_logger().warning(
                f"episode {episode}: {len(late_steps)} of {seen.steps} controls were late, and the "
                f"{self._supervisor.plant.name} went on by its last plan; the computer is too busy"
            )

    def _on_plan(self, plan: msg.Plan) -> None:
        """Its header is that of the state which it answers, and so tells the attempt."""
        width, ours = len(self.scenario.state_names), self._headers[plan.step : plan.step + 1]
        if [plan.header] == ours and len(plan.states) and len(plan.states) % width == 0:
            self._episodes.plan(plan.step, np.reshape(plan.states, (-1, width)))
