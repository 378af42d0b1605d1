"""A route, made ready to be tracked: its legs, the MPC's nodes, and how fast it can be steered."""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from bayes_mpc.arrays import Array
from bayes_mpc.vehicle.pilot.handling import Handling

STAGES = 40  # of one plan

_GRID = 1 / 150  # wheelbases
_WINDOWS = (3, 5, 9, 15, 27, 45, 81, 135)  # grid points over which the wheels may swing
_SWING_PER_STAGE = 0.35  # of the lock
_FUNNEL = 0.06  # room gained for each metre that is left to correct an error in


class Nodes(NamedTuple):
    """Where stages meet. A change of direction has two, since the wheels can turn between them."""

    s: Array  # the distance driven, in either direction
    direction: Array
    x: Array
    y: Array
    phi: Array
    hitch: Array
    wheel_angle: Array
    room: Array  # the least until the next node
    swing: Array  # rad of steering for each metre


class Place(NamedTuple):
    """A state, as seen from the route."""

    s: float
    aside: float  # to the left of the car's heading
    turned: float


class Course:
    """`states` has rows of x, y, phi and kappa, and `room` the gap that each has to spare.

    Errors are to have shrunk to `tolerance` by the end.
    """

    def __init__(self, states: Array, room: Array, handling: Handling, tolerance: float) -> None:
        steps = np.diff(states[:, 0] + 1j * states[:, 1])
        is_new = np.append(True, np.abs(steps) > 1e-5 * handling.wheelbase)
        self.states = states = states[is_new]
        states[:, 2:] = np.unwrap(states[:, 2:], axis=0)
        self._places = states[:, 0] + 1j * states[:, 1]
        steps, turns = np.diff(self._places), np.diff(states[:, 2])
        directions = np.where((steps * np.exp(-1j * states[:-1, 2])).real < 0, -1.0, 1.0)
        lengths = np.abs(steps) / np.sinc(turns / math.tau)
        self.s = np.append(0.0, np.cumsum(lengths))
        self._curvatures = directions * turns / lengths
        cusps = np.flatnonzero(np.diff(directions)) + 1
        ends = [0, *cusps.tolist(), len(steps)] if len(steps) else []
        self.legs = list(zip(ends, ends[1:], strict=False))  # the first and last row of each
        self.directions = [float(directions[first]) for first, _ in self.legs]
        self.room, self.tolerance, self._handling = room[is_new], tolerance, handling
        each = [self._nodes(leg) for leg in range(len(self.legs))]
        self.first_nodes = np.cumsum([0, *(nodes.shape[1] for nodes in each)]).tolist()
        self.nodes = np.hstack([np.empty((len(Nodes._fields), 0)), *each])

    @property
    def length(self) -> float:
        return float(self.s[-1])

    def end_of(self, leg: int) -> float:
        return float(self.s[self.legs[leg][1]])

    def locate(self, state: Array, leg: int, low: float, high: float) -> Place:
        """The nearest point of a leg between two distances. Past its ends, it goes on in arcs."""
        (first, last), direction = self.legs[leg], self.directions[leg]
        begin, end = np.searchsorted(self.s, [low, high]).tolist()
        begin = min(max(begin - 1, first), last)
        place = complex(state[0], state[1])
        near = self._places[begin : min(max(end, begin), last) + 1]
        i = begin + int(np.abs(near - place).argmin())
        phi = float(self.states[i, 2])
        seen = (place - self._places[i]) * complex(math.cos(phi), -math.sin(phi))
        curvature = self._curvatures[min(max(i - (direction * seen.real < 0), first), last - 1)]
        along = seen.real / max(1 - curvature * seen.imag, 0.5)
        turned = math.remainder(state[2] - phi - curvature * along, math.tau)
        return Place(self.s[i] + direction * along, seen.imag - curvature * along**2 / 2, turned)

    def between(self, begin: float, end: float) -> Array:
        """The states of a stretch."""
        s = np.r_[begin, self.s[(begin < self.s) & (self.s < end)], end]
        return np.column_stack([np.interp(s, self.s, column) for column in self.states.T])

    def _nodes(self, leg: int) -> Array:
        """They are closest where the wheels swing."""
        car, (first, last) = self._handling, self.legs[leg]
        own = slice(first, last + 1)
        s, (x, y, phi, kappa) = self.s[own], self.states[own].T
        count = max(math.ceil((s[-1] - s[0]) / (_GRID * car.wheelbase)), 2)
        edges, step = np.linspace(s[0], s[-1], count + 1, retstep=True)
        curvature = self.directions[leg] * np.diff(np.interp(edges, s, phi)) / step
        middles = edges[1:] - step / 2
        room = np.interp(middles, s, self.room[own])
        allowed = np.minimum(room, self.tolerance + _FUNNEL * (self.length - middles))
        swing = _swing(curvature, allowed, float(step), car)

        braking = car.max_speed**2 / car.max_accel
        spacing = max(car.span / 10, 1.5 * braking / STAGES)
        density = np.maximum(1 / spacing, swing / (_SWING_PER_STAGE * car.max_wheel_angle))
        stages = np.append(0.0, np.cumsum(step / _graded(1 / density, middles - s[0])))
        at = np.interp(np.linspace(0, stages[-1], max(math.ceil(stages[-1]), 2) + 1), stages, edges)
        cells = np.minimum(((at - s[0]) / step).astype(int), count - 1)
        halfway = np.r_[at[0], (at[1:] + at[:-1]) / 2, at[-1]]
        turning = self.directions[leg] * np.diff(np.interp(halfway, s, phi)) / np.diff(halfway)
        return np.array(
            [
                at,
                np.full(len(at), self.directions[leg]),
                *(np.interp(at, s, column) for column in (x, y, phi)),
                np.interp(at, s, np.angle(np.exp(1j * (kappa - phi)))),
                np.arctan(car.wheelbase * turning),
                np.minimum.reduceat(room, cells),
                np.maximum.reduceat(swing, cells),
            ]
        )


def _swing(curvature: Array, room: Array, step: float, car: Handling) -> Array:
    """The wheels' turn for each metre, if each change is spread over as long as there is room for.

    A jump c in curvature, made as a ramp of length d, turns the car by up to c d / 8 from the
    route, and shifts it by c d^2 / 24.
    """
    lever, swing = max(car.nose, car.hitch_offset + car.tail), None
    for window in _WINDOWS:
        high, low = maximum_filter1d(curvature, window), minimum_filter1d(curvature, window)
        length = window * step
        slope = (np.arctan(car.wheelbase * high) - np.arctan(car.wheelbase * low)) / length
        error = (high - low) * (lever * length / 8 + length**2 / 24)
        fits = error <= minimum_filter1d(room, window) / 3
        swing = slope if swing is None else np.where(fits & (slope > 0), slope, swing)
    return np.asarray(swing)


def _graded(spacing: Array, s: Array) -> Array:
    """No stage is more than about twice as long as its neighbour."""
    onwards = np.minimum.accumulate(spacing - s) + s
    return np.asarray(np.minimum(onwards, np.minimum.accumulate((spacing + s)[::-1])[::-1] - s))
