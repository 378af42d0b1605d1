"""Runs the pilot's node for one calibration drive, with the operator at the terminal."""

import select
import sys
import time

from bayes_mpc.model.scenario import Scenario
from bayes_mpc.ros.nodes.pilot import PilotNode
from bayes_mpc.ros.pilot.endings import Ending
from bayes_mpc.ros.startup.discovery import checked_namespace
from bayes_mpc.ros.startup.spinning import ros_context, running, spin
from bayes_mpc.stopping import StopRequest

_SETTLING = 1.5  # s of readiness, in which a map or a rival can be heard
_REMINDER = 3.0  # s


def calibrate(scenario: Scenario, namespace: str, at_once: bool, stop: StopRequest) -> PilotNode:
    with ros_context([]):
        node = PilotNode(scenario, takes_goals=False, namespace=checked_namespace(namespace))
        with running(node):
            spin([node], stop, _Operator(node, at_once).attend)
    return node


class _Operator:
    def __init__(self, node: PilotNode, at_once: bool) -> None:
        self._node, self._at_once, self._began = node, at_once, False
        self._said, self._said_at = "", time.monotonic()
        self._unready_at, self._asked = time.monotonic(), False

    def attend(self) -> None:
        node, supervision = self._node, self._node.supervision
        if self._began:
            node.finished = not node.task.errand and not node.car.commands.last.speed
        elif node.armed:
            self._began = True
            node.calibrate()
        elif refusal := supervision.supervisor.refusal(supervision.now()):
            self._unready_at, self._asked = time.monotonic(), False
            self._wait_for(refusal)
        elif time.monotonic() - self._unready_at < _SETTLING:
            _entered()  # Enter counts only after the question
        elif self._at_once or (self._asked and _entered()):
            supervision.supervisor.arm(supervision.look())
        elif not self._asked:
            self._asked = True
            how = "Press Enter, or call" if sys.stdin.isatty() else "Call"
            _say(f"The car is ready, and will drive by itself. {how} the service `arm`, to begin.")

    def _wait_for(self, refusal: str) -> None:
        if self._at_once and time.monotonic() - self._said_at > self._node.settings["car.patience"]:
            self._node.last, self._node.finished = Ending("failed", reason=refusal), True
        elif refusal != self._said and time.monotonic() - self._said_at > _REMINDER:
            self._said, self._said_at = refusal, time.monotonic()
            _say(f"waiting: {refusal}")


def _entered() -> bool:
    waiting = sys.stdin.isatty() and select.select([sys.stdin], [], [], 0)[0]
    return bool(waiting and sys.stdin.readline())


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)
