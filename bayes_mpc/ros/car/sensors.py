"""Subscribes to a car's sensors and to TF, for the bridge and for `check` alike."""

from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription
from sensor_msgs.msg import LaserScan
from tf2_msgs.msg import TFMessage

from bayes_mpc.car.sensing.intake import Reading, TfReading
from bayes_mpc.car.sensing.readings import links_from
from bayes_mpc.errors import DataError
from bayes_mpc.ros.car.messages import reading_from, sensor_types
from bayes_mpc.ros.graph.qos_events import subscription_events
from bayes_mpc.settings.resolved import Settings

_DEPTH = 100  # as tf2's own listener has
STATIC_QOS = QoSProfile(depth=_DEPTH, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class SensorTopics:
    """Each callback is given the key that names the topic. `on_reading` may raise DataError."""

    def __init__(
        self,
        node: Node,
        settings: Settings,
        on_reading: Callable[[str, Reading], None],
        on_error: Callable[[str, DataError], None],
    ) -> None:
        self._node, self._settings = node, settings
        self._on_reading, self._on_error = on_reading, on_error
        self._subscriptions: dict[str, Subscription] = {}
        for key, message_type in sensor_types(settings).items():
            self._listen(key, message_type)
        on_static = partial(self._take, "car.tf_topic", lambda m: TfReading(links_from(m, True)))
        self._subscribe(TFMessage, f"{settings['car.tf_topic']}_static", on_static, STATIC_QOS)

    def listen_to_tf(self) -> None:
        """Timed links can be many, so a car that needs none is spared them until it does."""
        self._listen("car.tf_topic", TFMessage)

    def catch_up(self) -> None:
        """Takes all that waits, so that after a hold-up our own delay is not a sensor's silence."""
        for key in list(self._subscriptions):
            self._empty(key)

    def _listen(self, key: str, message_type: Any) -> None:
        if key not in self._subscriptions:
            depth = 1 if message_type is LaserScan else _DEPTH  # only the newest scan matters
            qos = QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)  # matches all
            on_message = partial(self._on_message, key)
            self._subscriptions[key] = self._subscribe(
                message_type, self._settings[key], on_message, qos
            )

    def _subscribe(self, *arguments: Any) -> Subscription:
        return self._node.create_subscription(*arguments, event_callbacks=subscription_events())

    def _on_message(self, key: str, message: Any) -> None:
        """The executor gives one message for each wait, which is too slow for a busy topic."""
        self._take(key, reading_from, message)
        self._empty(key)

    def _empty(self, key: str) -> None:
        subscription = self._subscriptions[key]
        with subscription.handle:
            for _ in range(subscription.qos_profile.depth):
                if not (taken := subscription.handle.take_message(subscription.msg_type, False)):
                    return
                self._take(key, reading_from, taken[0])

    def _take(self, key: str, read: Callable[[Any], Reading], message: Any) -> None:
        try:
            self._on_reading(key, read(message))
        except DataError as error:
            self._on_error(key, error)
