"""Shapes, links and poses as serialised messages. Whatever comes again is built only once."""

import math
from collections.abc import Sequence
from functools import cache, lru_cache

from builtin_interfaces.msg import Time
from geometry_msgs.msg import Point, PoseStamped, TransformStamped
from nav_msgs.msg import Path
from std_msgs.msg import Header
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import Marker, MarkerArray

from bayes_mpc.ros.scene.message_template import BLANK, BLANK_STAMP, MessageTemplate
from bayes_mpc.scene.frames import YARD, Link
from bayes_mpc.scene.shapes import Shape, Triple
from bayes_mpc.vehicle.geometry.outline import Pose

_TYPES = {
    "box": Marker.CUBE,
    "cylinder": Marker.CYLINDER,
    "wheel": Marker.CYLINDER,
    "sphere": Marker.SPHERE,
    "line": Marker.LINE_STRIP,
    "triangles": Marker.TRIANGLE_LIST,
    "text": Marker.TEXT_VIEW_FACING,
}
_HEADER = Header(stamp=BLANK_STAMP, frame_id=YARD)
_CLEAR = Marker(header=_HEADER, action=Marker.DELETEALL)


def marker_array(stamp: Time, shapes: Sequence[Shape]) -> bytes:
    """Replaces every earlier marker of its topic, so that none can go stale."""
    return _marker_array(tuple(shapes)).filled(stamp)


def transforms(stamp: Time, links: Sequence[Link]) -> bytes:
    template = _transforms(tuple((link.parent, link.child) for link in links))
    return template.filled(stamp, [(x, y, z, *_yaw(angle)) for _, _, (x, y, angle), z in links])


def path(stamp: Time, poses: Sequence[Pose]) -> bytes:
    return _path(len(poses)).filled(stamp, [(x, y, *_yaw(heading)) for x, y, heading in poses])


def _yaw(heading: float) -> tuple[float, float]:
    """The z and w of its quaternion."""
    return math.sin(heading / 2), math.cos(heading / 2)


@lru_cache(maxsize=128)
def _marker_array(shapes: tuple[Shape, ...]) -> MessageTemplate:
    markers = [_marker(number, shape) for number, shape in enumerate(shapes)]
    return MessageTemplate(MarkerArray(markers=[_CLEAR, *markers]))


@lru_cache(maxsize=256)
def _marker(number: int, shape: Shape) -> Marker:
    """Locked to its frame, with no stamp: it follows the latest transform, on any clock."""
    marker = Marker(ns=shape.group, id=number, type=_TYPES[shape.kind])
    marker.frame_locked = shape.kind != "triangles"  # RViz would rebuild a whole map each frame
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
        q.z, q.w = _yaw(shape.heading)
    return marker


@lru_cache(maxsize=64)
def _points(points: tuple[Triple, ...]) -> list[Point]:
    return [Point(x=float(x), y=float(y), z=float(z)) for x, y, z in points]


@cache
def _transforms(frames: tuple[tuple[str, str], ...]) -> MessageTemplate:
    message = TFMessage()
    for parent, child in frames:
        header = Header(stamp=BLANK_STAMP, frame_id=parent)
        stamped = TransformStamped(header=header, child_frame_id=child)
        shift, q = stamped.transform.translation, stamped.transform.rotation
        shift.x = shift.y = shift.z = q.z = q.w = BLANK
        message.transforms.append(stamped)
    return MessageTemplate(message)


@cache
def _path(length: int) -> MessageTemplate:
    stamped = PoseStamped(header=_HEADER)
    position, q = stamped.pose.position, stamped.pose.orientation
    position.x = position.y = q.z = q.w = BLANK
    return MessageTemplate(Path(header=_HEADER, poses=[stamped] * length))
