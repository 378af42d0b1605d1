"""A yard's distances as a smooth function that the MPC can differentiate."""

from typing import Any

import casadi as ca
import numpy as np

from bayes_mpc.errors import ModelError
from bayes_mpc.native.table import gather
from bayes_mpc.vehicle.geometry.yard import Yard

_FINE = 2.0**40  # rounding to this many parts of a cell changes nothing, but has no derivative


class SmoothDistance:
    """A cubic B-spline. It is exact beside a wall, and spacing^2 / 6r too large r from a corner."""

    def __init__(self, yard: Yard) -> None:
        if tuple(map(int, ca.__version__.split(".")[:2])) < (3, 7):
            raise ModelError(f"obstacles need CasADi 3.7 or later, but this is {ca.__version__}")
        self._yard, self._entries = yard, gather(np.round(yard.distances, 6), 16)

    def __call__(self, x: Any, y: Any) -> ca.SX:
        """As its Taylor series about the very same point. That has the same value and first two
        derivatives, and CasADi makes half as much code of it.
        """
        (rows, columns), (left, bottom) = self._yard.distances.shape, self._yard.origin
        i, dx, along_x = _weights((x - left) * (1 / self._yard.spacing), rows)
        j, dy, along_y = _weights((y - bottom) * (1 / self._yard.spacing), columns)
        patch = np.add.outer(columns * np.arange(4), np.arange(4)).ravel()
        entries = ca.reshape(self._entries(i * columns + j + patch), 4, 4)
        c = along_x.T @ entries.T @ along_y
        return (
            c[0, 0] + dx * (c[1, 0] + dx * c[2, 0] + dy * c[1, 1]) + dy * (c[0, 1] + dy * c[0, 2])
        )


def _weights(at: ca.SX, count: int) -> tuple[ca.SX, ca.SX, ca.SX]:
    """The first of four entries; a 0 that carries the derivative; and the weights' Taylor terms."""
    inside = ca.fmin(ca.fmax(at, 1), count - 2.001)
    fixed = ca.floor(inside * _FINE) * (1 / _FINE)
    t = fixed - ca.floor(fixed)
    s = 1 - t
    line = ca.horzcat(t, 1, 0)
    before = ca.horzcat(s**3 * (1 / 6), -0.5 * s**2, 0.5 * s)
    after = ca.horzcat(t**3 * (1 / 6), 0.5 * t**2, 0.5 * t)
    middle = ca.horzcat(s, -1, 0) - 2 * before + after, line - 2 * after + before
    return ca.floor(fixed) - 1, inside - fixed, ca.vertcat(before, *middle, after)
