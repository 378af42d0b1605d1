"""What a car's standard messages say. They may come from rclpy or from a bag."""

import math
from typing import Any

from bayes_mpc.car.sensing.frames import Link, Transform
from bayes_mpc.car.sensing.intake import JointReading, PoseReading
from bayes_mpc.car.sensing.samples import Command
from bayes_mpc.errors import DataError


def pose_from(message: Any) -> PoseReading:
    """Of Odometry, PoseStamped or PoseWithCovarianceStamped."""
    pose = getattr(message.pose, "pose", message.pose)
    speed = message.twist.twist.linear.x if hasattr(message, "twist") else None
    at, q = pose.position, pose.orientation
    frame = message.header.frame_id
    return PoseReading(stamp_of(message), frame, at.x, at.y, (q.x, q.y, q.z, q.w), speed)


def joints_from(message: Any) -> JointReading:
    names, positions = message.name, message.position
    if len(positions) not in (0, len(names)):
        raise DataError(f"it has {len(names)} names but {len(positions)} positions")
    return JointReading(stamp_of(message), dict(zip(names, positions, strict=False)))


def links_from(message: Any, static: bool = False) -> list[Link]:
    """Of a TFMessage."""
    return [
        Link(
            stamp_of(entry),
            entry.header.frame_id.lstrip("/"),
            entry.child_frame_id.lstrip("/"),
            _transform(entry.transform.translation, entry.transform.rotation),
            static,
        )
        for entry in message.transforms
    ]


def command_from(message: Any, wheelbase: float) -> Command:
    """Of an Ackermann command or a twist, stamped or not. A twist at rest has a NaN steering."""
    command = getattr(message, "drive", getattr(message, "twist", message))
    if hasattr(command, "steering_angle"):
        return Command(command.speed, command.steering_angle)
    speed = command.linear.x
    return Command(speed, math.atan(wheelbase * command.angular.z / speed) if speed else math.nan)


def stamp_of(message: Any) -> float:
    return float(message.header.stamp.sec + 1e-9 * message.header.stamp.nanosec)


def _transform(at: Any, q: Any) -> Transform:
    return Transform((at.x, at.y, at.z), (q.x, q.y, q.z, q.w))
