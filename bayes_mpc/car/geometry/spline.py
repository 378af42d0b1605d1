"""A yard's distances as a smooth function that the MPC can differentiate."""

from typing import Any

import casadi as ca
import numpy as np

from bayes_mpc.car.geometry.yard import Yard
from bayes_mpc.errors import ModelError
from bayes_mpc.native.table import gather


class SmoothDistance:
    """A cubic B-spline. It is exact beside a wall, and spacing^2 / 6r too large r from a corner."""

    def __init__(self, yard: Yard) -> None:
        if tuple(map(int, ca.__version__.split(".")[:2])) < (3, 7):
            raise ModelError(f"obstacles need CasADi 3.7 or later, but this is {ca.__version__}")
        self._yard, self._entry = yard, gather(np.round(yard.distances, 6))

    def __call__(self, x: Any, y: Any) -> ca.SX:
        (rows, columns), (left, bottom) = self._yard.distances.shape, self._yard.origin
        i, along_x = _weights((x - left) * (1 / self._yard.spacing), rows)
        j, along_y = _weights((y - bottom) * (1 / self._yard.spacing), columns)
        first = i * columns + j
        return sum(
            u * sum(v * self._entry(first + (a * columns + b)) for b, v in enumerate(along_y))
            for a, u in enumerate(along_x)
        )


def _weights(at: ca.SX, count: int) -> tuple[ca.SX, list[ca.SX]]:
    """The first of four entries, and their weights."""
    at = ca.fmin(ca.fmax(at, 1), count - 2.001)
    t = at - ca.floor(at)
    before, after = (1 - t) ** 3 * (1 / 6), t**3 * (1 / 6)
    weights = [before, 1 - t - 2 * before + after, t - 2 * after + before, after]
    return ca.floor(at) - 1, weights
