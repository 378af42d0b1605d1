"""Seeds the MPC of `dock` with a route from the search, timed to fill the episode."""

import functools
import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.errors import ConfigError
from bayes_mpc.scenarios.dock_yard import parked, starts
from bayes_mpc.vehicle.geometry.routes import Moves, Rig, Route, Tree, steering_lock
from bayes_mpc.vehicle.geometry.vehicle import Vehicle

_SHARES = (0.62, 0.8, 1.0)  # of the steering and hitch limits; the rest is kept for corrections
_HASTE = 1.3  # a route may take this much too long, since the MPC has speed in reserve
_NEAR, _USABLE = 1.3, 2.5  # cells between a start and a route's end; the MPC closes the gap
_FURTHER_WAVES = 3  # after the first route to each start, in which a better one may turn up
_ROUNDING = 1.15  # draws within this factor of each other share a tree
_TREES_KEPT = 32  # of a few megabytes each


class Timing(NamedTuple):
    dt: float
    steps: int
    max_speed: float
    max_accel: float


class Guesser:
    def __init__(self, vehicle: Vehicle, timing: Timing) -> None:
        self._vehicle, self._timing = vehicle, timing
        self._tree_to_starts = functools.lru_cache(maxsize=_TREES_KEPT)(
            lambda *model: _tree_to(vehicle, starts(vehicle, 2), *model)
        )
        self._model: tuple[float, float, float] | None = None  # that the episode began with

    def __call__(self, k: int, s: Mapping[str, float], p: Mapping[str, float]) -> dict[str, Array]:
        """Each state and input, from step k on. The states obey the model only roughly."""
        vehicle, timing = self._vehicle, self._timing
        here, steps = Rig.of(vehicle, s), timing.steps - k
        if route := self._route(k, here, p):
            plan = _timed(vehicle, route.backwards(), here, timing, steps)
            if not vehicle.steering_sensor:
                plan["delta"] = (plan["delta"] - p["steering_offset"]) / max(
                    p["steering_gain"], 0.1
                )
            plan["delta"][0], plan["v"][0] = s["delta"], s["v"]
        else:  # standing still hits nothing
            plan = {name: np.full(steps + 1, value) for name, value in s.items()}
            plan["v"][1:] = 0
        omega, accel = (np.diff(plan[name]) / timing.dt for name in ("delta", "v"))
        return {**plan, "omega": omega, "accel": accel}

    def _route(self, k: int, here: Rig, p: Mapping[str, float]) -> Route | None:
        """Out of the bay. At step 0 there must be one; later there is no time for a new search."""
        vehicle, timing, found = self._vehicle, self._timing, []
        if k and self._model:
            return self._tree_to_starts(*self._model).route_near(here, _USABLE)
        length, lock = p["trailer_length"], steering_lock(vehicle, p)
        for share in _SHARES:
            model = self._model = _rounded(length), _rounded(lock), share
            route = self._tree_to_starts(*model).route_near(here, _USABLE)
            if k:
                return route
            if route := route or _tree_to(vehicle, here, *model).route_near(here, _USABLE):
                found.append((_leg_times(route, timing).sum(), route))
                if found[-1][0] <= timing.steps * timing.dt:
                    return route
        needed, route = min(found, key=lambda timed: timed[0], default=(math.inf, None))
        if needed <= _HASTE * timing.steps * timing.dt:
            return route
        at = here.axle(vehicle)
        start = f"x {at.real:.2f}, y {at.imag:.2f}, heading {here.phi:.2f}"
        if needed < math.inf:
            raise ConfigError(
                f"the route to the bay from {start} takes about {needed:.1f} s, but an episode "
                f"has {timing.steps * timing.dt:.1f} s. Raise horizon to "
                f"{math.ceil(1.5 * needed / timing.dt)}."
            )
        raise ConfigError(
            f"the bay is blocked: the search found no route to it from {start}, for a trailer of "
            f"{length:.2f} m and wheels that turn by {lock:.2f} rad. There is too little room to "
            "manoeuvre, between the obstacles or in model.area."
        )


def _rounded(value: float) -> float:
    return float(_ROUNDING ** round(math.log(max(value, 1e-3), _ROUNDING)))


def _tree_to(vehicle: Vehicle, ends: Rig, length: float, lock: float, share: float) -> Tree:
    """It grows out of the bay, where a route must be exact, so that one tree serves all starts."""
    tree = Tree(vehicle, Moves(vehicle, length, lock, share), parked(vehicle))
    ends = Rig._make(np.reshape(values, (-1, 1)) for values in ends)
    nearest, further = np.full(len(ends.hitch), np.inf), _FURTHER_WAVES
    for wave in tree.grow(ends.hitch):
        close = wave[(abs(wave["hitch"] - ends.hitch) < _NEAR * tree.moves.length).any(axis=0)]
        nearest = np.minimum(nearest, tree.misses(close, ends).min(axis=1, initial=np.inf))
        further -= nearest.max() < _NEAR
        if further < 0:
            break
    return tree


def _leg_times(route: Route, timing: Timing) -> Array:
    """The least for each leg, from rest to rest."""
    lengths = np.array([abs(route.steps[leg].sum()) for leg in route.legs()])
    peak = np.minimum(np.sqrt(lengths * timing.max_accel), timing.max_speed or math.inf)
    times: Array = lengths / peak + peak / timing.max_accel
    return times


def _timed(
    vehicle: Vehicle, route: Route, here: Rig, timing: Timing, steps: int
) -> dict[str, Array]:
    times = _leg_times(route, timing)
    ends = np.cumsum(times) / times.sum()
    at = np.zeros(steps + 1)  # along the route, in its own steps
    for leg, end, duration in zip(route.legs(), ends, times / times.sum(), strict=True):
        t = (1 + (np.linspace(0, 1, steps + 1) - end) / duration).clip(0, 1)
        at += (leg.stop - leg.start) * t * t * (3 - 2 * t)
    index = np.arange(len(route.steps) + 1)
    fading = (1 - at / max(index[-1], 1)) ** 2  # of the gap between the vehicle and the route
    turns = math.tau * np.round((here.kappa - route.poses.kappa[0]) / math.tau)
    along = (
        np.interp(at, index, values) + shift
        for values, shift in zip(route.poses, (0, turns, turns), strict=True)
    )
    rig = Rig(
        *(
            values + fading * (now - np.take(values, 0))
            for values, now in zip(along, here, strict=True)
        )
    )
    axle, travelled = rig.axle(vehicle), np.interp(at, index, np.append(0, route.steps.cumsum()))
    curvature = np.interp(at, index, np.append(route.curvatures, 0))
    return {
        "x": axle.real,
        "y": axle.imag,
        "phi": rig.phi,
        "kappa": rig.kappa,
        "delta": np.arctan(vehicle.wheelbase * curvature),
        "v": np.append(np.diff(travelled) / timing.dt, 0),
    }
