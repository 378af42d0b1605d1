"""Prints the map on an OccupancyGrid topic, as the text of `model.map_cells`.

It is a program of its own, so that loading a configuration never starts ROS in the caller.
"""

import contextlib
import logging
import math
import sys
from pathlib import Path
from typing import Any

import numpy as np
from nav_msgs.msg import OccupancyGrid
from rcl_interfaces.srv import GetParameters
from rclpy.client import Client
from rclpy.exceptions import InvalidTopicNameException
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data

from bayes_mpc.errors import BayesMpcError, ConfigError
from bayes_mpc.ros.car.temporary_node import visiting
from bayes_mpc.vehicle.geometry.occupancy import Occupancy, read_map
from bayes_mpc.vehicle.geometry.polygons import FURTHEST

_PATIENCE, _FILE_PATIENCE = 10.0, 3.0  # s
_FREE_BELOW = 25  # per cent, as Nav2's map saver has it
_LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def occupancy_from(grid: OccupancyGrid, name: str) -> Occupancy:
    info, cells = grid.info, np.asarray(grid.data, dtype=np.int8)
    at, q = info.origin.position, info.origin.orientation
    origin = at.x, at.y, 2 * math.atan2(q.z, q.w)
    is_sound = (np.abs([*origin, info.resolution]) < FURTHEST).all() and info.resolution > 0
    if not (is_sound and 0 < cells.size == info.width * info.height):
        raise ConfigError("the map is empty, or its size, resolution or origin is unsound")
    blocked = (cells < 0) | (cells >= _FREE_BELOW)
    return Occupancy(name, info.resolution, origin, blocked.reshape(info.height, info.width))


class ServedFile:
    """Asks whoever publishes a map for its file, as map_server's `yaml_filename` names it.

    With the `free_thresh: 0.25` that Humble's map saver writes, the server publishes unknown cells
    as free. Only the image still tells them apart. The node must spin for the answers to come.
    """

    def __init__(self, node: Node, topic: str) -> None:
        self._node, self._answers = node, dict[Client, Any]()
        for publisher in node.get_publishers_info_by_topic(node.resolve_topic_name(topic)):
            service = f"{publisher.node_namespace.rstrip('/')}/{publisher.node_name}/get_parameters"
            self._answers[node.create_client(GetParameters, service)] = None

    def is_answered(self) -> bool:
        """Call it until it is true, or for as long as you care to wait."""
        for client, answer in self._answers.items():
            if answer is None and client.service_is_ready():
                request = GetParameters.Request(names=["yaml_filename"])
                self._answers[client] = client.call_async(request)
        return all(answer is not None and answer.done() for answer in self._answers.values())

    def files(self) -> list[str]:
        """Those named so far. It ends the asking."""
        answers = [a.result() for a in self._answers.values() if a is not None and a.done()]
        while self._answers:
            self._node.destroy_client(self._answers.popitem()[0])
        return [v.string_value for answer in answers for v in answer.values if v.string_value]


def with_unknown_cells(heard: Occupancy, files: list[str]) -> Occupancy:
    """A file that is not on this machine, or shows another map, changes nothing."""
    for file in files:
        with contextlib.suppress(BayesMpcError):
            blocked = read_map(Path(file)).blocked
            if blocked.shape == heard.blocked.shape and blocked[heard.blocked].all():
                return heard._replace(blocked=blocked)
    if files:
        logging.getLogger("bayes_mpc").warning(
            f"The map server's file {files[0]} is not here, or shows another map. Unless its "
            "free_thresh is 0.196 or less, unknown cells have arrived as free."
        )
    return heard


def received_map(topic: str) -> Occupancy:
    heard: list[OccupancyGrid] = []
    with visiting("map", "") as visitor:
        for qos in _LATCHED, qos_profile_sensor_data:  # a map server's, and anyone else's
            visitor.node.create_subscription(OccupancyGrid, topic, heard.append, qos)
        if not visitor.wait(lambda: heard, _PATIENCE):
            raise ConfigError(
                f"no OccupancyGrid came in {_PATIENCE:g} s; is the map server active?"
            )
        occupancy = occupancy_from(heard[0], topic)
        visitor.wait(lambda: are_named(visitor.node, topic), _FILE_PATIENCE)
        file = ServedFile(visitor.node, topic)
        visitor.wait(file.is_answered, _FILE_PATIENCE)
        return with_unknown_cells(occupancy, file.files())


def are_named(node: Node, topic: str) -> bool:
    """A publisher is discovered before its node is."""
    publishers = node.get_publishers_info_by_topic(node.resolve_topic_name(topic))
    return all(publisher.node_name != "_NODE_NAME_UNKNOWN_" for publisher in publishers)


if __name__ == "__main__":
    try:
        print(received_map(sys.argv[1]).text())
    except (BayesMpcError, InvalidTopicNameException) as error:
        sys.exit(" ".join(str(error).split()))
