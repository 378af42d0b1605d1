"""Where a vehicle's parts are, and how large. Every drawing of a vehicle comes from here.

Frames follow REP 103: x forward, y left, z up, with the origin on the ground. The body's
proportions are a small car's, scaled by the wheelbase; the axles and the hitch are the model's.
"""

import math
from collections.abc import Mapping
from typing import Literal, NamedTuple

from bayes_mpc.car.geometry.vehicle import Vehicle

Frame = Literal["car", "hitch", "trailer"]

_TRACK = 0.6  # this and the next two are in wheelbases
_WHEEL_DIAMETER = 0.26
_WHEEL_WIDTH = 0.09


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


def frame_poses(
    vehicle: Vehicle, state: Mapping[str, float], trailer_length: float = 0.0
) -> dict[Frame, Pose]:
    """The car's rear axle and, with a trailer, the hitch and the trailer's axle, along kappa."""
    car = Pose(state["x"], state["y"], state["phi"])
    if not vehicle.has_trailer:
        return {"car": car}
    hitch = car.then(Pose(-vehicle.hitch_offset, 0.0, state["kappa"] - state["phi"]))
    return {"car": car, "hitch": hitch, "trailer": hitch.then(Pose(-trailer_length, 0.0, 0.0))}


def parts(vehicle: Vehicle, trailer_length: float = 0.0) -> list[Part]:
    """From the lowest to the highest, which is the order to paint them in a view from above."""
    a, b, c = vehicle.wheelbase, vehicle.hitch_offset, trailer_length
    overhang = min(0.2 * a, b) if vehicle.has_trailer else 0.2 * a
    length = overhang + 1.2 * a
    found = [
        Part("body", "car", length / 2 - overhang, 0, 0.2 * a, length, 0.5 * a, 0.18 * a),
        *_axle("car", 0.0, a),
        *_axle("car", a, a, steered=True),
        Part("cabin", "car", 0.4 * a, 0, 0.37 * a, 0.6 * a, 0.42 * a, 0.16 * a),
    ]
    if not vehicle.has_trailer:
        return found
    box = 0.6 * c + 0.25 * a  # from behind the axle to a drawbar's length short of the hitch
    return [
        Part("bar", "car", -b / 2, 0, 0.13 * a, b, 0.04 * a, 0.04 * a),
        Part("bar", "trailer", c / 2, 0, 0.13 * a, c, 0.04 * a, 0.04 * a),
        Part("body", "trailer", box / 2 - 0.25 * a, 0, 0.25 * a, box, 0.5 * a, 0.28 * a),
        *_axle("trailer", 0.0, a),
        *found,
    ]


def _axle(frame: Frame, x: float, wheelbase: float, steered: bool = False) -> list[Part]:
    diameter, width = _WHEEL_DIAMETER * wheelbase, _WHEEL_WIDTH * wheelbase
    sides = (_TRACK * wheelbase / 2, -_TRACK * wheelbase / 2)
    return [
        Part("wheel", frame, x, y, diameter / 2, diameter, width, diameter, steered) for y in sides
    ]
