"""Subscribes to a car's sensors and to TF, for the bridge and for `check` alike."""

import math
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription
from sensor_msgs.msg import LaserScan
from tf2_msgs.msg import TFMessage

from bayes_mpc.ros.car.messages import reading_from, sensor_types
from bayes_mpc.ros.graph.qos import subscription_events
from bayes_mpc.ros.recording.taps import NeverRun
from bayes_mpc.settings.resolved import Settings
from bayes_mpc.vehicle.sensing.intake import Reading, TfReading
from bayes_mpc.vehicle.sensing.readings import links_from

_DEPTH = 100  # as tf2's own listener has
STATIC_QOS = QoSProfile(depth=_DEPTH, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class Waiting(NamedTuple):
    age: float  # s since it came, or 0 if the middleware does not say
    key: str  # that names its topic
    message: Any
    static: bool

    def reading(self) -> Reading:
        """Raises DataError."""
        return (
            TfReading(links_from(self.message, True)) if self.static else reading_from(self.message)
        )


class SensorTopics:
    """They are emptied in batches. A callback for each message costs far more, and falls behind."""

    def __init__(self, node: Node, settings: Settings) -> None:
        self._node, self._settings, self._emptied = node, settings, -math.inf
        static = self._subscribe(TFMessage, f"{settings['car.tf_topic']}_static", STATIC_QOS)
        self._subscriptions = {("car.tf_topic", True): static}
        for key, message_type in sensor_types(settings).items():
            self._listen(key, message_type)

    def listen_to_tf(self) -> None:
        """Timed links can be many, so a car that needs none is spared them until it does."""
        self._listen("car.tf_topic", TFMessage)

    def take(self) -> list[Waiting]:
        """All that has come since the last call, oldest first."""
        before, self._emptied = self._emptied, time.monotonic()
        longest, now = self._emptied - before, time.time_ns()  # the system's clock may jump
        waiting = [
            Waiting(min(max(now - (received or now), 0) / 1e9, longest), key, message, static)
            for (key, static), subscription in self._subscriptions.items()
            for message, received in _emptied(subscription)
        ]
        return sorted(waiting, key=lambda entry: -entry.age)

    def _listen(self, key: str, message_type: Any) -> None:
        if (key, False) not in self._subscriptions:
            depth = 1 if message_type is LaserScan else _DEPTH  # only the newest scan matters
            qos = QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)  # matches all
            self._subscriptions[key, False] = self._subscribe(
                message_type, self._settings[key], qos
            )

    def _subscribe(self, message_type: Any, name: str, qos: QoSProfile) -> Subscription:
        options = {"callback_group": NeverRun(), "event_callbacks": subscription_events()}
        return self._node.create_subscription(message_type, name, lambda _: None, qos, **options)


def _emptied(subscription: Subscription) -> Iterator[tuple[Any, int]]:
    with subscription.handle:
        for _ in range(subscription.qos_profile.depth):
            if not (taken := subscription.handle.take_message(subscription.msg_type, False)):
                return
            yield taken[0], taken[1]["received_timestamp"]
