"""Prints the map on an OccupancyGrid topic, as the text of `model.map_cells`.

It is a program of its own, so that loading a configuration never starts ROS in the caller.
"""

import math
import sys

import numpy as np
from nav_msgs.msg import OccupancyGrid
from rclpy.exceptions import InvalidTopicNameException
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data

from bayes_mpc.errors import BayesMpcError, ConfigError
from bayes_mpc.ros.car.temporary_node import visiting
from bayes_mpc.vehicle.geometry.occupancy import Occupancy

_PATIENCE = 10.0  # s
_FREE_BELOW = 25  # per cent, as Nav2's map saver has it
_LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def received_map(topic: str) -> Occupancy:
    heard: list[OccupancyGrid] = []
    with visiting("map", "") as visitor:
        for qos in _LATCHED, qos_profile_sensor_data:  # a map server's, and anyone else's
            visitor.node.create_subscription(OccupancyGrid, topic, heard.append, qos)
        if not visitor.wait(lambda: heard, _PATIENCE):
            raise ConfigError(
                f"no OccupancyGrid came in {_PATIENCE:g} s; is the map server active?"
            )
    info, cells = heard[0].info, np.asarray(heard[0].data, dtype=np.int8)
    at, q = info.origin.position, info.origin.orientation
    origin = at.x, at.y, 2 * math.atan2(q.z, q.w)
    is_sound = np.isfinite([*origin, info.resolution]).all() and info.resolution > 0
    if not (is_sound and 0 < cells.size == info.width * info.height):
        raise ConfigError("the map is empty, or its size, resolution or origin is unsound")
    blocked = (cells < 0) | (cells >= _FREE_BELOW)
    return Occupancy(topic, info.resolution, origin, blocked.reshape(info.height, info.width))


if __name__ == "__main__":
    try:
        print(received_map(sys.argv[1]).text())
    except (BayesMpcError, InvalidTopicNameException) as error:
        sys.exit(" ".join(str(error).split()))
