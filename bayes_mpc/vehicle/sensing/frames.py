"""Where one TF frame lies in another. It needs no ROS, so it serves a bag as it does a car."""

import bisect
import math
from collections import deque
from typing import NamedTuple

from bayes_mpc.arrays import MAX_MAGNITUDE
from bayes_mpc.errors import DataError

Vector = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]  # x, y, z, w


class Missing(DataError):
    """No message is at fault, but one that is needed has not come."""


class Transform(NamedTuple):
    """A child frame's pose in its parent. It takes the child's coordinates to the parent's."""

    position: Vector = (0.0, 0.0, 0.0)
    rotation: Quaternion = (0.0, 0.0, 0.0, 1.0)

    @classmethod
    def planar(cls, x: float, y: float, heading: float) -> "Transform":
        return cls((x, y, 0.0), (0.0, 0.0, math.sin(heading / 2), math.cos(heading / 2)))

    @property
    def flat(self) -> Vector:
        """x, y and heading, as seen from above."""
        ahead = _turned(self.rotation, (1.0, 0.0, 0.0))
        return *self.position[:2], math.atan2(ahead[1], ahead[0])

    def point(self, local: Vector) -> Vector:
        (x, y, z), (dx, dy, dz) = self.position, _turned(self.rotation, local)
        return x + dx, y + dy, z + dz

    def then(self, local: "Transform") -> "Transform":
        """The pose that is `local` in this one's frame."""
        return Transform(self.point(local.position), _product(self.rotation, local.rotation))

    def inverse(self) -> "Transform":
        (x, y, z), (i, j, k, w) = self
        return Transform(_turned((-i, -j, -k, w), (-x, -y, -z)), (-i, -j, -k, w))

    def towards(self, other: "Transform", share: float) -> "Transform":
        """Along a straight line, turning evenly the shorter way round."""
        *axis, cos = _product(self.inverse().rotation, other.rotation)
        sin = math.copysign(math.hypot(*axis), cos)
        half = share * math.atan2(abs(sin), abs(cos))
        i, j, k = (entry * math.sin(half) / (sin or 1.0) for entry in axis)
        x, y, z = (a + share * (b - a) for a, b in zip(self.position, other.position, strict=True))
        return Transform((x, y, z), _product(self.rotation, (i, j, k, math.cos(half))))

    def checked(self) -> "Transform":
        """With its rotation made exactly a unit quaternion."""
        for name, values in zip(("position", "orientation"), self, strict=True):
            if not all(abs(value) < MAX_MAGNITUDE for value in values):
                raise DataError(f"the {name} is not finite")
        if abs((length := math.hypot(*self.rotation)) - 1) > 0.1:
            raise DataError(f"the orientation is not a unit quaternion: its length is {length:.3g}")
        i, j, k, w = (entry / length for entry in self.rotation)
        return Transform(self.position, (i, j, k, w))


class Link(NamedTuple):
    """One transform of a TFMessage."""

    stamp: float
    parent: str
    child: str
    transform: Transform
    static: bool = False


class FrameTree:
    """Keeps `memory` seconds of each timed link.

    Unlike in tf2, a frame may have a static parent beside a timed one. F1TENTH's particle filter
    needs that: it sends map to laser, while the laser is also mounted on base_link.
    """

    def __init__(self, memory: float = math.inf) -> None:
        self._memory = memory
        self._links: dict[tuple[bool, str], list[Link]] = {}  # by static and child; oldest first

    @property
    def links(self) -> list[Link]:
        """The newest of each."""
        return [history[-1] for history in self._links.values()]

    def add(self, link: Link) -> None:
        """An unusable link raises only once it is looked up, since TF carries everyone's frames."""
        history = self._links.setdefault((link.static, link.child), [link])
        newest = history[-1]
        if link.static or link.parent != newest.parent or link.stamp < newest.stamp - self._memory:
            history.clear()
        place = bisect.bisect_left(history, link.stamp, key=_stamp)
        history[place : bisect.bisect_right(history, link.stamp, key=_stamp)] = [link]
        del history[: bisect.bisect_left(history, link.stamp - self._memory, key=_stamp)]

    def path(self, frame: str, child: str) -> list[Link]:
        """The newest of each link on the shortest way from `frame` to `child`."""
        links = sorted(self.links, key=lambda link: not link.static)
        ways: dict[str, list[Link]] = {frame: []}
        queue = deque([frame])
        while queue and child not in ways:
            here = queue.popleft()
            for link in links:
                there = link.child if link.parent == here else link.parent
                if here in (link.parent, link.child) and there not in ways:
                    ways[there] = [*ways[here], link]
                    queue.append(there)
        if child not in ways:
            known = ", ".join(sorted({name for link in links for name in link[1:3]})) or "none"
            raise Missing(f"TF does not join '{frame}' to '{child}' (its frames: {known})")
        return ways[child]

    def lookup(self, frame: str, child: str, stamp: float = math.inf) -> Transform:
        """`child` in `frame`. Beyond its first and last stamps, a link holds still."""
        pose = Transform()
        for link in self.path(frame, child):
            step, downwards = self._at(link, stamp), link.parent == frame
            pose = pose.then(step if downwards else step.inverse())
            frame = link.child if downwards else link.parent
        return pose

    def _at(self, link: Link, stamp: float) -> Transform:
        history = self._links[link.static, link.child]
        index = bisect.bisect_right(history, stamp, key=_stamp)
        old, new = history[max(index - 1, 0)], history[min(index, len(history) - 1)]
        try:
            if old is new or old.stamp == stamp:
                return old.transform.checked()
            share = (stamp - old.stamp) / (new.stamp - old.stamp)
            return old.transform.checked().towards(new.transform.checked(), share)
        except DataError as error:
            raise DataError(f"from '{link.parent}' to '{link.child}', {error}") from None


def _stamp(link: Link) -> float:
    return link.stamp


def _product(p: Quaternion, q: Quaternion) -> Quaternion:
    (a, b, c, d), (x, y, z, w) = p, q
    return (
        d * x + a * w + b * z - c * y,
        d * y - a * z + b * w + c * x,
        d * z + a * y - b * x + c * w,
        d * w - a * x - b * y - c * z,
    )


def _turned(q: Quaternion, vector: Vector) -> Vector:
    return _product(_product(q, (*vector, 0.0)), (-q[0], -q[1], -q[2], q[3]))[:3]
