"""The standard messages that a car speaks, and their topics."""

import math
from typing import Any

from geometry_msgs.msg import (
    PointStamped,
    PoseStamped,
    PoseWithCovarianceStamped,
    Twist,
    TwistStamped,
)
from nav_msgs.msg import Odometry
from sensor_msgs.msg import JointState, LaserScan
from std_msgs.msg import Bool, Float64
from tf2_msgs.msg import TFMessage

from bayes_mpc.ros.topics import Topic
from bayes_mpc.settings.resolved import Settings
from bayes_mpc.vehicle.keys.drivable import needs_tf, sensor_keys
from bayes_mpc.vehicle.sensing.intake import Reading, TfReading
from bayes_mpc.vehicle.sensing.readings import joints_from, links_from, pose_from, scan_from
from bayes_mpc.vehicle.sensing.samples import Command
from bayes_mpc_msgs.msg import State

SCORE = "score"
GOAL_POSE = "goal_pose"  # RViz's 2D Goal Pose
# The numbers of these two are in the scenario's frame.
CAR_STATE = Topic("car_state", State)  # between episodes; its header has the frame of the poses
CAR_GOAL = Topic("car_goal", PointStamped)  # the measured goal
POSE_TYPES = {
    "odometry": Odometry,
    "pose": PoseStamped,
    "pose_with_covariance": PoseWithCovarianceStamped,
}
_TWISTS = {"twist": TwistStamped, "plain_twist": Twist}


def command_type(settings: Settings) -> Any:
    if twist := _TWISTS.get(settings["car.command_type"]):
        return twist
    from ackermann_msgs.msg import AckermannDriveStamped  # a ros2_control car may not have it

    return AckermannDriveStamped


def sensor_types(settings: Settings) -> dict[str, Any]:
    """By the key that names the topic, for the sensors that the car has."""
    types = {"car.joint_topic": JointState, "car.scan_topic": LaserScan, "car.tf_topic": TFMessage}
    keys = [*sensor_keys(settings).values(), *["car.tf_topic"] * needs_tf(settings)]
    return {key: types.get(key) or POSE_TYPES[settings["car.pose_type"]] for key in keys}


def types_by_key(settings: Settings) -> dict[str, Any]:
    types = {
        "car.command_topic": command_type(settings),
        **sensor_types(settings),
        "car.goal_topic": PoseStamped,
        "car.emergency_stop_topic": Bool,
    }
    return {key: message_type for key, message_type in types.items() if settings[key]}


def car_topics(settings: Settings) -> dict[str, Any]:
    """The message type of every topic between the bridge and a car, by the topic's name."""
    named = {settings[key]: type_ for key, type_ in types_by_key(settings).items()}
    return {SCORE: Float64, GOAL_POSE: PoseStamped} | named


def command_message(message_type: Any, command: Command, wheelbase: float, stamp: Any) -> Any:
    message = message_type()
    if message_type is not Twist:
        message.header.stamp, message.header.frame_id = stamp, "base_link"
    if message_type in _TWISTS.values():
        twist = getattr(message, "twist", message)
        twist.linear.x = command.speed
        twist.angular.z = command.speed * math.tan(command.steering) / wheelbase
    else:  # the rates stay 0, which means as fast as possible
        message.drive.speed, message.drive.steering_angle = command
    return message


def command_from(message: Any, wheelbase: float) -> Command:
    if hasattr(message, "drive"):
        return Command(message.drive.speed, message.drive.steering_angle)
    twist = getattr(message, "twist", message)
    speed = twist.linear.x
    return Command(speed, math.atan(wheelbase * twist.angular.z / speed) if speed else 0.0)


def reading_from(message: Any) -> Reading:
    if isinstance(message, TFMessage):
        return TfReading(links_from(message))
    if isinstance(message, LaserScan):
        return scan_from(message)
    return joints_from(message) if isinstance(message, JointState) else pose_from(message)
