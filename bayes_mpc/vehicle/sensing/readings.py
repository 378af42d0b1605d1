"""What a car's standard messages say. They may come from rclpy or from a bag."""

import math
from typing import Any

import numpy as np

from bayes_mpc.errors import DataError
from bayes_mpc.vehicle.sensing.frames import Link, Transform
from bayes_mpc.vehicle.sensing.intake import JointReading, PoseReading, ScanReading
from bayes_mpc.vehicle.sensing.samples import Command


def pose_from(message: Any) -> PoseReading:
    """Of Odometry, PoseStamped or PoseWithCovarianceStamped."""
    pose = getattr(message.pose, "pose", message.pose)
    at, q = pose.position, pose.orientation
    frame, child = message.header.frame_id, getattr(message, "child_frame_id", "")
    orientation = q.x, q.y, q.z, q.w
    reading = PoseReading(stamp_of(message), frame, at.x, at.y, orientation, None, child, at.z)
    if not hasattr(message, "twist"):
        return reading
    v, w = message.twist.twist.linear, message.twist.twist.angular
    return reading._replace(speed=v.x, across=(v.y, v.z), spin=(w.x, w.y, w.z))


def joints_from(message: Any) -> JointReading:
    names, positions = message.name, message.position
    if len(positions) not in (0, len(names)):
        raise DataError(f"it has {len(names)} names but {len(positions)} positions")
    return JointReading(stamp_of(message), dict(zip(names, positions, strict=False)))


def scan_from(message: Any) -> ScanReading:
    """Of a LaserScan. By REP 117, -inf is too near to measure, and inf is nothing in reach."""
    ranges = np.array(message.ranges, dtype=float)
    too_near = ranges == -math.inf
    ranges[ranges > (message.range_max or math.inf)] = math.inf
    ranges[(ranges < message.range_min) | (ranges <= 0)] = math.nan
    ranges[too_near] = message.range_min
    angles = message.angle_min + message.angle_increment * np.arange(len(ranges))
    # Drivers fill in either time, or both, and some turn the other way round.
    times = message.scan_time, abs(message.time_increment) * len(ranges)
    sweep = max((time for time in times if 0 < time < math.inf), default=0.0)
    return ScanReading(stamp_of(message), message.header.frame_id, angles, ranges, sweep)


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
