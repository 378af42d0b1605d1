"""Subscribes to a car's sensors and to TF, for the bridge and for `check` alike."""

from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from tf2_msgs.msg import TFMessage

from bayes_mpc.car.sensing.intake import Reading, TfReading
from bayes_mpc.car.sensing.readings import links_from
from bayes_mpc.errors import DataError
from bayes_mpc.ros.car.messages import reading_from, sensor_types
from bayes_mpc.ros.graph.qos_events import subscription_events
from bayes_mpc.settings.resolved import Settings

_TF_DEPTH = 100  # as tf2's own listener; many publishers share the topic
STATIC_QOS = QoSProfile(depth=_TF_DEPTH, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class SensorTopics:
    """Each callback is given the key that names the topic. `on_reading` may raise DataError."""

    def __init__(
        self,
        node: Node,
        settings: Settings,
        on_reading: Callable[[str, Reading], None],
        on_error: Callable[[str, DataError], None],
        depth: int = 5,
    ) -> None:
        self._node, self._settings, self._depth = node, settings, depth
        self._on_reading, self._on_error = on_reading, on_error
        self._keys: set[str] = set()
        for key, message_type in sensor_types(settings).items():
            self._listen(key, message_type)
        on_static = partial(self._take, "car.tf_topic", lambda m: TfReading(links_from(m, True)))
        self._subscribe(TFMessage, f"{settings['car.tf_topic']}_static", on_static, STATIC_QOS)

    def listen_to_tf(self) -> None:
        """Timed links can be many, so a car that needs none is spared them until it does."""
        self._listen("car.tf_topic", TFMessage)

    def _listen(self, key: str, message_type: Any) -> None:
        if key not in self._keys:
            self._keys.add(key)
            depth = max(self._depth, _TF_DEPTH * (message_type is TFMessage))
            qos = QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)  # matches all
            on_message = partial(self._take, key, reading_from)
            self._subscribe(message_type, self._settings[key], on_message, qos)

    def _subscribe(self, *arguments: Any) -> None:
        self._node.create_subscription(*arguments, event_callbacks=subscription_events())

    def _take(self, key: str, read: Callable[[Any], Reading], message: Any) -> None:
        try:
            self._on_reading(key, read(message))
        except DataError as error:
            self._on_error(key, error)
