"""Seeds the MPC of `dock` with a route from the planner, timed to fill the episode."""

import functools
import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.errors import ConfigError
from bayes_mpc.vehicle.geometry.rig import parked
from bayes_mpc.vehicle.geometry.vehicle import Vehicle
from bayes_mpc.vehicle.planning.route import Route
from bayes_mpc.vehicle.planning.search import Limits, NoRoute, plan
from bayes_mpc.vehicle.planning.world import Footprint, World

_SHARES = (0.62, 0.8, 1.0)  # of the steering and hitch limits; the rest is kept for corrections
_HASTE = 1.3  # a route may take this much too long, since the MPC has speed in reserve
_EFFORT, _EFFORT_UNDER_WAY = 0.1, 0.01
_POSE = "x", "y", "phi", "kappa"


class Timing(NamedTuple):
    dt: float
    steps: int
    max_speed: float
    max_accel: float


class Guesser:
    def __init__(self, vehicle: Vehicle, timing: Timing) -> None:
        self._vehicle, self._timing = vehicle, timing

    def __call__(self, k: int, s: Mapping[str, float], p: Mapping[str, float]) -> dict[str, Array]:
        """Each state and input, from step k on. The states obey the model only roughly."""
        vehicle, timing = self._vehicle, self._timing
        here, steps = [s[name] for name in _POSE], timing.steps - k
        if route := self._later_route(here, p) if k else self._first_route(here, p):
            guess = _timed(vehicle, route, timing, steps)
            if not vehicle.steering_sensor:
                guess["delta"] -= p["steering_offset"]
                guess["delta"] /= max(p["steering_gain"], 0.1)
            guess["delta"][0], guess["v"][0] = s["delta"], s["v"]
        else:  # standing still hits nothing
            guess = {name: np.full(steps + 1, value) for name, value in s.items()}
            guess["v"][1:] = 0
        omega, accel = (np.diff(guess[name]) / timing.dt for name in ("delta", "v"))
        return {**guess, "omega": omega, "accel": accel}

    @functools.cached_property
    def _world(self) -> World:
        assert (yard := self._vehicle.yard)
        return World().with_obstacles(yard.obstacles).with_area(yard.area)

    def _route(
        self, here: list[float], p: Mapping[str, float], share: float, effort: float
    ) -> Route:
        """The MPC's discs stick out by a tenth of the width, so that is the least gap."""
        vehicle, body, bay = self._vehicle, Footprint.of(self._vehicle), parked(self._vehicle)
        width, axle = max(body.width, body.trailer_width), bay.axle(vehicle)
        curvature = math.tan(share * vehicle.steering_lock(p)) / vehicle.wheelbase
        hitch = share * vehicle.max_hitch_angle
        limits = Limits(curvature, width / 10, width / 2, p["trailer_length"], hitch)
        goal = np.array([axle.real, axle.imag, bay.phi, bay.kappa])
        return plan(self._world, body, limits, here, goal, effort)

    def _later_route(self, here: list[float], p: Mapping[str, float]) -> Route | None:
        """After a solve has failed. There is little time, and no sense in refusing."""
        try:
            return self._route(here, p, _SHARES[1], _EFFORT_UNDER_WAY)
        except NoRoute:
            return None

    def _first_route(self, here: list[float], p: Mapping[str, float]) -> Route:
        timing, found, failure = self._timing, [], ""
        for share in _SHARES:
            try:
                route = self._route(here, p, share, _EFFORT)
            except NoRoute as error:
                failure = str(error)
                continue
            found.append((_leg_times(route, timing).sum(), route))
            if found[-1][0] <= timing.steps * timing.dt:
                return route
        start = f"x {here[0]:.2f}, y {here[1]:.2f}, heading {here[2]:.2f}"
        if not found:
            raise ConfigError(
                f"the planner found no route to the bay from {start}, for a trailer of "
                f"{p['trailer_length']:.2f} m and wheels that turn by "
                f"{self._vehicle.steering_lock(p):.2f} rad: {failure}. Check the obstacles and "
                "model.area."
            )
        needed, route = min(found, key=lambda timed: timed[0])
        if needed > _HASTE * timing.steps * timing.dt:
            raise ConfigError(
                f"the route to the bay from {start} takes about {needed:.1f} s, but an episode "
                f"has {timing.steps * timing.dt:.1f} s. Raise horizon to "
                f"{math.ceil(1.5 * needed / timing.dt)}."
            )
        return route


def _leg_lengths(route: Route) -> Array:
    return np.array([np.ptp(route.distance[leg]) for leg in route.legs()])


def _leg_times(route: Route, timing: Timing) -> Array:
    """The least for each leg, from rest to rest."""
    lengths = _leg_lengths(route)
    peak = np.minimum(np.sqrt(lengths * timing.max_accel), timing.max_speed or math.inf)
    times: Array = lengths / peak + peak / timing.max_accel
    return times


def _timed(vehicle: Vehicle, route: Route, timing: Timing, steps: int) -> dict[str, Array]:
    times = _leg_times(route, timing)
    shares, rolled = times / times.sum(), np.zeros(steps + 1)
    for length, end, share in zip(_leg_lengths(route), np.cumsum(shares), shares, strict=True):
        t = (1 + (np.linspace(0, 1, steps + 1) - end) / share).clip(0, 1)
        rolled += length * t * t * (3 - 2 * t)
    forwards = np.append(0, np.cumsum(route.direction[:-1] * np.diff(route.distance)))
    *pose, curvature, travelled = (
        np.interp(rolled, route.distance, values)
        for values in (*route.states.T, route.curvature, forwards)
    )
    return {
        **dict(zip(_POSE, pose, strict=True)),
        "delta": np.arctan(vehicle.wheelbase * curvature),
        "v": np.append(np.diff(travelled) / timing.dt, 0),
    }
