"""Stretches that hardware has ended, on their way to an estimator that may be slow or dead."""

from collections import deque
from collections.abc import Iterator
from typing import Any, NamedTuple

from std_msgs.msg import Header

from bayes_mpc.ros.graph.plant_node import PlantNode
from bayes_mpc.runtime.parts import TICKS_PER_STEP
from bayes_mpc.runtime.tasks.episodes import Ended

_AT_ONCE = 20  # transitions, so that no control waits for a whole stretch to be sent
_PERIOD = 0.02  # s


class Stretch(NamedTuple):
    ended: Ended
    attempt: int
    headers: list[Header]  # of its states


class Backlog:
    """Sends a stretch only once the manager asks for it, which it does when the last is stored.

    So the latched topics always hold the one stretch that a restarted estimator lacks.
    """

    def __init__(self, node: PlantNode) -> None:
        self._node, self.wanted = node, -1
        self.waiting: deque[Stretch] = deque()
        self._sending: Iterator[Any] = self._send()
        node.every(min(node.scenario.dt / TICKS_PER_STEP, _PERIOD), lambda: next(self._sending))

    def _send(self) -> Iterator[None]:
        while True:
            while not (self.waiting and self.waiting[0].ended.episode <= self.wanted):
                yield
            (episode, seen, outcome, feedback, _), attempt, headers = self.waiting.popleft()
            parts = self._node.publish_stretch(episode, attempt, headers, seen, outcome, feedback)
            for count, _ in enumerate(parts):
                if not count % _AT_ONCE:
                    yield
