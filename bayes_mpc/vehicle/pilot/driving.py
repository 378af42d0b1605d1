"""Drives one route, and watches the way, the gaps and the hitch while it does."""

import enum
import math

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.vehicle.pilot.course import Course
from bayes_mpc.vehicle.pilot.follower import BRAKING, Follower
from bayes_mpc.vehicle.pilot.ride import Ride, Steps

_ASTRAY = 0.7  # wheelbases to the side, or rad of heading
_LEAD = 1.0  # s of driving that a search may take, before the vehicle has to brake for it


class End(enum.Enum):
    """Why a drive ended. After the first three, the vehicle may still be moving."""

    SHUT = "something now stands on the route"
    OUTDATED = "the vehicle has turned out to steer otherwise than the route assumed"
    DONE = "it reached the route's end"
    TIGHT = "it would have come too near to an obstacle"
    UNSURE = "it could not be sure to clear an obstacle"
    ASTRAY = "it strayed too far from the route"
    FOLDING = "the hitch angle grew too large"
    UNSOLVED = "the MPC found no plan"


class Lookout:
    """Whether the vehicle may go on. One that starts in too tight a spot may leave it."""

    def __init__(self, ride: Ride) -> None:
        self._ride, self._start = ride, ride.filter.state[:2]
        (gap,), (sure,) = ride.gaps(ride.filter.state[None])
        self._allowed = (0.7 * gap, sure - 0.3 * gap) if sure < ride.clearance else None
        self._hitch = math.inf  # the least since it last stopped for that
        self.gap, self.margin = float(gap), 0.0  # the least that was last seen ahead, and its doubt

    def objection(self, states: Array, speed: float) -> End | None:
        """To driving through these states."""
        ride, car = self._ride, self._ride.handling
        least = least_sure = ride.clearance
        if self._allowed and math.dist(self._start, states[0, :2]) < ride.body.length:
            least, least_sure = min(self._allowed[0], least), self._allowed[1]
        gaps, sure = ride.gaps(states)
        self.gap, self.margin = float(gaps[1:].min()), float(gaps.min() - sure.min())
        if self.gap <= 0 or self.gap < min(least, gaps[0]):
            return End.TIGHT
        if sure[1:].min() < min(least_sure, sure[0]) or sure[1:].min() <= min(least_sure, 0):
            return End.UNSURE
        hitch = np.abs(np.angle(np.exp(1j * (states[[0, -1], 3] - states[[0, -1], 2]))))
        most = 1.1 * car.max_hitch_angle
        most = min(most, car.critical_hitch_angle) if speed < 0 else most
        # The first has grown whatever the model expects, as under a wrong sign.
        is_growing = hitch[0] > max(most, self._hitch + 0.05) or hitch[1] > max(most, hitch[0])
        self._hitch = hitch[0] if is_growing else min(self._hitch, hitch[0])
        return End.FOLDING if car.trailer_length and is_growing else None


def set_course(ride: Ride, states: Array, begin: float = 0.0) -> Follower:
    """`begin` is how far along the route the vehicle is."""
    ride.follower = Follower(_course(ride, states), ride.handling, ride.tracker, ride.dt)
    ride.follower.skip_to(begin)
    return ride.follower


def way_to_stop(ride: Ride) -> Array | None:
    """The route as far as a moving vehicle is committed to it. A new one begins at its end."""
    follower, speed = ride.follower, abs(ride.motion[0])
    if not speed or not follower or follower.done:
        return None
    way = (
        speed * _LEAD
        + abs(ride.filter.coasting)
        + speed**2 / (2 * BRAKING * ride.handling.max_accel)
    )
    begin = max(follower.place.s, follower.course.end_of(follower.leg - 1) if follower.leg else 0)
    end = min(begin + way, follower.course.end_of(follower.leg))
    states = follower.course.between(begin, end)
    is_clear = ride.world.gaps(ride.body, states).min() > ride.clearance + ride.caution.margin
    return states if is_clear and end > begin + 0.01 * ride.handling.wheelbase else None


def first_shut(ride: Ride, follower: Follower) -> float | None:
    """How far along the route it is first shut, in a new world. The room is revised."""
    course = follower.course
    before, room = course.room, _room(ride, course.states)
    needed = np.minimum(ride.caution.margin, np.minimum(before, before / 2)) - 1e-4
    is_ahead = course.s >= follower.place.s
    is_shut = is_ahead & ((room < needed) | (room <= -ride.clearance))
    if is_shut.any():
        return float(course.s[is_shut.argmax()])
    if (room < 0.7 * before - 1e-4)[is_ahead].any():
        follower.course = _course(ride, course.states)
    return None


def drive(
    ride: Ride, lookout: Lookout, curvature: float = 0.0, other_trailer: float = math.inf
) -> Steps[End]:
    """Along the course that is set. It is outdated if the vehicle cannot steer this `curvature`,
    or once the trailer's believed length has changed by the share `other_trailer`.
    """
    assert (follower := ride.follower)
    world, length, leg = ride.world, ride.handling.trailer_length, follower.leg
    while True:
        if ride.world is not world:
            world = ride.world
            if first_shut(ride, follower) is not None:
                return End.SHUT
        car = ride.handling
        is_other = abs(car.trailer_length - length) > other_trailer * length
        if (car.max_curvature < curvature or is_other) and follower.remaining > car.wheelbase:
            return End.OUTDATED
        speed, wheel = ride.steered()
        if follower.done:
            return End.DONE
        if end := _objection(ride, follower, lookout, speed):
            yield from ride.stop()
            return end
        yield speed, wheel
        if follower.leg != leg and not ride.command.speed:
            leg = follower.leg
            room = follower.course.room[follower.course.s >= follower.place.s].min(initial=math.inf)
            if ride.caution.margin > min(room / 2, 0.6 * ride.settings["car.goal_tolerance"]):
                yield from ride.learn(growth=1.0)


def _objection(ride: Ride, follower: Follower, lookout: Lookout, speed: float) -> End | None:
    if not follower.is_solved:
        return End.UNSOLVED
    if (
        max(abs(follower.place.aside) / ride.handling.wheelbase, abs(follower.place.turned))
        > _ASTRAY
    ):
        return End.ASTRAY
    if not speed:
        return None
    ahead = ride.stopping_distances(speed)
    way = [np.interp(ahead, follower.plan_distances, column) for column in follower.plan.T]
    return lookout.objection(np.column_stack(way), speed)


def _room(ride: Ride, states: Array) -> Array:
    most = ride.clearance + 2 * ride.handling.wheelbase
    return ride.world.gaps(ride.body, states, most) - ride.clearance


def _course(ride: Ride, states: Array) -> Course:
    tolerance = min(ride.settings["car.goal_tolerance"] / 3, 0.03 * ride.handling.wheelbase)
    return Course(states, _room(ride, states), ride.handling, tolerance)
