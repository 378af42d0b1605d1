"""Drives the car back to the start region: a route from the planner, and the pilot's tracker."""

import dataclasses
import math
from collections.abc import Generator, Iterator, Mapping

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.errors import ConfigError
from bayes_mpc.learning.streams import Purpose, stream
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.native.toolchain import BuildError
from bayes_mpc.runtime.parts import Stop
from bayes_mpc.vehicle.keys.drivable import allowed_area, required_vehicle
from bayes_mpc.vehicle.pilot.course import Course
from bayes_mpc.vehicle.pilot.follower import Follower
from bayes_mpc.vehicle.pilot.handling import Handling
from bayes_mpc.vehicle.pilot.tracker import Tracker
from bayes_mpc.vehicle.planning.route import Route
from bayes_mpc.vehicle.planning.search import Limits, NoRoute, Search
from bayes_mpc.vehicle.planning.world import Footprint, World
from bayes_mpc.vehicle.sensing.samples import Command

# Of the curvature and the hitch angle, with the rest left for corrections; and of the least gap.
_SHARES = ((0.7, 0.85, 1.0), (0.95, 1.0, 0.4))
_WORK_PER_PERIOD = 3000  # so little that the guards keep running
_EFFORT = 0.15
_HITCH_ROOM = 0.05  # rad past the episodes' limit that a trip may steer, and twice that ends it
_TURNED_ROUND = 1.3  # rad; with no yard, nothing says that there is room to turn in


class Homing:
    """Making one builds all that a trip needs, which must not be done while the car is armed."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._car = scenario, required_vehicle(scenario)
        try:
            self._world, self._body, self._least_gap, self._wanted_gap = _surroundings(scenario)
        except BuildError as error:
            raise ConfigError(f"car.drive_back needs the route planner, but {error}") from None
        self._tracker = Tracker()
        self._trip: Iterator[Command] = iter(())

    def begin(self, believed: Mapping[str, float], episode: int = 0) -> None:
        """From rest, with straight wheels, to where the episode would begin in simulation."""
        settings = self._scenario.settings
        rng = stream(settings["seed"], settings["system"], episode, Purpose.PLANT)
        self._trip = self._drive(dict(believed), self._pose(self._scenario.draw_start(rng)))

    def command(self, x: Array) -> Command | None:
        """Once a period, with the state for when it will act. Raises Stop if there is no route.

        None ends the trip: at the start, or so far off the route that another is needed.
        """
        self._state = self._pose(x)
        return next(self._trip, None)

    def _drive(self, believed: Mapping[str, float], start: Array) -> Iterator[Command]:
        if not self._car.yard and math.cos(self._state[2] - start[2]) < math.cos(_TURNED_ROUND):
            return
        car = self._handling(believed)
        route = yield from self._search(car, start)
        tolerance = self._scenario.settings["car.start_tolerance"]
        course = Course(route.states, route.gaps, car, tolerance)
        follower = Follower(course, car, self._tracker, self._scenario.dt)
        gain, offset = max(believed["steering_gain"], 0.1), believed.get("steering_offset", 0.0)
        speed, wheel = 0.0, offset
        while not (follower.done and not speed):
            most = car.max_speed / 2 if speed < 0 else math.inf
            speed, wheel = follower.step(self._state, speed, wheel, most=most)
            row = min(int(np.searchsorted(route.distance, follower.place.s)), len(route.gaps) - 1)
            if not follower.is_solved or self._is_in_trouble(speed, route, row):
                return
            yield Command(speed, (wheel - offset) / gain)

    def _search(self, car: Handling, start: Array) -> Generator[Command, None, Route]:
        """The car stands meanwhile."""
        here = self._state
        for curvature, hitch, gap in _SHARES:
            limits = Limits(
                curvature * car.max_curvature,
                gap * self._least_gap,
                self._wanted_gap,
                car.trailer_length,
                hitch * car.max_hitch_angle,
            )
            try:
                search = Search(self._world, self._body, limits, here, start, _EFFORT)
                while (route := search.advance(_WORK_PER_PERIOD)) is None:
                    yield Command(0.0, 0.0)
                return route
            except NoRoute as error:
                failure = error
        raise Stop(f"the car has no route back to the start region: {failure}")

    def _is_in_trouble(self, speed: float, route: Route, row: int) -> bool:
        """Folding up, or too near, and more so than the route is at this row."""
        hitch, planned = (
            abs(math.remainder(kappa - phi, math.tau))
            for *_, phi, kappa in (self._state, route.states[row])
        )
        most = max(self._car.max_hitch_angle + _HITCH_ROOM, planned) + _HITCH_ROOM
        gap = self._world.gaps(self._body, self._state, self._least_gap)[0]
        return bool((speed < 0 and hitch > most) or gap < min(route.gaps[row], self._least_gap) / 2)

    def _handling(self, believed: Mapping[str, float]) -> Handling:
        car, scenario, settings = self._car, self._scenario, self._scenario.settings
        rates = dict(zip(scenario.input_names, scenario.input_upper.tolist(), strict=True))
        commanded = dataclasses.replace(car, steering_sensor=False)
        lock = commanded.steering_lock({"steering_offset": 0.0, **believed})
        length = believed["trailer_length"] if car.has_trailer else 0.0
        cruise = min(settings["car.drive_back_speed"], settings["car.max_speed"])
        return Handling(
            wheelbase=car.wheelbase,
            hitch_offset=car.hitch_offset,
            trailer_length=length,
            nose=car.body.nose if car.body else car.wheelbase,
            tail=car.body.tail if car.body else length,
            max_wheel_angle=min(lock, car.steering_lock(believed)),
            max_hitch_angle=car.max_hitch_angle + _HITCH_ROOM,
            steering_rate=rates["omega"],
            max_accel=rates["accel"],
            max_speed=max(cruise, settings["car.min_speed"]),
            min_speed=settings["car.min_speed"],
        )

    def _pose(self, x: Array) -> Array:
        s = dict(zip(self._scenario.state_names, x.tolist(), strict=True))
        return np.array([s["x"], s["y"], s["phi"], s.get("kappa", s["phi"])])


def _surroundings(scenario: Scenario) -> tuple[World, Footprint, float, float]:
    """What to keep clear of, with which outline, and the least and the wanted gap."""
    car, area = required_vehicle(scenario), allowed_area(scenario)
    if car.yard:
        body = Footprint.of(car)
        width = max(body.width, body.trailer_width)
        world = World().with_obstacles(car.yard.obstacles).with_area(car.yard.area)
        return world, body, 0.7 * width, 1.5 * width
    # With no yard there is no outline, and the area is for the rear axle: a small square stands in.
    half = car.wheelbase / 4
    body = Footprint(half, half, 2 * half, 0.0, half * car.has_trailer, half)
    world = World().with_area(np.add(area, 1.5 * half * np.array([-1, 1, -1, 1])).tolist())
    return world, body._replace(hitch_offset=car.hitch_offset), 2 * half, 4 * half
