"""Shapes, links and poses as messages. rclpy builds messages slowly, so they are reused."""

import math
from collections.abc import Sequence
from functools import lru_cache

from builtin_interfaces.msg import Time
from geometry_msgs.msg import Point, PoseStamped, TransformStamped
from nav_msgs.msg import Path
from std_msgs.msg import Header
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import Marker, MarkerArray

from bayes_mpc.report.scene.frames import YARD, Link
from bayes_mpc.report.scene.scene import MAX_POINTS
from bayes_mpc.report.scene.shapes import Shape, Triple
from bayes_mpc.scenarios.outline import Pose

_TYPES = {
    "box": Marker.CUBE,
    "cylinder": Marker.CYLINDER,
    "wheel": Marker.CYLINDER,
    "sphere": Marker.SPHERE,
    "line": Marker.LINE_STRIP,
    "text": Marker.TEXT_VIEW_FACING,
}


def marker_array(stamp: Time, shapes: Sequence[Shape]) -> MarkerArray:
    """Replaces every earlier marker of its topic, so that none can go stale."""
    clear = Marker(header=Header(stamp=stamp, frame_id=YARD), action=Marker.DELETEALL)
    return MarkerArray(markers=[clear, *(_marker(i, shape) for i, shape in enumerate(shapes))])


@lru_cache(maxsize=256)
def _marker(number: int, shape: Shape) -> Marker:
    """Locked to its frame, with no stamp: it follows the latest transform, on any clock."""
    marker = Marker(ns=shape.group, id=number, type=_TYPES[shape.kind], frame_locked=True)
    marker.header.frame_id, marker.text = shape.frame, shape.text
    marker.points = _points(shape.points)
    color, scale = marker.color, marker.scale
    position, q = marker.pose.position, marker.pose.orientation
    color.r, color.g, color.b, color.a = shape.color
    scale.x, scale.y, scale.z = map(float, shape.size)
    position.x, position.y, position.z = map(float, shape.position)
    if shape.kind == "wheel":
        q.x = q.w = math.sqrt(0.5)
    else:
        q.z, q.w = math.sin(shape.heading / 2), math.cos(shape.heading / 2)
    return marker


@lru_cache(maxsize=64)
def _points(points: tuple[Triple, ...]) -> list[Point]:
    return [Point(x=float(x), y=float(y), z=float(z)) for x, y, z in points]


class MovingMessages:
    """Each message that it returns is good until the next call."""

    def __init__(self) -> None:
        self._transforms: dict[str, TransformStamped] = {}
        self._header = Header(frame_id=YARD)
        self._poses = [PoseStamped(header=self._header) for _ in range(MAX_POINTS)]

    def transforms(self, stamp: Time, links: Sequence[Link]) -> TFMessage:
        return TFMessage(transforms=[self._transform(stamp, link) for link in links])

    def path(self, stamp: Time, poses: Sequence[Pose]) -> Path:
        self._header.stamp = stamp
        for (x, y, heading), stamped in zip(poses, self._poses, strict=False):
            position, q = stamped.pose.position, stamped.pose.orientation
            position.x, position.y = x, y
            q.z, q.w = math.sin(heading / 2), math.cos(heading / 2)
        return Path(header=self._header, poses=self._poses[: len(poses)])

    def _transform(self, stamp: Time, link: Link) -> TransformStamped:
        if link.child not in self._transforms:
            self._transforms[link.child] = TransformStamped(child_frame_id=link.child)
        message, (x, y, heading) = self._transforms[link.child], link.pose
        message.header.stamp, message.header.frame_id = stamp, link.parent
        shift, q = message.transform.translation, message.transform.rotation
        shift.x, shift.y, shift.z = float(x), float(y), float(link.z)
        q.z, q.w = math.sin(heading / 2), math.cos(heading / 2)
        return message
