"""The place that a trailer docks in: its obstacles, its bay, and the distance to what is solid."""

import functools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bayes_mpc.arrays import Array, Mask

Points = NDArray[np.complex128]  # x + iy


@dataclass(frozen=True, eq=False)
class Yard:
    obstacles: tuple[Array, ...]  # simple polygons, each (corners, 2); they need not be convex
    bay: tuple[float, float, float]  # where the tail is expected, and the trailer's heading there
    bay_outline: Array  # (4, 2), for drawings: it is painted on the floor, and is not solid
    area: tuple[float, float, float, float]  # x min, x max, y min, y max; the outline stays inside
    spacing: float  # of the grid of `distances`
    reach: float  # what is further from an obstacle than this counts as this far

    @property
    def edges(self) -> Array:
        """Every side of every obstacle, as (sides, its two ends, x and y)."""
        sides = [np.stack([p, np.roll(p, -1, axis=0)], axis=1) for p in self.obstacles]
        return np.concatenate([np.empty((0, 2, 2)), *sides])

    @property
    def origin(self) -> tuple[float, float]:
        """Of the grid, which goes a little past the area."""
        return self.area[0] - 2 * self.spacing, self.area[2] - 2 * self.spacing

    @functools.cached_property
    def distances(self) -> Array:
        """To the nearest obstacle or the area's edge, negative inside; indexed by x, then y."""
        (x_min, x_max, y_min, y_max), h = self.area, self.spacing
        xs = self.origin[0] + h * np.arange(math.ceil((x_max - x_min) / h) + 5)
        ys = self.origin[1] + h * np.arange(math.ceil((y_max - y_min) / h) + 5)
        across = np.minimum(xs - x_min, x_max - xs), np.minimum(ys - y_min, y_max - ys)
        grid: Array = np.minimum.outer(*across).clip(max=self.reach)
        for polygon in self.obstacles:
            low, high = polygon.min(axis=0) - self.reach, polygon.max(axis=0) + self.reach
            i = slice(*np.searchsorted(xs, [low[0], high[0]]))
            j = slice(*np.searchsorted(ys, [low[1], high[1]]))
            near = signed_distance(polygon, xs[i, None] + 1j * ys[j])
            grid[i, j] = np.minimum(grid[i, j], near)
        return grid

    def cells(self, points: Points) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """The nearest entry of `distances`."""
        (rows, columns), at = self.distances.shape, (points - complex(*self.origin)) / self.spacing
        i, j = (at.real + 0.5).astype(np.intp), (at.imag + 0.5).astype(np.intp)
        return i.clip(0, rows - 1), j.clip(0, columns - 1)

    def distance(self, points: Points) -> Array:
        """To within the grid's spacing."""
        return self.distances[self.cells(points)]


def signed_distance(polygon: Array, points: Points) -> Array:
    corners = polygon @ np.array([1, 1j])
    nearest = np.full(points.shape, np.inf)
    inside: Mask = np.zeros(points.shape, dtype=np.bool_)
    for a, b in zip(corners, np.roll(corners, -1), strict=True):
        if a != b:
            along = (points - a) / (b - a)  # so that the side runs from 0 to 1
            nearest = np.minimum(nearest, abs(b - a) * abs(along - along.real.clip(0, 1)))
            spans = (a.imag > points.imag) != (b.imag > points.imag)
            inside ^= spans & ((along.imag > 0) == (b.imag > a.imag))
    return np.where(inside, -nearest, nearest)
