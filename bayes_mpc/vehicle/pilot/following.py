"""The task of following a given path. It keeps to that, so it waits for what stands on it."""

import math

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.vehicle.pilot.arrival import Goal, given_up, remark, settled_miss
from bayes_mpc.vehicle.pilot.driving import End, Lookout, drive, set_course
from bayes_mpc.vehicle.pilot.errands import go_to, wait
from bayes_mpc.vehicle.pilot.paths import states_along
from bayes_mpc.vehicle.pilot.ride import Ride, Steps

_NEAR = 0.5  # wheelbases, or rad, within which a path is joined with no route to it
_REJOININGS = 3


def follow(ride: Ride, rows: Array, has_headings: bool) -> Steps[str]:
    yield from ride.find_itself()
    if len(rows) == 1:
        heading = rows[0, 2] if has_headings else ride.filter.state[2]
        only = Goal(np.r_[rows[0, :2], heading, heading], has_heading=has_headings)
        return (yield from go_to(ride, only))
    states = states_along(rows, has_headings, car := ride.handling)
    if (first := _joining(ride, states)) is None:
        yield from _go_onto(ride, states[first := 0])
    heading, step = states[first, 2], states[first + 1, :2] - states[first, :2]
    if ride.command.speed * (step @ [math.cos(heading), math.sin(heading)]) < 0:
        yield from ride.stop()
    goal = Goal(states[-1, [0, 1, 2, 2]], has_heading=has_headings, is_straight=False)
    s, lookout, rejoinings = 0.0, Lookout(ride), 0
    while True:
        end, s = yield from _drive_on(ride, lookout, states[first:], s)
        if end is End.OUTDATED:  # the same poses, with another hitch angle
            car = car._replace(trailer_length=ride.handling.trailer_length)
            states = states_along(rows, has_headings, car)
        if end in (End.SHUT, End.OUTDATED):
            continue
        miss, course = (
            (yield from settled_miss(ride, goal)),
            set_course(ride, states[first:]).course,
        )
        if miss.share <= 1 and s > course.length - car.wheelbase:
            return remark(ride, goal)
        if end is End.DONE and miss.doubt < 1:
            return (yield from go_to(ride, goal))
        if end is End.DONE or (rejoinings := rejoinings + 1) > _REJOININGS:
            raise given_up(ride, end, lookout, miss)
        yield from _go_onto(ride, course.between(s, s)[0])


def _drive_on(ride: Ride, lookout: Lookout, states: Array, s: float) -> Steps[tuple[End, float]]:
    """From this far along, to the end or up to what bars the way. Returns how far it got."""
    follower, world, wheelbase = set_course(ride, states, s), ride.world, ride.handling.wheelbase
    course = follower.course
    if is_barred := len(barred := course.s[(course.s > s) & (course.room < 0)]) > 0:
        if (short := barred[0] - wheelbase / 2) < s + wheelbase / 10:
            yield from wait(ride, world, "it waits, since the path is blocked")
            return End.SHUT, s
        follower = set_course(ride, course.between(0.0, short), s)
    steps, end = drive(ride, lookout, other_trailer=0.05), End.SHUT
    try:
        while not (is_barred and ride.world is not world):
            yield next(steps)
    except StopIteration as ended:
        end = End.SHUT if is_barred and ended.value is End.DONE else ended.value
    return end, min(max(follower.place.s, 0.0), course.length)


def _go_onto(ride: Ride, state: Array) -> Steps[str]:
    """With as much of the path's hitch angle as a route can end with."""
    most = 0.5 * min(ride.handling.max_hitch_angle, ride.handling.critical_hitch_angle)
    hitch = np.clip(math.remainder(state[3] - state[2], math.tau), -most, most)
    return go_to(ride, Goal(np.r_[state[:3], state[2] + hitch], is_straight=False))


def _joining(ride: Ride, states: Array) -> int | None:
    """The row at which the path first passes the vehicle."""
    state = ride.filter.ahead
    apart = np.hypot(*(states[:-1, :2] - state[:2]).T) / ride.handling.wheelbase
    is_near = (apart < _NEAR) & (np.cos(states[:-1, 2] - state[2]) > math.cos(_NEAR))
    if not is_near.any():
        return None
    first = int(is_near.argmax())
    return first + int(np.argmax(np.diff(apart[first:], append=np.inf) > 0))
