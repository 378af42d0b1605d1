"""The stand-in's readings as messages."""

import array
import math
from collections.abc import Callable
from typing import Any

from builtin_interfaces.msg import Time
from geometry_msgs.msg import Point, PoseStamped, Quaternion, TransformStamped
from geometry_msgs.msg import Pose as PoseMessage
from nav_msgs.msg import Odometry
from std_msgs.msg import Header

from bayes_mpc.vehicle.geometry.outline import Pose
from bayes_mpc.vehicle.sensing.frames import Link
from bayes_mpc.vehicle.sensing.intake import JointReading, Reading, ScanReading, TfReading

# In the scenario's frame, and for rehearsals alone: no real car has the first.
GROUND_TRUTH = "ground_truth"  # PoseArray: the rear axle, then the hitch along the trailer
INITIAL_POSE = "initialpose"  # PoseWithCovarianceStamped: puts the car down there
EPISODE = "standin_episode"  # UInt32: the next one, for which the trailer may be swapped
BOX = "clicked_point"  # PointStamped: puts a box down there, or takes it away again

_LASER_RANGE = 0.02, 30.0  # m


def pose_message(pose: Pose) -> PoseMessage:
    return PoseMessage(
        position=Point(x=pose.x, y=pose.y),
        orientation=Quaternion(z=math.sin(pose.heading / 2), w=math.cos(pose.heading / 2)),
    )


def planar_pose(message: PoseMessage) -> Pose:
    turn = message.orientation
    return Pose(message.position.x, message.position.y, 2 * math.atan2(turn.z, turn.w))


def message_from(reading: Reading, message_type: Any, stamp_at: Callable[[float], Time]) -> Any:
    if isinstance(reading, TfReading):
        return message_type(transforms=[_transform(link, stamp_at) for link in reading.links])
    message = message_type(header=Header(stamp=stamp_at(reading.stamp)))
    if isinstance(reading, JointReading):
        message.name, message.position = list(reading.positions), list(reading.positions.values())
        return message
    message.header.frame_id = reading.frame
    if isinstance(reading, ScanReading):
        first, second, last = reading.angles[[0, 1, -1]].tolist()
        message.angle_min, message.angle_increment, message.angle_max = first, second - first, last
        message.range_min, message.range_max = _LASER_RANGE
        message.ranges = array.array("f", reading.ranges.tolist())
        return message
    holder = message if message_type is PoseStamped else message.pose
    holder.pose = pose_message(Pose(*reading.transform.flat))
    if message_type is Odometry:
        message.child_frame_id, message.twist.twist.linear.x = reading.child, reading.speed
    return message


def wheel_odometry(stamp: Time, pose: Pose, speed: float, yaw_rate: float) -> Odometry:
    message = Odometry(header=Header(stamp=stamp, frame_id="odom"), child_frame_id="base_link")
    message.pose.pose = pose_message(pose)
    message.twist.twist.linear.x, message.twist.twist.angular.z = speed, yaw_rate
    return message


def _transform(link: Link, stamp_at: Callable[[float], Time]) -> TransformStamped:
    header = Header(stamp=stamp_at(link.stamp), frame_id=link.parent)
    message = TransformStamped(header=header, child_frame_id=link.child)
    at, q = message.transform.translation, message.transform.rotation
    (at.x, at.y, at.z), (q.x, q.y, q.z, q.w) = link.transform
    return message
