"""Finds a route between two states, or says why it has none. The work is done in c/."""

import ctypes
import math
import weakref
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bayes_mpc.arrays import Array, as_vector
from bayes_mpc.errors import BayesMpcError, ConfigError
from bayes_mpc.stopping import raise_if_stopped
from bayes_mpc.vehicle.planning.library import library
from bayes_mpc.vehicle.planning.route import Route
from bayes_mpc.vehicle.planning.world import Footprint, NativeLayer, World

_SEARCHING, _FOUND, _BLOCKED = range(3)
_WORK = 1_200_000  # at an effort of 1; a unit takes a few microseconds
_KEPT = 0.8  # of an end's own gap, where that is under the least
_HOLDING = 0.8  # of the steering holds the largest hitch angle; the rest can straighten it


class Limits(NamedTuple):
    """A route keeps within these, so they should leave a reserve for tracking it."""

    curvature: float  # 1/m
    least_gap: float = 0.0  # m; near an end that has less, most of what that has
    wanted_gap: float = 0.0  # m; kept where it costs little
    trailer_length: float = 0.0  # m from the hitch to the axle
    hitch_angle: float = 0.0  # rad; a start may be past it


class NoRoute(BayesMpcError):
    """`cause` is start_outside_map, start_occupied, goal_outside_map, goal_occupied, gave_up, or
    blocked. The last is proved: no opening is as wide as the vehicle and its least gaps.
    """

    def __init__(self, cause: str, reason: str) -> None:
        super().__init__(cause, reason)
        self.cause, self.reason = cause, reason

    def __str__(self) -> str:
        return self.reason


class _Task(ctypes.Structure):
    _fields_ = (
        ("world", NativeLayer * 4),
        ("body", ctypes.c_double * 6),
        ("ends", ctypes.c_double * 8),  # x, y, phi and hitch angle, of the start and the goal
        ("area", ctypes.c_double * 4),  # that is searched: its lower corner, and its upper
        ("end_gaps", ctypes.c_double * 2),  # the least gap near each end
        ("least_gap", ctypes.c_double),
        ("wanted_gap", ctypes.c_double),
        ("slack", ctypes.c_double),  # gaps are resolved to this
        ("curvature", ctypes.c_double),
        ("trailer_length", ctypes.c_double),
        ("hitch_limit", ctypes.c_double),
        ("radius", ctypes.c_double),  # of the tightest circle that can be kept up
        ("is_cropped", ctypes.c_double),  # a way might lead round outside the area
    )


class Search:
    """Its result depends on its arguments alone, however it is sliced. It frees the GIL."""

    def __init__(
        self,
        world: World,
        footprint: Footprint,
        limits: Limits,
        start: ArrayLike,
        goal: ArrayLike,
        effort: float = 1.0,
    ) -> None:
        _check(footprint, limits)
        self._world, self._footprint, self._limits = world, footprint, limits
        ends = np.array([self._end("start", start), self._end("goal", goal)])
        self._start, self._outcome = ends[0].copy(), _SEARCHING
        gaps = world.gaps(footprint, ends)
        ends[:, 3] = [math.remainder(kappa - phi, math.tau) for phi, kappa in ends[:, 2:]]
        apart = [
            *(ends[1, :2] - ends[0, :2]) / footprint.width,
            *np.sin(np.diff(ends.T[2:])[:, 0] / 2),
        ]
        self._is_there = max(map(abs, apart)) < 1e-6
        hitch_limit, radius = _steady_turn(footprint, limits)
        area, is_cropped = _area(world, ends[:, :2], 4 * radius + 2 * footprint.length)
        task = _Task(
            world.native(),
            tuple(footprint),
            tuple(ends.ravel()),
            tuple(area.ravel()),
            tuple(_KEPT * gaps if limits.least_gap else (0, 0)),
            limits.least_gap,
            limits.wanted_gap,
            min(footprint.width / 400, (1 - _KEPT) / 3 * gaps.min()),
            limits.curvature,
            limits.trailer_length,
            hitch_limit,
            radius,
            is_cropped,
        )
        for i in np.flatnonzero(gaps >= limits.least_gap + 3 * task.slack):
            task.end_gaps[i] = limits.least_gap
        self._search = library().start_search(ctypes.byref(task), int(effort * _WORK))
        if not self._search:
            raise NoRoute("gave_up", "the search gave up: there is too little memory")
        weakref.finalize(self, library().end_search, self._search)

    def advance(self, work: int = 2000) -> Route | None:
        """None if it needs more work. Raises NoRoute."""
        if self._is_there:
            return self._route(np.array([[*self._start, 0.0, 0.0]]))
        if self._outcome == _SEARCHING:
            self._outcome = library().advance(self._search, work)
        if self._outcome == _SEARCHING:
            return None
        if self._outcome == _FOUND:
            rows = np.empty((library().route_size(self._search), 6))
            library().write_route(self._search, rows.ctypes.data)
            rows[:, 3] += math.tau * round((self._start[3] - rows[0, 3]) / math.tau)
            return self._route(rows)
        if self._outcome == _BLOCKED:
            body = self._footprint
            width = max(body.width, body.trailer_width if body.tail else 0)
            raise NoRoute(
                "blocked",
                "the way is blocked: nothing leads to the goal that is "
                f"{width + 2 * self._limits.least_gap:.2f} m wide, as the vehicle and its gaps are",
            )
        raise NoRoute(
            "gave_up",
            "the search gave up: there may be a way, but it found none with room to manoeuvre",
        )

    def _end(self, name: str, given: ArrayLike) -> Array:
        state = as_vector(f"the {name}", given, ("x", "y", "phi", "kappa"))
        if not self._footprint.tail:
            state[3] = state[2]
        where = f"the {name}, at x {state[0]:.2f}, y {state[1]:.2f},"
        if not self._world.covers(*state[:2]):
            what = "map" if self._world.map and not self._world.map.covers(*state[:2]) else "area"
            raise NoRoute(f"{name}_outside_map", f"{where} is outside the {what}")
        if self._world.gaps(self._footprint, state)[0] < self._footprint.width / 2000:
            raise NoRoute(f"{name}_occupied", f"{where} has the vehicle touch an obstacle")
        return state

    def _route(self, rows: Array) -> Route:
        states, steps = rows[:, :4].copy(), rows[:, 5]
        most = max(self._limits.wanted_gap, self._limits.least_gap) + self._footprint.width
        return Route(
            states,
            rows[:, 4].copy(),
            np.where(steps < 0, -1.0, 1.0),
            np.append(0.0, np.cumsum(abs(steps[:-1]))),
            self._world.gaps(self._footprint, states, most),
        )


def plan(
    world: World,
    footprint: Footprint,
    limits: Limits,
    start: ArrayLike,
    goal: ArrayLike,
    effort: float = 1.0,
) -> Route:
    """From one x, y, phi and kappa exactly to another. Raises NoRoute."""
    search = Search(world, footprint, limits, start, goal, effort)
    while (route := search.advance(20_000)) is None:
        raise_if_stopped()
    return route


def _check(footprint: Footprint, limits: Limits) -> None:
    values = {**footprint._asdict(), **limits._asdict()}
    towing = ("trailer_width", "trailer_length", "hitch_angle") if footprint.tail else ()
    for name, value in values.items():
        least = 1e-4 if name in ("nose", "width", "curvature", *towing) else 0
        if not least <= value < 1e4:
            raise ConfigError(f"a route cannot be planned with a {name} of {value:g}")


def _steady_turn(footprint: Footprint, limits: Limits) -> tuple[float, float]:
    """The largest hitch angle to use, and the radius of the rear axle's circle at that angle.

    On a circle of curvature c, sin(hitch) = c (L + b cos(hitch)), for a hitch offset b.
    """
    if not footprint.tail:
        return 0.0, 1 / limits.curvature
    b, length, c = footprint.hitch_offset, limits.trailer_length, _HOLDING * limits.curvature
    held = math.atan(b * c) + math.asin(min(length * c / math.hypot(1, b * c), 1))
    hitch = min(limits.hitch_angle, held, 1.4)
    return hitch, (length + b * math.cos(hitch)) / math.sin(hitch)


def _area(world: World, ends: Array, room: float) -> tuple[Array, bool]:
    """Where to search, and whether that leaves out some of the world."""
    (low, high), is_closed = world.extent()
    first, last = ends.min(axis=0), ends.max(axis=0)
    if not is_closed:
        low, high = np.minimum(low, first) - room, np.maximum(high, last) + room
    reach = 20 * room + 2 * (last - first).max()
    area = np.array([np.maximum(low, first - reach), np.minimum(high, last + reach)])
    return area, not np.array_equal(area, [low, high])
