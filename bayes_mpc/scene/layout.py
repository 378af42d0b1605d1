"""The part of the ground that a scenario uses. Text and the camera take their size from it."""

from typing import NamedTuple

from bayes_mpc.model.scenario import Scenario
from bayes_mpc.vehicle.geometry.vehicle import vehicle_of
from bayes_mpc.vehicle.geometry.yard import Yard


class Layout(NamedTuple):
    x: float  # of the centre
    y: float
    length: float
    width: float
    wheelbase: float
    key_beside: bool = False  # the legend and the curve lie to the left, and not below

    @property
    def span(self) -> float:
        """What a wide window must show from left to right."""
        return max(self.length, (1.5 if self.key_beside else 2.2) * self.width)

    @property
    def text_height(self) -> float:
        return self.span / 38

    @property
    def unit(self) -> float:
        """For lines and pins, which must show in a large yard too."""
        return max(self.wheelbase, self.span / 8)

    def in_key(self, column: int, row: float) -> tuple[float, float, float]:
        """The middle of a row of the legend (column 0) or of the curve (1), above any obstacle."""
        if self.key_beside:
            x, y = self.x - 0.31 * self.span, self.y + (6 - 7 * column) * self.text_height
        else:
            x = self.x + (0.43 * column - 0.2) * self.span
            y = self.y - self.width / 2 - 3.2 * self.text_height
        return x, y - row * self.text_height, 0.25 * self.wheelbase * self.key_beside


def layout_of(scenario: Scenario) -> Layout:
    """Holds the wall, and the vehicle at every start and at goals two standard deviations out."""
    vehicle = vehicle_of(scenario)
    if vehicle is None:
        return Layout(0.0, 0.0, length=10.0, width=0.0, wheelbase=2.0)
    a, priors = vehicle.wheelbase, scenario.priors
    xs, ys = list(vehicle.start_x), list(vehicle.start_y)
    for values, goal in (xs, priors["goal_x"]), (ys, priors["goal_y"]):
        values += [goal.mean - 2 * goal.std, goal.mean + 2 * goal.std]
    if vehicle.yard and vehicle.body:
        return _around_bay(vehicle.yard, xs, ys, vehicle.hitch_offset + vehicle.body.tail, a)
    towed = vehicle.hitch_offset + priors["trailer_length"].mean if vehicle.has_trailer else 0.0
    left, right = min(xs) - towed - 0.3 * a, max(xs) + 1.2 * a
    if left - vehicle.wall_x < (right - left) / 3:  # a far wall would dwarf the rest
        left = min(left, vehicle.wall_x - (right - vehicle.wall_x) / 10)  # room for its label
    near, far = min(ys) - 0.7 * a, max(ys) + 0.7 * a
    return Layout((left + right) / 2, (near + far) / 2, right - left, far - near, a)


def _around_bay(yard: Yard, xs: list[float], ys: list[float], towed: float, a: float) -> Layout:
    """With room to swing the trailer, but nothing outside the area."""
    x_min, x_max, y_min, y_max = yard.area
    left, right = max(min(xs) - towed, x_min), min(max(xs) + towed, x_max)
    near, far = max(min(ys) - towed, y_min), min(max(ys) + towed, y_max)
    key = max(0.55 * (right - left), 0.5 * (far - near))
    x, length = (left - key + right) / 2, right - left + key
    return Layout(x, (near + far) / 2, length, far - near, a, key_beside=True)
