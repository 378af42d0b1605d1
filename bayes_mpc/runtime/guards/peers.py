"""The other nodes: those that must be alive, and those that must not be there."""

from collections.abc import Mapping

from bayes_mpc.runtime.guards.clock import Clock
from bayes_mpc.runtime.parts import Guard

_PLANTS = ("simulator", "car_bridge", "plant", "pilot")


class Peers(Guard):
    """Goes by heartbeats, on the steady clock."""

    def __init__(self, clock: Clock, role: str, timeouts: Mapping[str, float]) -> None:
        self._clock, self._role, self._timeouts = clock, role, timeouts
        self._heard: dict[str, float] = {}
        self._looked = 0.0  # when `danger` was last asked
        self._excused: set[str] = set()
        self._instance: int | None = None
        self._intruder = ""

    def hear(self, steady: float, node: str, instance: int) -> None:
        self._heard[node] = steady
        self._excused.discard(node)
        if node == self._role:
            if self._instance not in (None, instance):
                self._intruder = f"a second {node}"
            self._instance = instance
        elif node in _PLANTS:
            self._intruder = f"a {node}"

    def danger(self, now: float) -> str:
        self._excuse_our_own_absence()
        if self._intruder:
            return f"{self._intruder} was heard in this namespace; end it, and start this one again"
        for node, timeout in self._timeouts.items():
            if node not in self._heard:
                return f"{node} has not started"
            if self._clock.steady - self._heard[node] > timeout:
                return f"{node} has been silent for {timeout:g} s"
        return ""

    def _excuse_our_own_absence(self) -> None:
        """While this node was held up, heartbeats may have come that it has yet to read."""
        absence, self._looked = self._clock.steady - self._looked, self._clock.steady
        for node in self._timeouts.keys() & self._heard.keys() - self._excused:
            if absence > self._timeouts[node] / 2:
                self._heard[node] = min(self._heard[node] + absence, self._looked)
                self._excused.add(node)
