"""What a car's standard messages say, live or from a bag. NaN stands for "cannot be read"."""

import math
from collections.abc import Sequence
from typing import Any

from bayes_mpc.scenarios.outline import Pose

_SHORTEST_QUATERNION = 0.5  # an unset one is all zeros


def pose_of(message: Any) -> Pose:
    """Of Odometry, PoseStamped or PoseWithCovarianceStamped."""
    pose = getattr(message.pose, "pose", message.pose)
    q = pose.orientation
    sine, cosine = 2 * (q.w * q.z + q.x * q.y), q.w * q.w + q.x * q.x - q.y * q.y - q.z * q.z
    usable = _SHORTEST_QUATERNION < math.hypot(q.x, q.y, q.z, q.w) < math.inf
    return Pose(pose.position.x, pose.position.y, math.atan2(sine, cosine) if usable else math.nan)


def joint_angle(joints: Any, name: str) -> float:
    """Of a JointState, which may leave out some joints, or all positions."""
    return float(dict(zip(joints.name, joints.position, strict=False)).get(name, math.nan))


def steering_angle(joints: Any, names: Sequence[str]) -> float:
    """Of one joint; or, of a left and a right one, the angle of a wheel midway between them."""
    angles = [joint_angle(joints, name) for name in names]
    if not all(map(math.isfinite, angles)):
        return math.nan
    if min(angles) * max(angles) <= 0:
        return sum(angles) / len(angles)
    return math.atan(len(angles) / sum(1 / math.tan(angle) for angle in angles))


def command_of(message: Any, wheelbase: float) -> tuple[float, float]:
    """The speed and steering angle of an Ackermann command or a twist, stamped or not."""
    command = getattr(message, "drive", getattr(message, "twist", message))
    if hasattr(command, "steering_angle"):
        return command.speed, command.steering_angle
    speed = command.linear.x
    return speed, math.atan(wheelbase * command.angular.z / speed) if speed else math.nan
