"""Where a vehicle's parts are, and how large. Every drawing of a vehicle comes from here.

Frames follow REP 103: x forward, y left, z up, with the origin on the ground. The axles and
the hitch are the model's. With no `Body`, the rest is a small car's, scaled by the wheelbase.
"""

import math
from collections.abc import Mapping
from typing import Literal, NamedTuple

from bayes_mpc.vehicle.geometry.vehicle import Body, Vehicle

Frame = Literal["car", "hitch", "trailer"]

_TRACK = 0.6  # this and the next two are in wheelbases
_WHEEL_DIAMETER = 0.26
_WHEEL_WIDTH = 0.09
_WHEEL_SWEEP = 0.28  # wheelbases; the width that holds a wheel at any steering angle
_DISC_SPACING = 1.3  # half-widths


class Pose(NamedTuple):
    x: float
    y: float
    heading: float

    def then(self, local: "Pose") -> "Pose":
        """The pose that is `local` in this one's frame."""
        c, s = math.cos(self.heading), math.sin(self.heading)
        return Pose(
            self.x + c * local.x - s * local.y,
            self.y + s * local.x + c * local.y,
            self.heading + local.heading,
        )


class Part(NamedTuple):
    """A box, or a wheel that fills one, by its centre in `frame`."""

    kind: Literal["body", "cabin", "bar", "wheel"]
    frame: Frame
    x: float
    y: float
    z: float
    length: float
    width: float
    height: float
    steered: bool = False  # it turns about its centre, by the steering angle

    def pose(self, frames: Mapping[Frame, Pose], steering: float) -> Pose:
        return frames[self.frame].then(Pose(self.x, self.y, steering if self.steered else 0.0))


class Disc(NamedTuple):
    """By its centre from the hitch, along the car's heading or the trailer's."""

    name: str
    on_trailer: bool
    ahead: float
    left: float
    radius: float


def frame_poses(
    vehicle: Vehicle, state: Mapping[str, float], trailer_length: float = 0.0
) -> dict[Frame, Pose]:
    """The car's rear axle and, with a trailer, the hitch and the trailer's axle, along kappa."""
    car = Pose(state["x"], state["y"], state["phi"])
    if not vehicle.has_trailer:
        return {"car": car}
    hitch = car.then(Pose(-vehicle.hitch_offset, 0.0, state["kappa"] - state["phi"]))
    return {"car": car, "hitch": hitch, "trailer": hitch.then(Pose(-trailer_length, 0.0, 0.0))}


def goal_point(vehicle: Vehicle, state: Mapping[str, float]) -> Pose:
    """What is to be brought to the goal: the trailer's tail if it docks, else the rear axle."""
    frames = frame_poses(vehicle, state)
    tail = vehicle.body.tail if vehicle.body else 0.0
    return frames["hitch"].then(Pose(-tail, 0, 0)) if tail else frames["car"]


def parts(vehicle: Vehicle, trailer_length: float = 0.0) -> list[Part]:
    """From the lowest to the highest, which is the order to paint them in a view from above."""
    a, b, c, body = vehicle.wheelbase, vehicle.hitch_offset, trailer_length, vehicle.body
    nose, width, tail, trailer_width = (
        body[:4] if body else (1.2 * a, 0.5 * a, c + 0.25 * a, 0.5 * a)
    )
    track = max(width - _WHEEL_SWEEP * a, 0) if body else _TRACK * a
    overhang = min(0.2 * a, b) if vehicle.has_trailer else 0.2 * a
    overhang = body.rear if body and body.rear else overhang
    length = overhang + nose
    found = [
        Part("body", "car", length / 2 - overhang, 0, 0.2 * a, length, width, 0.18 * a),
        *_axle("car", 0.0, a, track),
        *_axle("car", a, a, track, steered=True),
        Part("cabin", "car", 0.4 * a, 0, 0.37 * a, 0.6 * a, 0.84 * width, 0.16 * a),
    ]
    if not vehicle.has_trailer:
        return found
    box = 0.75 * tail if body else tail - 0.4 * c  # the rest is the drawbar
    return [
        Part("bar", "car", -b / 2, 0, 0.13 * a, b, 0.04 * a, 0.04 * a),
        Part("bar", "trailer", c / 2, 0, 0.13 * a, c, 0.04 * a, 0.04 * a),
        Part("body", "trailer", box / 2 + c - tail, 0, 0.25 * a, box, trailer_width, 0.28 * a),
        *_axle("trailer", 0.0, a, trailer_width - _WHEEL_WIDTH * a if body else track),
        *found,
    ]


def discs(body: Body, hitch_offset: float) -> list[Disc]:
    """They cover the rectangles from the hitch to the nose and to the tail, whatever the axles.

    Large ones run down the middle, and small ones fill the far corners. None sticks out by more
    than a tenth of the width.
    """
    swell, inset = math.hypot(1, _DISC_SPACING / 2), 1 - _DISC_SPACING / 2
    found = [Disc("hitch", True, 0, 0, swell * max(body.width, body.trailer_width) / 2)]
    for name, end, sign, length, half in (
        ("car", "nose", 1, hitch_offset + body.nose, body.width / 2),
        ("trailer", "tail", -1, body.tail, body.trailer_width / 2),
    ):
        count = math.ceil((length - half) / (_DISC_SPACING * half))
        for i in range(1, count + 1):
            ahead = sign * (length - half) * i / count
            found.append(Disc(f"{name} {i}", sign < 0, ahead, 0, swell * half))
        for side, left in ("left", half - inset * half), ("right", inset * half - half):
            ahead, radius = sign * (length - inset * half), math.sqrt(2) * inset * half
            found.append(Disc(f"{end} {side}", sign < 0, ahead, left, radius))
    return found


def _axle(frame: Frame, x: float, a: float, track: float, steered: bool = False) -> list[Part]:
    diameter, width = _WHEEL_DIAMETER * a, _WHEEL_WIDTH * a
    return [
        Part("wheel", frame, x, y, diameter / 2, diameter, width, diameter, steered)
        for y in (track / 2, -track / 2)
    ]
