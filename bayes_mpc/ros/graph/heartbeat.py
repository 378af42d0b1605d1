"""A node's sign of life."""

import hashlib
import secrets
import threading

from rclpy.publisher import Publisher

from bayes_mpc.settings.resolved import Settings
from bayes_mpc_msgs.msg import Heartbeat


def config_digest(settings: Settings) -> str:
    """Covers the keys that nodes must agree on, less what one node alone uses."""
    shared = {
        name: value
        for name, value in settings.defining().items()
        if name not in ("scenario", "start_from", "strategy", "posterior", "learn_noise")
    }
    return hashlib.sha256(repr(sorted(shared.items())).encode()).hexdigest()[:16]


class Pulse:
    """Beats from its own thread, so that a long update is not taken for death."""

    def __init__(self, publisher: Publisher, node: str, config: str, period: float) -> None:
        self._publisher, self._period = publisher, period
        self._beat = Heartbeat(node=node, instance=secrets.randbits(63), config=config)
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopped.set()
        if self._thread.is_alive():
            self._thread.join()

    def _run(self) -> None:
        while not self._stopped.is_set():
            self._publisher.publish(self._beat)
            self._stopped.wait(self._period)
