"""The stand-in's readings, in the messages, frames and signs that the `car.*` keys describe."""

import math
from typing import Any

from builtin_interfaces.msg import Time
from geometry_msgs.msg import Point, PoseStamped, Quaternion
from geometry_msgs.msg import Pose as PoseMessage
from nav_msgs.msg import Odometry
from sensor_msgs.msg import JointState
from std_msgs.msg import Header

from bayes_mpc.car.geometry.outline import Pose
from bayes_mpc.car.standin.physics import Motion
from bayes_mpc.ros.car.messages import POSE_TYPES
from bayes_mpc.settings.resolved import Settings

# In the scenario's frame, and for rehearsals alone: no real car has the first.
GROUND_TRUTH = "ground_truth"  # PoseArray: the rear axle, then the hitch along the trailer
INITIAL_POSE = "initialpose"  # PoseWithCovarianceStamped: puts the car down there


def pose_message(pose: Pose) -> PoseMessage:
    return PoseMessage(
        position=Point(x=pose.x, y=pose.y),
        orientation=Quaternion(z=math.sin(pose.heading / 2), w=math.cos(pose.heading / 2)),
    )


def planar_pose(message: PoseMessage) -> Pose:
    turn = message.orientation
    return Pose(message.position.x, message.position.y, 2 * math.atan2(turn.z, turn.w))


def tracked_pose(settings: Settings, stamp: Time, pose: Pose, speed: float) -> Any:
    """`pose` is in the scenario's frame."""
    header = Header(stamp=stamp, frame_id=settings["car.pose_frame"] or "map")
    placed = pose_message(Pose(*settings["car.origin"]).then(pose))
    if settings["car.pose_type"] == "pose":
        return PoseStamped(header=header, pose=placed)
    message = POSE_TYPES[settings["car.pose_type"]](header=header)
    message.pose.pose = placed
    if settings["car.pose_type"] == "odometry":
        reported = {"inverted": -speed, "unsigned": abs(speed)}
        message.child_frame_id = "base_link"
        message.twist.twist.linear.x = reported.get(settings["car.odometry_speed"], speed)
    return message


def wheel_odometry(stamp: Time, pose: Pose, speed: float, yaw_rate: float) -> Odometry:
    message = Odometry(header=Header(stamp=stamp, frame_id="odom"), child_frame_id="base_link")
    message.pose.pose = pose_message(pose)
    message.twist.twist.linear.x, message.twist.twist.angular.z = speed, yaw_rate
    return message


def joint_state(settings: Settings, stamp: Time, motion: Motion, has_trailer: bool) -> JointState:
    names = settings["car.steering_joints"] or ["left_steering", "right_steering"]
    wheels = [motion.left_steering, motion.right_steering]
    if len(names) != 2:
        wheels = [motion.steering] * len(names)
    sign = -1 if settings["car.invert_steering"] else 1
    angles = {name: sign * angle for name, angle in zip(names, wheels, strict=True)}
    if has_trailer:
        sign = -1 if settings["car.invert_hitch"] else 1
        angles[settings["car.hitch_joint"] or "hitch"] = sign * motion.hitch
    return JointState(header=Header(stamp=stamp), name=list(angles), position=list(angles.values()))
