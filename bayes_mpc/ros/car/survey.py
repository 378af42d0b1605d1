"""Listens to a car for `bayes-mpc check`. It has no publisher, so it cannot move anything."""

import time
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from tf2_msgs.msg import TFMessage

from bayes_mpc.errors import DataError
from bayes_mpc.ros.car import messages as car_messages
from bayes_mpc.ros.car.sensors import SensorTopics
from bayes_mpc.ros.car.temporary_node import Visitor
from bayes_mpc.settings.resolved import Settings
from bayes_mpc.vehicle.checkup.findings import Endpoint, Heard, Survey
from bayes_mpc.vehicle.checkup.offers import POSE_TYPE_NAMES
from bayes_mpc.vehicle.keys.drivable import sensor_keys

_DISCOVERY_TIME = 5.0  # s at most, for the car's nodes to be found
_POLL_PERIOD = 0.02  # s
_QOS = QoSProfile(depth=1000, reliability=ReliabilityPolicy.BEST_EFFORT)
_ROS_OWN = ("/rosout", "/parameter_events")


def survey_car(
    visitor: Visitor, settings: Settings, seconds: float, on_listening: Callable[[], object]
) -> Survey:
    node, topics = visitor.node, {}
    for key, message_type in (
        {"car.tf_topic": TFMessage} | car_messages.types_by_key(settings)
    ).items():
        package, kind = message_type.__module__.split(".")[:2]
        name = node.resolve_topic_name(settings[key])
        topics[key] = Heard(name, f"{package}/{kind}/{message_type.__name__}")
    sensors = SensorTopics(node, settings)
    sensors.listen_to_tf()

    def take() -> None:
        batch, now = sensors.take(), time.monotonic()
        for waiting in batch:
            try:
                topics[waiting.key].readings.append((now - waiting.age, waiting.reading()))
            except DataError as error:
                topics[waiting.key].errors.append(str(error))

    node.create_timer(_POLL_PERIOD, take)

    def found() -> bool:
        takers = node.count_subscribers(topics["car.command_topic"].name)
        return takers and all(topics[key].readings for key in sensor_keys(settings).values())

    visitor.wait(found, _DISCOVERY_TIME)
    poses = _listen_to_poses(node, {heard.name: heard for heard in topics.values()})
    on_listening()
    visitor.wait(lambda: False, seconds)
    end = time.monotonic()
    take()

    def others(infos: Iterable[Any]) -> list[Endpoint]:
        return [
            Endpoint(i.node_name, i.topic_type) for i in infos if i.node_name != node.get_name()
        ]

    def ends(name: str) -> tuple[list[Endpoint], list[Endpoint]]:
        publishers = others(node.get_publishers_info_by_topic(name))
        return publishers, others(node.get_subscriptions_info_by_topic(name))

    for heard in topics.values():
        heard.publishers, heard.subscribers = ends(heard.name)
    names = [name for name, _ in node.get_topic_names_and_types() if name not in _ROS_OWN]
    graph = {name: [end.type for end in sum(ends(name), [])] for name in names}
    nodes = [
        n for n, space in node.get_node_names_and_namespaces() if space == node.get_namespace()
    ]
    offset = node.get_clock().now().nanoseconds / 1e9 - time.monotonic()
    graph = {name: types for name, types in graph.items() if types}
    return Survey(topics, graph, nodes, offset, end, poses, node.get_namespace())


def _listen_to_poses(node: Node, named: dict[str, Heard]) -> list[Heard]:
    """To every topic that holds a pose. One process can take a topic as only one type."""
    poses = []
    for name, _ in node.get_topic_names_and_types():
        types = {info.topic_type for info in node.get_publishers_info_by_topic(name)}
        for type_name in sorted(types & POSE_TYPE_NAMES.keys())[:1]:
            if name not in named:
                poses.append(heard := Heard(name, type_name))
                message_type = car_messages.POSE_TYPES[POSE_TYPE_NAMES[type_name]]
                node.create_subscription(message_type, name, partial(_note, heard), _QOS)
            elif named[name].type == type_name:
                poses.append(named[name])
    return poses


def _note(heard: Heard, message: Any) -> None:
    heard.readings.append((time.monotonic(), car_messages.reading_from(message)))
