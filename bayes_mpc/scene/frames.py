"""The tree of frames that shapes ride on. Its names never clash with a real car's."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from bayes_mpc.vehicle.geometry.outline import Part, Pose, frame_poses, parts
from bayes_mpc.vehicle.geometry.vehicle import Vehicle

YARD = "bayes_mpc/yard"  # the scenario's own x and y
CAR = "bayes_mpc/car"
HITCH = "bayes_mpc/hitch"
TRAILER = "bayes_mpc/trailer"
PLANNED_CAR = "bayes_mpc/planned_car"
PLANNED_HITCH = "bayes_mpc/planned_hitch"

ORIGIN = Pose(0.0, 0.0, 0.0)


class Link(NamedTuple):
    parent: str
    child: str
    pose: Pose
    z: float = 0.0


def wheel_frame(wheel: Part) -> str:
    return f"bayes_mpc/front_{'left' if wheel.y > 0 else 'right'}_wheel"


class Frames:
    """A simulation gets REP 105's map, odom and base_link. A real car publishes those itself."""

    def __init__(self, vehicle: Vehicle | None, car_frame: str | None, origin: Sequence[float]):
        """`car_frame` is a real car's fixed frame, in which the yard lies at `origin`."""
        self._wheels = [part for part in parts(vehicle) if part.steered] if vehicle else []
        if car_frame:
            self.static = [Link(car_frame, YARD, Pose(*origin))]
            self._moving = YARD, CAR
        else:
            self.static = [Link("map", YARD, ORIGIN)]
            if vehicle:
                self.static += [Link("map", "odom", ORIGIN), Link("base_link", CAR, ORIGIN)]
            self._moving = "odom", "base_link"

    def moving(
        self, vehicle: Vehicle, state: Mapping[str, float], trailer_length: float
    ) -> list[Link]:
        links = _car_and_hitch(vehicle, state, *self._moving, CAR, HITCH)
        if vehicle.has_trailer:
            links.append(Link(HITCH, TRAILER, Pose(-trailer_length, 0.0, 0.0)))
        steering = state["delta"]
        return links + [
            Link(CAR, wheel_frame(wheel), Pose(wheel.x, wheel.y, steering), wheel.z)
            for wheel in self._wheels
        ]


def planned_links(vehicle: Vehicle, state: Mapping[str, float]) -> list[Link]:
    return _car_and_hitch(vehicle, state, YARD, PLANNED_CAR, PLANNED_CAR, PLANNED_HITCH)


def _car_and_hitch(
    vehicle: Vehicle, state: Mapping[str, float], ground: str, base: str, car: str, hitch: str
) -> list[Link]:
    links = [Link(ground, base, frame_poses(vehicle, state)["car"])]
    if vehicle.has_trailer:
        seen_from_car = {"x": 0.0, "y": 0.0, "phi": 0.0, "kappa": state["kappa"] - state["phi"]}
        links.append(Link(car, hitch, frame_poses(vehicle, seen_from_car)["hitch"]))
    return links
