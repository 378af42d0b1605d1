"""Drives a course leg by leg: the speed from its room and bends, and the steering from the MPC."""

import math

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.vehicle.pilot.course import STAGES, Course, Nodes, Place
from bayes_mpc.vehicle.pilot.handling import Caution, Handling
from bayes_mpc.vehicle.pilot.tracker import Tracker

# Shares of a limit that the speed is planned with. The rest is for corrections.
BRAKING, _STEERING = 0.6, 0.7
_SETTLING = 0.35  # wheelbases in which an error dies away, at a crawl
_SETTLING_TIME = 0.5  # s; the same at speed
_END_WEIGHT = 10.0  # wheelbases of route that an error at the end counts as


class Follower:
    """`handling` and `caution` may be replaced between steps. It keeps below `speed_limit`."""

    def __init__(self, course: Course, handling: Handling, tracker: Tracker, dt: float) -> None:
        self.course, self.handling, self.caution = course, handling, Caution()
        self._tracker, self._dt = tracker, dt
        self.leg, self.place, self.speed_limit = 0, Place(0.0, 0.0, 0.0), 0.0
        self.is_solved = True
        self.plan, self.plan_distances = np.empty((0, 4)), np.empty(0)
        self._is_ending, self._reach = False, handling.span

    @property
    def done(self) -> bool:
        return self.leg == len(self.course.legs)

    @property
    def remaining(self) -> float:
        return 0.0 if self.done else max(self.course.length - self.place.s, 0.0)

    def skip_to(self, s: float) -> None:
        """For a vehicle that is already this far along."""
        self.leg = sum(self.course.end_of(leg) < s for leg in range(len(self.course.legs) - 1))
        self.place = Place(s, 0.0, 0.0)

    def step(
        self,
        state: Array,
        speed: float,
        wheel: float,
        coasting: float = 0.0,
        most: float = math.inf,
    ) -> tuple[float, float]:
        """The next speed and wheel angle, from the last ones. `most` is a further speed limit.

        `state` is for the time when they will act. Told to stop now, the vehicle would roll on from
        there by `coasting`, which has a sign. `plan` is then the way ahead, to the end of the leg.
        """
        car, course, dt = self.handling, self.course, self._dt
        if self._is_ending and not speed and abs(coasting) < 2e-3 * car.wheelbase:
            self.place = Place(course.end_of(self.leg), 0.0, 0.0)
            self.leg, self._is_ending = self.leg + 1, False
        if self.done:
            return toward(speed, 0.0, car.max_accel * dt), wheel
        reach = self._reach + abs(speed) * dt
        self.place = course.locate(state, self.leg, self.place.s - reach, self.place.s + reach)
        self._reach = car.wheelbase / 4
        direction = course.directions[self.leg]
        nodes, on_leg = self._ahead()
        limits = self._speed_limits(nodes)
        errors = self._planned(state, wheel, nodes, limits, stands=not speed)
        self.is_solved = errors is not None
        if errors is None:
            return toward(speed, 0.0, car.max_accel * dt), wheel
        own = slice(on_leg + 1)
        self.plan = _states(nodes, errors, car.wheelbase)[own]
        self.plan_distances = nodes.s[own] - nodes.s[0]

        left = course.end_of(self.leg) - self.place.s - direction * coasting
        self.speed_limit = self._pace(
            self.plan_distances - max(direction * coasting, 0), limits[own]
        )
        pace = min(self.speed_limit, self._stopping_pace(left), most)
        self._is_ending |= left < max(car.min_speed * dt / 2, 5e-4 * car.wheelbase)
        if speed:
            wanted = float(np.interp(abs(speed) * dt, self.plan_distances[1:], errors[own][1:, 3]))
        else:  # it sets off once the wheels are nearly there
            wanted = float(errors[1, 3])
            pace *= abs(wanted - wheel) <= car.steering_rate * dt
        pace = 0.0 if self._is_ending else pace
        speed = toward(speed, direction * pace, car.max_accel * dt)
        if abs(speed) < car.min_speed:
            speed = direction * car.min_speed * (pace > 0 and speed * direction > 0)
        return speed, toward(wheel, wanted, car.steering_rate * dt)

    def _ahead(self) -> tuple[Nodes, int]:
        """A plan's nodes, and how many of its stages are on this leg. The first has no length."""
        course = self.course
        first, end = course.first_nodes[self.leg : self.leg + 2]
        s = min(self.place.s, course.end_of(self.leg))
        after = int(np.searchsorted(course.nodes[0, first:end], s, "right"))
        after = first + min(max(after, 1), end - first - 1)
        chosen = np.minimum(np.arange(after - 2, after + STAGES - 1), course.nodes.shape[1] - 1)
        table, (before, following) = course.nodes[:, chosen], course.nodes.T[after - 1 : after + 1]
        share = (s - before[0]) / (following[0] - before[0])
        table[:-2, :2] = (before + share * (following - before))[:-2, None]
        table[-2:, 0] = table[-2:, 1]
        return Nodes(*table), min(end - after + 1, STAGES)

    def _speed_limits(self, nodes: Nodes) -> Array:
        car = self.handling
        limits = self.caution.speeds(nodes.room, car)
        steerable = _STEERING * car.steering_rate / np.maximum(nodes.swing, 1e-9)
        return np.asarray(np.maximum(np.minimum(limits, steerable), car.min_speed))

    def _pace(self, distances: Array, limits: Array) -> float:
        """The speed from which each limit ahead can be braked for."""
        braking = 2 * BRAKING * self.handling.max_accel
        return math.sqrt((limits**2 + braking * np.maximum(distances, 0)).min())

    def _stopping_pace(self, left: float) -> float:
        """The speed to hold for one step, if even braking is then to end after `left`."""
        change = BRAKING * self.handling.max_accel * self._dt
        left = max(left, 0.0) / self._dt
        return min(math.sqrt(change**2 / 4 + 2 * change * left) - change / 2, left)

    def _planned(
        self, state: Array, wheel: float, nodes: Nodes, limits: Array, stands: bool
    ) -> Array | None:
        car, course = self.handling, self.course
        metres = np.append(np.diff(nodes.s), 0.0)
        lengths, is_pause = metres / car.wheelbase, metres < 1e-9
        turns = np.append(np.diff(nodes.phi), 0.0)
        most_swing = np.where(is_pause, math.pi, car.steering_rate * metres / limits)
        most_swing[0] = math.pi if stands else car.steering_rate * self._dt / 2
        reserve = min(0.15 + 2 * self.caution.steering_doubt, 0.5)
        most_hitch = np.maximum((1 - reserve) * car.critical_hitch_angle, 1.05 * abs(nodes.hitch))
        most_hitch = np.minimum(most_hitch, car.max_hitch_angle)
        most_hitch = np.where(nodes.direction < 0, most_hitch, car.max_hitch_angle)
        tightness = np.clip(0.1 * car.wheelbase / np.maximum(nodes.room, 1e-6), 1, 3) ** 2
        weights = tightness * (lengths + np.roll(lengths, 1)) / 2
        weights[min(int(np.searchsorted(nodes.s, course.length - 1e-9)), STAGES)] += _END_WEIGHT
        settling = np.maximum(_SETTLING, limits * _SETTLING_TIME / car.wheelbase)
        urgency = np.where(is_pause, 3.0, nodes.swing * car.wheelbase / 2)
        signals = {
            "distance": nodes.direction * lengths,
            "curvature": nodes.direction * turns / np.where(is_pause, math.inf, lengths),
            "hitch": nodes.hitch,
            "wheel": nodes.wheel_angle,
            "next_wheel": np.append(nodes.wheel_angle[1:], 0.0),
            "most_swing": most_swing,
            "most_hitch": most_hitch if car.trailer_length else np.ones(STAGES + 1),
            "error_weight": weights,
            "wheel_weight": settling**2 * (lengths + 0.01),
            "swing_weight": 0.1 * settling**4 / (lengths + 0.05) / (1 + urgency**2),
        }
        hitch = math.remainder(state[3] - state[2], math.tau)
        errors = [self.place.aside / car.wheelbase, self.place.turned, hitch, wheel]
        return self._tracker.plan(errors, car, signals)


def toward(value: float, wanted: float, most: float) -> float:
    return min(max(wanted, value - most), value + most)


def _states(nodes: Nodes, errors: Array, wheelbase: float) -> Array:
    aside, phi = wheelbase * errors[:, 0], nodes.phi + errors[:, 1]
    x, y = nodes.x - aside * np.sin(nodes.phi), nodes.y + aside * np.cos(nodes.phi)
    return np.column_stack([x, y, phi, phi + errors[:, 2]])
