"""The dimensions of a car, with or without a trailer."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from bayes_mpc.model.scenario import Scenario
from bayes_mpc.vehicle.geometry.yard import Yard

Interval = tuple[float, float]


class Body(NamedTuple):
    """The outline of a car and trailer, wheels included, as a tape measure gives it."""

    nose: float  # from the rear axle forwards
    width: float
    tail: float  # from the hitch backwards; the trailer's axle is somewhere along it. 0: no trailer
    trailer_width: float
    rear: float = 0.0  # from the rear axle backwards; 0: as far as the hitch


@dataclass(frozen=True)
class Vehicle:
    """What drawing and driving need to know beyond the problem itself.

    A vehicle's scenario has the states x, y (rear axle), phi (heading), delta (steering angle) and
    v, the inputs omega and accel, and the parameters steering_gain, goal_x and goal_y. A trailer
    adds the state kappa (its absolute heading) and the parameter trailer_length (hitch to axle).
    With no steering sensor, delta is the commanded angle, and there is a steering_offset too.
    A vehicle that docks has a body and a yard, and its goal is for the trailer's tail.
    """

    wheelbase: float
    max_steering: float
    wall_x: float  # the rear axle stays at or above this x
    start_x: Interval
    start_y: Interval
    start_heading: Interval
    has_trailer: bool = False
    hitch_offset: float = 0.0  # behind the rear axle
    max_hitch_angle: float = 0.0
    start_hitch_angle: Interval = (0.0, 0.0)
    steering_sensor: bool = True
    body: Body | None = None
    yard: Yard | None = None

    def steering_lock(self, p: Mapping[str, float]) -> float:
        """How far the wheels really turn, on their weaker side."""
        if self.steering_sensor:
            return self.max_steering
        lock = p["steering_gain"] * self.max_steering - abs(p["steering_offset"])
        return min(max(lock, self.max_steering / 4), 1.5)


def vehicle_of(scenario: Scenario) -> Vehicle | None:
    return scenario.vehicle if isinstance(scenario.vehicle, Vehicle) else None
