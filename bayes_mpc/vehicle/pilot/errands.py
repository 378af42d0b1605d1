"""The task of going to a goal. Like every task, it returns a remark, or raises Failure."""

import math

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.vehicle.pilot.arrival import (
    Goal,
    could_be_surer,
    given_up,
    judged,
    remark,
    settled_miss,
)
from bayes_mpc.vehicle.pilot.driving import End, Lookout, drive, first_shut, set_course, way_to_stop
from bayes_mpc.vehicle.pilot.failure import Failure
from bayes_mpc.vehicle.pilot.recording import SETTLED
from bayes_mpc.vehicle.pilot.ride import Ride, Steps
from bayes_mpc.vehicle.pilot.routing import Found, check_goal, find

_SETBACKS = 6  # in a row, with no route shorter than all before it
_RETRY = 1.0  # s between searches, while it waits


def go_to(ride: Ride, goal: Goal) -> Steps[str]:
    yield from ride.find_itself()
    lookout, first_world = Lookout(ride), None
    shortest, setbacks, end = math.inf, 0, End.DONE
    if ride.now > ride.knowledge.recording.last_moved + SETTLED and judged(ride, goal).share <= 0.7:
        return remark(ride, goal)
    while True:
        world = ride.world
        try:
            found = yield from _search(ride, goal.state)
        except Failure as failure:
            has_changed = first_world is not None and first_world is not world
            if not (has_changed or (yield from _is_only_laser(ride, goal.state))):
                if end is End.UNSURE:
                    raise given_up(ride, end, lookout, judged(ride, goal)) from None
                raise
            yield from wait(ride, world, f"it waits, since {failure}")
            shortest, setbacks = math.inf, 0
            continue
        first_world = first_world or world
        assert (follower := ride.follower)
        if follower.remaining < shortest - 0.02 * ride.handling.wheelbase:
            shortest, setbacks = follower.remaining, 0
        if ride.world is not world and first_shut(ride, follower) is not None:
            yield ride.braking()
            continue
        end = yield from drive(ride, lookout, found.curvature, other_trailer=0.12)
        if end is End.SHUT:
            shortest = math.inf
        if end in (End.SHUT, End.OUTDATED):
            continue
        miss = yield from settled_miss(ride, goal, learn=end is End.UNSURE and not setbacks)
        if miss.share <= 1 and (setbacks >= 2 or not could_be_surer(ride, goal)):
            return remark(ride, goal)
        if (setbacks := setbacks + 1) >= _SETBACKS or (end is End.DONE and miss.doubt > 1):
            raise given_up(ride, end, lookout, miss)


def _search(ride: Ride, goal: Array) -> Steps[Found]:
    """Sets the course. Meanwhile, a moving vehicle drives on towards a stop on its old one."""
    if (kept := way_to_stop(ride)) is None:
        yield from ride.stop()
    world, needs = ride.world, ride.needs()
    start = ride.filter.state if kept is None else kept[-1]

    def work() -> Found:
        check_goal(world, ride.body, goal, ride.clearance)
        return find(world, ride.body, needs, start, goal)

    search, driven = ride.submit(work), 0.0
    if kept is not None and not search.done():
        follower = set_course(ride, kept)
        for motion in drive(ride, Lookout(ride)):
            yield motion
            if search.done():
                break
        driven = follower.place.s
    while not search.done():
        yield ride.braking()
    found = search.result()
    set_course(ride, found.states if kept is None else np.vstack([kept, found.states[1:]]), driven)
    return found


def _is_only_laser(ride: Ride, goal: Array) -> Steps[bool]:
    """Whether there would be a route but for the laser's points, which may be of a passer-by."""
    if not len(ride.world.points):
        return False
    yield from ride.stop()
    bare, needs, start = ride.world.with_points([]), ride.needs(), ride.filter.state
    search = ride.submit(lambda: find(bare, ride.body, needs, start, goal))
    while not search.done():
        yield ride.braking()
    return search.exception() is None


def wait(ride: Ride, world: object, reason: str) -> Steps[None]:
    """Until there is another world than this."""
    ride.waits_for, since = ("blocked", reason), ride.now
    while ride.world is world or ride.now < since + _RETRY:
        yield ride.braking()
