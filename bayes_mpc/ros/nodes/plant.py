"""A user's own hardware as the plant. `HardwareLoop` decides; this is its wiring."""

import time
from typing import Any

from std_msgs.msg import Header

from bayes_mpc.arrays import Array
from bayes_mpc.learning.episode import Outcome
from bayes_mpc.learning.inbox import Step
from bayes_mpc.learning.plants.hardware_loop import HardwareLoop
from bayes_mpc.learning.plants.signal_source import episode_signals
from bayes_mpc.loading.own_plant import find_plant
from bayes_mpc.model.compiling.tracing import call
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.model.trajectory import Trajectory
from bayes_mpc.ros.conversions import header_at
from bayes_mpc.ros.graph.briefings import Briefings
from bayes_mpc.ros.graph.operator import offer
from bayes_mpc.ros.graph.plant_node import PlantNode
from bayes_mpc.ros.graph.run_node import MANAGER
from bayes_mpc_msgs import msg

_SILENCE = {MANAGER: 1.0, "mpc_controller": 2.0, "posterior_estimator": 2.0}  # s, at most


class OwnPlant(PlantNode):
    ROLE = "plant"

    def __init__(self, scenario: Scenario | None = None, **options: Any) -> None:
        super().__init__(scenario, **options)
        self._armed, self._wanted = False, -1
        self._heard: dict[str, float] = {}
        self._table: Array | None = None
        self._briefings = Briefings(self, signals=False)
        self._plant = call("the plant", find_plant(self.settings["plant"]), self, self.scenario)
        self._loop = HardwareLoop(self.scenario, self._plant, self)
        offer(self, "arm", self._arm, "armed: the plant will move")
        offer(self, "disarm", self._disarm, "disarmed")
        self.every(self.scenario.dt, self._each_period)

    def begin(self, episode: int) -> str:
        """The loop begins by itself, and the manager's next request finds that it has."""
        if self._loop.running:
            return f"the plant is still in episode {self.episode}"
        self._briefings.begin(episode - 1)
        if (briefing := self._briefings.of(episode)) is None:
            return "waiting for the episode's parameters"
        system, self._wanted = self.settings["system"], episode
        self._table = episode_signals(self.scenario, system, episode, self.heard_signals)
        self._loop.request(briefing.theta, self._table)
        return self._hazard() or "waiting for the plant to reset"

    def apply(self, control: msg.Control, u: Array) -> None:
        self._loop.control(u)

    def on_heartbeat(self, beat: Any) -> None:
        super().on_heartbeat(beat)
        self._heard[beat.node] = time.monotonic()

    def warning(self) -> str:
        return self._loop.last_stop and f"the last episode stopped early: {self._loop.last_stop}"

    def close(self) -> None:
        try:
            self._loop.brake()
        finally:
            call("the plant's close()", self._plant.close)

    def ask_control(self, k: int, state: Array) -> None:
        if k == 0:
            self.attempt = time.time_ns()  # an episode that stopped at step 0 begins again
            self.publish_signals(self._header(), self._wanted, self._table)
        self.publish_state(self._header(), self._wanted, k, state)

    def end_episode(self, seen: Trajectory, outcome: Outcome, feedback: Array | None) -> None:
        header, x = self._header(), seen.states
        if not outcome.stop_reason:
            self.publish_state(header, self.episode, seen.steps, x[-1])
        for k, (u, measured) in enumerate(zip(seen.inputs, seen.measured, strict=True)):
            self.publish_transition(header, k, Step(x[k], u, x[k + 1], measured))
        outcome = outcome.with_solves(self.controls)
        self.publish_end(header, seen.steps, outcome, feedback, seen.samples)

    def _each_period(self) -> None:
        self._loop.tick(self._hazard())

    def _hazard(self) -> str:
        if "simulator" in self.roster or self.ROLE in self.roster.twins:
            return "another plant was heard in this namespace; end it, and start this one again"
        for node, allowed in _SILENCE.items():
            if time.monotonic() - self._heard.get(node, -allowed) > allowed:
                return f"{node} has been silent for {allowed:g} s"
        return "" if self._armed else "waiting for the service `arm`"

    def _arm(self) -> None:
        self._armed = True

    def _disarm(self) -> None:
        self._armed = False
        self._loop.stop("it was disarmed")

    def _header(self) -> Header:
        return header_at(self.get_clock().now().nanoseconds)


NODE = OwnPlant
