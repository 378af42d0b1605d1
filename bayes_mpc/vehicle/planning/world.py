"""What a vehicle must not touch, and the exact gap between that and its outline."""

import copy
import ctypes
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bayes_mpc.arrays import Array, as_floats
from bayes_mpc.errors import ConfigError, DataError
from bayes_mpc.vehicle.geometry.occupancy import Occupancy
from bayes_mpc.vehicle.geometry.polygons import FURTHEST, checked_polygons
from bayes_mpc.vehicle.geometry.vehicle import Vehicle
from bayes_mpc.vehicle.planning.library import library

Area = tuple[float, float, float, float]  # x min, x max, y min, y max


class Footprint(NamedTuple):
    """Two rectangles: the car about its rear axle, and the trailer from the hitch to its tail."""

    nose: float
    rear: float
    width: float
    hitch_offset: float = 0.0
    tail: float = 0.0  # 0: there is no trailer
    trailer_width: float = 0.0

    @classmethod
    def of(cls, vehicle: Vehicle) -> "Footprint":
        """A body that gives no rear reaches back to the hitch."""
        assert (body := vehicle.body)
        hitch = vehicle.hitch_offset if body.tail else 0.0
        return cls(body.nose, body.rear or hitch, body.width, hitch, body.tail, body.trailer_width)

    @property
    def length(self) -> float:
        return self.nose + max(self.rear, self.hitch_offset + self.tail if self.tail else 0.0)

    def corners(self, state: ArrayLike) -> list[Array]:
        """Of the car and of any trailer, each (4, 2), at x, y, phi and kappa."""
        x, y, phi, kappa = np.asarray(state, dtype=np.float64)
        axle = complex(x, y)
        boxes = [(axle, phi, -self.rear, self.nose, self.width / 2)]
        if self.tail:
            hitch = axle - self.hitch_offset * np.exp(1j * phi)
            boxes.append((hitch, kappa, -self.tail, 0.0, self.trailer_width / 2))
        return [
            (
                at
                + np.exp(1j * heading)
                * (np.array([a, b, b, a]) + [-1j * w] * np.array([1, 1, -1, -1]))
            )
            .view(np.float64)
            .reshape(4, 2)
            for at, heading, a, b, w in boxes
        ]


class _Layer:
    """Sides (n, 4) in a bounding volume hierarchy. If they enclose, all outside them is solid."""

    def __init__(self, sides: ArrayLike = (), encloses: bool = False) -> None:
        self.sides = np.array(sides, dtype=np.float64, order="C").reshape(-1, 4)
        self.tree, self.encloses = np.zeros((len(self.sides) + 2, 4)), encloses
        if count := len(self.sides):
            library().build_tree(self.sides.ctypes.data, self.tree.ctypes.data, 1, 0, count)

    def fields(self) -> tuple[int, int, int, int]:
        """As c/sides.c takes them."""
        return self.sides.ctypes.data, self.tree.ctypes.data, len(self.sides), self.encloses


class NativeLayer(ctypes.Structure):
    _fields_ = (
        ("sides", ctypes.c_void_p),
        ("tree", ctypes.c_void_p),
        ("count", ctypes.c_int64),
        ("encloses", ctypes.c_int64),
    )


class World:
    """It never changes, so threads can share it. Each `with_` replaces one kind of obstacle."""

    def __init__(self) -> None:
        self.obstacles: tuple[Array, ...] = ()
        self.map: Occupancy | None = None
        self.points: Array = np.empty((0, 2))
        self.area: Area | None = None
        self._layers = {kind: _Layer() for kind in ("obstacles", "map", "points", "area")}

    def with_obstacles(self, polygons: Iterable[ArrayLike]) -> "World":
        checked = tuple(checked_polygons(polygons, "the obstacles"))
        sides = np.concatenate([np.empty((0, 4)), *map(_sides_of, checked)])
        return self._with("obstacles", checked, _Layer(sides))

    def with_map(self, occupancy: Occupancy | None) -> "World":
        layer = _Layer(occupancy.sides(), encloses=True) if occupancy else _Layer()
        return self._with("map", occupancy, layer)

    def with_points(self, points: ArrayLike) -> "World":
        """Those that are not finite are left out, as a laser's missing returns are."""
        given = _rows("the points", points, 2)
        given = given[(abs(given) < FURTHEST).all(axis=1)]
        return self._with("points", given, _Layer(np.hstack([given, given])))

    def with_area(self, area: Sequence[float] | None) -> "World":
        if area is None:
            return self._with("area", None, _Layer())
        if len(area) != 4 or not all(-FURTHEST < area[i] < area[i + 1] < FURTHEST for i in (0, 2)):
            raise ConfigError(f"an area is [x min, x max, y min, y max], not {list(area)}")
        left, right, bottom, top = map(float, area)
        sides = _sides_of(np.array([[left, bottom], [right, bottom], [right, top], [left, top]]))
        return self._with("area", (left, right, bottom, top), _Layer(sides, encloses=True))

    def gaps(self, footprint: Footprint, states: ArrayLike, most: float = math.inf) -> Array:
        """For each row of x, y, phi and kappa. It is 0 on contact, or if the row is not finite."""
        rows, body = _rows("the states", states, 4), (ctypes.c_double * 6)(*footprint)
        gaps = np.empty(len(rows))
        library().state_gaps(
            self.native(), body, rows.ctypes.data, len(rows), most, gaps.ctypes.data
        )
        return np.where(np.isfinite(rows).all(axis=1), gaps, 0.0)

    def distances(self, points: ArrayLike, most: float = math.inf) -> Array:
        rows = _rows("the points", points, 2)
        gaps = np.empty(len(rows))
        library().point_gaps(self.native(), rows.ctypes.data, len(rows), most, gaps.ctypes.data)
        return np.where(np.isfinite(rows).all(axis=1), gaps, 0.0)

    def covers(self, x: float, y: float) -> bool:
        """Whether the point is on the map and in the area, as far as there are any."""
        if self.area and not (
            self.area[0] <= x <= self.area[1] and self.area[2] <= y <= self.area[3]
        ):
            return False
        return self.map is None or self.map.covers(x, y)

    def extent(self) -> tuple[Array, bool]:
        """The lower and upper corner (2, 2) of all that there is, and whether that shuts one in."""
        layers = [layer for layer in self._layers.values() if len(layer.sides)]
        if walls := [layer.tree[1] for layer in layers if layer.encloses]:
            return np.array([np.max(walls, axis=0)[:2], np.min(walls, axis=0)[2:]]), True
        boxes = [[math.inf, math.inf, -math.inf, -math.inf], *(layer.tree[1] for layer in layers)]
        return np.array([np.min(boxes, axis=0)[:2], np.max(boxes, axis=0)[2:]]), False

    def native(self) -> "ctypes.Array[NativeLayer]":
        """It points into this world, which must outlive it."""
        return (NativeLayer * 4)(*(NativeLayer(*layer.fields()) for layer in self._layers.values()))

    def arrays(self) -> dict[str, Any]:
        """All of it, as `np.savez` takes it."""
        stored: dict[str, Any] = {
            "corners": np.concatenate([np.empty((0, 2)), *self.obstacles]),
            "corner_counts": np.array([len(polygon) for polygon in self.obstacles], dtype=np.int64),
            "points": self.points,
            "area": np.array(self.area or ()),
        }
        if self.map:
            stored["map_source"] = np.array(self.map.source)
            stored["map_frame"] = np.array([self.map.resolution, *self.map.origin])
            stored["map_blocked"] = self.map.blocked
        return stored

    @classmethod
    def from_arrays(cls, stored: Mapping[str, Any]) -> "World":
        polygons = np.split(stored["corners"], np.cumsum(stored["corner_counts"]))[:-1]
        world = cls().with_obstacles(polygons).with_points(stored["points"])
        if "map_blocked" in stored:
            resolution, *origin = stored["map_frame"].tolist()
            source, blocked = str(stored["map_source"]), stored["map_blocked"]
            world = world.with_map(Occupancy(source, resolution, tuple(origin), blocked))
        return world.with_area(stored["area"].tolist() or None)

    def _with(self, kind: str, value: object, layer: _Layer) -> "World":
        changed = copy.copy(self)
        setattr(changed, kind, value)
        changed._layers = {**self._layers, kind: layer}
        return changed


def _rows(what: str, values: ArrayLike, width: int) -> Array:
    rows = as_floats(what, values)
    if rows.size and rows.shape[-1:] != (width,):
        raise DataError(f"{what} must be rows of {width} numbers, but have the shape {rows.shape}")
    return rows.reshape(-1, width)


def _sides_of(polygon: Array) -> Array:
    """Anticlockwise, so that the winding numbers of polygons that overlap add up."""
    x, y = (polygon - polygon[0]).T
    corners = polygon if x[:-1] @ y[1:] >= x[1:] @ y[:-1] else polygon[::-1]
    return np.hstack([corners, np.roll(corners, -1, axis=0)])
