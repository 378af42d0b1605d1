"""Listens to a car for `bayes-mpc check`. It has no publisher, so it cannot move anything."""

import time
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from rclpy.qos import QoSProfile, ReliabilityPolicy

from bayes_mpc.car.checkup.findings import Endpoint, Heard, Survey
from bayes_mpc.errors import DataError
from bayes_mpc.ros.car import messages as car_messages
from bayes_mpc.ros.car.temporary_node import Visitor
from bayes_mpc.settings.resolved import Settings

_DISCOVERY_TIME = 5.0  # s at most, for the car's nodes to be found
_ROS_OWN = ("/rosout", "/parameter_events")


def survey_car(
    visitor: Visitor, settings: Settings, seconds: float, on_listening: Callable[[], object]
) -> Survey:
    node, topics = visitor.node, {}
    for key, message_type in car_messages.types_by_key(settings).items():
        package, kind = message_type.__module__.split(".")[:2]
        name = node.resolve_topic_name(settings[key])
        topics[key] = Heard(name, f"{package}/{kind}/{message_type.__name__}")
    sensors = car_messages.sensor_types(settings)
    qos = QoSProfile(depth=1000, reliability=ReliabilityPolicy.BEST_EFFORT)
    for key, message_type in sensors.items():
        node.create_subscription(message_type, settings[key], partial(_note, topics[key]), qos)

    def found() -> bool:
        takers = node.count_subscribers(topics["car.command_topic"].name)
        return takers and all(topics[key].readings for key in sensors)

    visitor.wait(found, _DISCOVERY_TIME)
    on_listening()
    visitor.wait(lambda: False, seconds)
    end = time.monotonic()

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
    return Survey(
        topics, {name: types for name, types in graph.items() if types}, nodes, offset, end
    )


def _note(heard: Heard, message: Any) -> None:
    try:
        heard.readings.append((time.monotonic(), car_messages.reading_from(message)))
    except DataError as error:
        heard.errors.append(str(error))
