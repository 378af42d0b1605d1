"""What the stand-in's laser can hit, and how far off. A side is a pair of complex end points."""

import cmath
from pathlib import Path

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.vehicle.geometry.occupancy import Occupancy, read_map
from bayes_mpc.vehicle.geometry.outline import Pose
from bayes_mpc.vehicle.geometry.yard import Points
from bayes_mpc.vehicle.keys.drivable import allowed_area, has_episodes, required_vehicle

_ROOM = 6.0  # wheelbases between the allowed area and the walls
_RANGE = 30.0  # wheelbases, within which it sees a map


class Walls:
    """Those of `car.map`; or else a room round the allowed area, with the yard's obstacles."""

    def __init__(self, scenario: Scenario) -> None:
        car, settings, self._range = required_vehicle(scenario), scenario.settings, np.inf
        if settings["car.map"]:
            x, y, heading = settings["car.origin"]
            on_the_map = _map_sides(read_map(Path(settings["car.map"])))
            self._sides = (on_the_map - complex(x, y)) / cmath.rect(1, heading)
            self._range = _RANGE * car.wheelbase
        elif np.isfinite(area := allowed_area(scenario, has_episodes(scenario))).all():
            (x_min, x_max, y_min, y_max), room = area, 2 * _ROOM * car.wheelbase
            middle = Pose((x_min + x_max) / 2, (y_min + y_max) / 2, 0.0)
            self._sides = rectangle_sides(middle, x_max - x_min + room, y_max - y_min + room)
        else:
            self._sides = np.zeros((0, 2), complex)
        if car.yard:
            self._sides = np.concatenate([self._sides, car.yard.edges @ [1, 1j]])

    def near(self, at: complex) -> Points:
        start, end = self._sides.T
        return self._sides[abs((start + end) / 2 - at) - abs(end - start) / 2 < self._range]


def rectangle_sides(centre: Pose, length: float, width: float) -> Points:
    corners = np.array([1, -1, -1, 1]) * length / 2 + 1j * np.array([1, 1, -1, -1]) * width / 2
    corners = complex(*centre[:2]) + cmath.rect(1, centre.heading) * corners
    return np.column_stack([corners, np.roll(corners, 1)])


def ranges_to(sides: Points, angles: Array) -> Array:
    """From the origin to the first side in each direction."""
    start, end = sides.T[:, :, None] * np.exp(-1j * angles)  # now each beam runs along +x
    crosses = (start.imag > 0) != (end.imag > 0)
    share = start.imag / np.where(crosses, start.imag - end.imag, 1.0)
    at = start.real + share * (end.real - start.real)
    return np.asarray(np.where(crosses & (at > 0), at, np.inf).min(axis=0, initial=np.inf))


def _map_sides(found: Occupancy) -> Points:
    """Each straight run of the border between free and blocked cells."""
    blocked, sides = np.pad(found.blocked, 1, constant_values=True), []
    for cells, along, across in (blocked, 1, 1j), (blocked.T, 1j, 1):
        border = cells[1:] != cells[:-1]
        rows, ends = np.nonzero(border[:, 1:] != border[:, :-1])
        sides.append((along * ends + across * rows).reshape(-1, 2))
    cell = cmath.rect(found.resolution, found.origin[2])
    return complex(*found.origin[:2]) + cell * np.concatenate(sides)
