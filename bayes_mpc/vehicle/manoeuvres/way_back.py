"""The way back to the start through a yard: a search, then feedback along its route."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.vehicle.geometry.routes import Moves, Rig, Route, Tree, steering_lock
from bayes_mpc.vehicle.keys.drivable import required_vehicle
from bayes_mpc.vehicle.sensing.samples import wrapped

_SHARES = (0.7, 0.95)  # of the steering and hitch limits; the rest is for the feedback
_NODES_PER_PERIOD = 800  # so little work that the driver's guards keep running
_ENOUGH_NODES = 40_000  # after which any start will do
_NEAR = 1.5  # cells from the start that was drawn
_AT_REST = 0.05  # m/s
_ANGLE_ERROR = 0.1  # rad; as bad as a fifth of the width sideways, or half the steering

State = Mapping[str, float]
Course = tuple[float, float]  # the distance left in this leg, negative in reverse, and a curvature


class WayBack:
    def __init__(self, scenario: Scenario, model: State, target: State) -> None:
        self._scenario, self._car, self._model = scenario, required_vehicle(scenario), model
        self._target, self._trip = Rig.of(self._car, target), self._drive()

    def course(self, s: State) -> Course | None:
        """A distance of 0 while the car is to wait. None at the start, or with no clear way on."""
        self._s = s
        return next(self._trip, None)

    def _drive(self) -> Iterator[Course]:
        car, lock = self._car, steering_lock(self._car, self._model)
        for share in _SHARES:
            moves = Moves(car, self._model["trailer_length"], lock, share)
            tree, best, least, paused_at = Tree(car, moves, Rig.of(car, self._s)), 0, math.inf, 0
            for wave in tree.grow(self._target.hitch):
                misses = np.where(
                    self._is_start(tree.rigs(wave)), tree.misses(wave, self._target), np.inf
                )
                if misses.min(initial=np.inf) < least:
                    best, least = len(tree.nodes) - len(wave) + int(misses.argmin()), misses.min()
                if least < _NEAR or (best and len(tree.nodes) > _ENOUGH_NODES):
                    break
                if len(tree.nodes) > paused_at + _NODES_PER_PERIOD:
                    paused_at = len(tree.nodes)
                    yield 0.0, 0.0
            if best:
                yield from self._follow(tree.route_to(best), math.tan(lock) / car.wheelbase)
                return

    def _is_start(self, rigs: Rig) -> Array:
        """With most of the tolerance left for the errors in following the route."""
        car, settings, axle = self._car, self._scenario.settings, rigs.axle(self._car)
        distance, angle = settings["car.start_tolerance"], settings["car.start_angle_tolerance"]
        offsets = (
            (axle.real - np.mean(car.start_x), car.start_x, distance),
            (axle.imag - np.mean(car.start_y), car.start_y, distance),
            (
                np.angle(np.exp(1j * (rigs.phi - np.mean(car.start_heading)))),
                car.start_heading,
                angle,
            ),
            (rigs.kappa - rigs.phi - np.mean(car.start_hitch_angle), car.start_hitch_angle, angle),
        )
        inside: Array = np.all(
            [abs(e) <= np.ptp(ends) / 2 + t / 3 for e, ends, t in offsets], axis=0
        )
        return inside

    def _follow(self, route: Route, tightest: float) -> Iterator[Course]:
        axle, poses = route.poses.axle(self._car), route.poses
        gains, delay = self._gains(route, tightest), self._scenario.settings["car.delay"]
        for leg in route.legs():
            i, step = leg.start, float(route.steps[leg.start])
            while True:
                s = self._s
                offsets = (complex(s["x"], s["y"]) - axle) * np.exp(-1j * poses.phi)
                while i + 1 < leg.stop and offsets[i + 1].real / step > 0:
                    i += 1
                at = i + offsets[i].real / step
                soon = at + s["v"] * (delay + self._scenario.dt / 2) / step
                if soon >= leg.stop:
                    break
                if self._heads_for_trouble(s, step):
                    return
                phi, kappa = (
                    np.interp(at, [i, i + 1], a[i : i + 2]) for a in (poses.phi, poses.kappa)
                )
                error = offsets[i].imag, wrapped(s["phi"] - phi), wrapped(s["kappa"] - kappa)
                planned = route.curvatures[max(int(soon), leg.start)]
                yield (leg.stop - soon) * step, float(planned - gains[i] @ error)
            while abs(self._s["v"]) > _AT_REST:
                yield 0.0, float(route.curvatures[leg.stop - 1])

    def _gains(self, route: Route, tightest: float) -> list[Array]:
        """LQR over distance, on the errors sideways, in phi and in kappa."""
        assert self._car.body
        b, c = self._car.hitch_offset, self._model["trailer_length"]
        slopes = np.array([[0, 1, 0], [0, 0, 0], [0, 1 / c, -1 / c]])
        weights = np.diag(np.array([self._car.body.width / 5, _ANGLE_ERROR, _ANGLE_ERROR]) ** -2.0)
        value, gains = 10 * weights, []
        for step in route.steps[::-1]:
            A, B = np.eye(3) + step * slopes, step * np.array([0, 1, -b / c])
            gains.append(B @ value @ A / ((tightest / 2) ** -2 + B @ value @ B))
            value = weights + A.T @ value @ (A - np.outer(B, gains[-1]))
        return gains[::-1]

    def _heads_for_trouble(self, s: State, step: float) -> bool:
        """Too far off the route. The driver then asks for another, from where the car is."""
        car, settings = self._car, self._scenario.settings
        if step < 0 and abs(s["hitch"]) > 1.25 * car.max_hitch_angle:
            return True
        stopping = s["v"] * (settings["car.delay"] + settings["car.response_time"] / 2)
        here = Rig.of(car, s)
        later = here._replace(hitch=here.hitch + stopping * np.exp(1j * s["phi"]))
        return bool(later.clearance(car) < np.minimum(here.clearance(car), 0))
