"""A supervisor within a node: its clocks, its timers, and the operator's services."""

import math
import time
from collections.abc import Callable, Mapping
from typing import Any

from std_msgs.msg import Bool

from bayes_mpc.errors import StorageError
from bayes_mpc.ros.graph.operator import offer, subscribe_to_any_publisher
from bayes_mpc.ros.graph.run_node import RunNode
from bayes_mpc.runtime.guards.clock import Clock
from bayes_mpc.runtime.guards.emergency_stop import EmergencyStop
from bayes_mpc.runtime.guards.peers import Peers
from bayes_mpc.runtime.parts import TICKS_PER_STEP, SupervisedPlant, Task
from bayes_mpc.runtime.supervisor import Supervisor
from bayes_mpc.storage.emergency_note import EmergencyNote


class Supervision:
    def __init__(
        self,
        node: RunNode,
        plant: SupervisedPlant,
        task: Task,
        peers: Mapping[str, float],
        gather: Callable[[Callable[[], float]], None] | None = None,
    ) -> None:
        """`peers` says for how long each node may be silent.

        `gather` gives the plant the stamped samples that have come, and is handed a clock.
        """
        self._node, self._gather, settings = node, gather, node.settings
        simulated = bool(node.get_parameter_or("use_sim_time").value)
        # With no stamps in play, a step in the system's clock harms nothing.
        max_jump = settings["car.max_clock_jump"] if gather or simulated else math.inf
        self._clock = Clock(simulated, max_jump, settings["car.state_timeout"])
        self._peers = Peers(self._clock, node.ROLE, peers)
        self._note = EmergencyNote(settings["out"])
        self._emergency = EmergencyStop(self._note.pressed)
        guards = self._emergency, self._peers, self._clock
        self.supervisor = Supervisor(plant, task, self._warn, guards)

        button = settings["car.emergency_stop_topic"]
        subscribe_to_any_publisher(node, Bool, button, self._on_button, latched=True)
        offer(node, "arm", self._arm, f"armed: the {plant.name} will move")
        offer(node, "disarm", self._disarm, "disarmed")
        offer(node, "emergency_stop", self._press, "stopped until release_emergency_stop")
        offer(node, "release_emergency_stop", self._release, "released, and disarmed")

        period = node.scenario.dt / TICKS_PER_STEP
        node.every(period, self._tick)
        if simulated:  # which may run faster than the steady clock
            node.create_timer(period, self._tick)

    def now(self) -> float:
        return self._clock.read(time.monotonic(), self._node.get_clock().now().nanoseconds / 1e9)

    def look(self) -> float:
        """The time, once the plant has been told of every sample."""
        if self._gather:
            self._gather(self.now)
        return self.now()

    def hear(self, beat: Any) -> None:
        self._peers.hear(time.monotonic(), beat.node, beat.instance)

    def fault(self) -> str:
        """What is wrong at present, or else why the plant was last stopped."""
        return self.supervisor.hazard(self.now()) or self.supervisor.stop_reason

    def close(self) -> None:
        self.supervisor.stop(self.look(), f"{self._node.ROLE} is shutting down")

    def _tick(self) -> None:
        self.supervisor.tick(self.look())

    def _warn(self, text: str) -> None:
        if not self._node.finished:  # a plant that resets itself is armed when the run is done
            self._node.get_logger().error(text)
        self._node.publish_diagnostics()

    def _arm(self) -> str:
        return self.supervisor.arm(self.look())

    def _disarm(self) -> None:
        self.supervisor.stop(self.now(), f"the operator disarmed the {self.supervisor.plant.name}")

    def _on_button(self, button: Bool) -> None:
        self._emergency.hear_button(button.data)
        self._heed_emergency()

    def _press(self) -> None:
        self._emergency.press()
        self._heed_emergency()

    def _release(self) -> str:
        refusal = self._emergency.release()
        self._heed_emergency()
        return refusal

    def _heed_emergency(self) -> None:
        if self._emergency.pressed:
            self._tick()  # the stop goes out first
        try:
            self._note.keep(self._emergency.pressed)
        except StorageError as error:
            self._node.get_logger().warning(f"after a restart, this change is lost: {error}")
