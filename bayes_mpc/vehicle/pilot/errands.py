"""Going to a goal, and following a path. Each task returns a remark, or raises Failure."""

import math

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.vehicle.pilot.arrival import Goal, Miss, miss_of
from bayes_mpc.vehicle.pilot.driving import End, Lookout, drive, first_shut, set_course, way_to_stop
from bayes_mpc.vehicle.pilot.failure import Failure
from bayes_mpc.vehicle.pilot.paths import states_along
from bayes_mpc.vehicle.pilot.recording import SETTLED
from bayes_mpc.vehicle.pilot.ride import Ride, Steps
from bayes_mpc.vehicle.pilot.routing import Found, check_goal, find

_SETBACKS = 6  # in a row, with no route shorter than all before it
_RETRY = 1.0  # s between searches, while it waits
_NEAR = 0.5  # wheelbases, or rad, within which a path is joined with no route to it


def go_to(ride: Ride, goal: Goal) -> Steps[str]:
    yield from ride.find_itself()
    lookout, first_world = Lookout(ride), None
    shortest, setbacks, end = math.inf, 0, End.DONE
    if ride.now > ride.knowledge.recording.last_moved + SETTLED and _miss(ride, goal).share <= 0.7:
        return _remark(ride, goal)
    while True:
        world = ride.world
        try:
            found = yield from _search(ride, goal.state)
        except Failure as failure:
            has_changed = first_world is not None and first_world is not world
            if not (has_changed or (yield from _is_only_laser(ride, goal.state))):
                if end is End.UNSURE:
                    raise _given_up(ride, end, lookout, _miss(ride, goal)) from None
                raise
            yield from _wait(ride, world, f"it waits, since {failure}")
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
        miss = yield from _settled_miss(ride, goal, learn=end is End.UNSURE and setbacks < 2)
        if miss.share <= 1:
            return _remark(ride, goal)
        if (setbacks := setbacks + 1) >= _SETBACKS or (end is End.DONE and miss.doubt > 1):
            raise _given_up(ride, end, lookout, miss)


def follow(ride: Ride, rows: Array, has_headings: bool) -> Steps[str]:
    """It keeps to the path, so it waits for what stands on it."""
    yield from ride.find_itself()
    if len(rows) == 1:
        heading = rows[0, 2] if has_headings else ride.filter.state[2]
        return (
            yield from go_to(ride, Goal(np.r_[rows[0, :2], heading, heading], False, has_headings))
        )
    states = states_along(rows, has_headings, car := ride.handling)
    if (joined := _joining(ride, states)) is None:
        yield from go_to(ride, Goal(states[0, [0, 1, 2, 2]]))
    states, lookout = states[joined or 0 :], Lookout(ride)
    forwards = np.diff(states[:2, :2], axis=0)[0] @ [math.cos(states[0, 2]), math.sin(states[0, 2])]
    if forwards * ride.command.speed < 0:
        yield from ride.stop()
    goal, s = Goal(states[-1, [0, 1, 2, 2]], False, has_headings, False), 0.0
    while True:
        whole, world = set_course(ride, states, s), ride.world
        is_shut = (whole.course.s > s) & (whole.course.room < 0)
        if is_shut.any():
            short = whole.course.s[is_shut.argmax()] - ride.handling.wheelbase / 2
            if short < s + 0.1 * ride.handling.wheelbase:
                yield from _wait(ride, world, "it waits, since the path is blocked")
                continue
            set_course(ride, whole.course.between(0.0, short), s)
        assert (follower := ride.follower)
        steps = drive(ride, lookout, other_trailer=0.05)
        try:
            while not (is_shut.any() and ride.world is not world):
                yield next(steps)
            end = End.SHUT
        except StopIteration as ended:
            end = ended.value
        s = max(follower.place.s, 0.0)
        if end is End.OUTDATED:  # the same poses, with another hitch angle
            states = states_along(
                rows, has_headings, car := car._replace(trailer_length=ride.handling.trailer_length)
            )[joined or 0 :]
        if end in (End.SHUT, End.OUTDATED) or (end is End.DONE and is_shut.any()):
            continue
        if (miss := (yield from _settled_miss(ride, goal))).share <= 1 and (
            follower.remaining < ride.handling.wheelbase
        ):
            return _remark(ride, goal)
        if end is End.DONE and miss.doubt < 1:
            return (yield from go_to(ride, goal))
        raise _given_up(ride, end, lookout, miss)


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


def _wait(ride: Ride, world: object, reason: str) -> Steps[None]:
    """Until there is another world than this."""
    ride.waits_for, since = ("blocked", reason), ride.now
    while ride.world is world or ride.now < since + _RETRY:
        yield ride.braking()


def _joining(ride: Ride, states: Array) -> int | None:
    """The row at which the path first passes the vehicle."""
    state = ride.filter.ahead
    apart = np.hypot(*(states[:-1, :2] - state[:2]).T) / ride.handling.wheelbase
    is_near = (apart < _NEAR) & (np.cos(states[:-1, 2] - state[2]) > math.cos(_NEAR))
    if not is_near.any():
        return None
    first = int(is_near.argmax())
    return first + int(np.argmax(np.diff(apart[first:], append=np.inf) > 0))


def _miss(ride: Ride, goal: Goal) -> Miss:
    return miss_of(ride, goal, ride.filter.covariance_given())


def _settled_miss(ride: Ride, goal: Goal, learn: bool = False) -> Steps[Miss]:
    yield from ride.stop(SETTLED + 0.3)
    yield from ride.learn(always=learn)
    return _miss(ride, goal)


def _remark(ride: Ride, goal: Goal) -> str:
    if (miss := miss_of(ride, goal, ride.filter.covariance)).share <= 1:
        return ""
    return (
        f"it is {miss} from the goal if its sensors are mounted as believed (car.pose_offset), "
        "which it has not yet turned enough to be sure of"
    )


def _given_up(ride: Ride, end: End, lookout: Lookout, miss: Miss) -> Failure:
    if end is End.UNSURE:
        return Failure(
            "unsure",
            f"it is not sure enough of itself for a gap of {lookout.gap:.3f} m, since its outline "
            f"may be off by {ride.caution.margin:.3f} m: {ride.knowledge.lacking()}",
        )
    if end is End.DONE and miss.doubt > 0.6:
        return Failure(
            "unsure",
            f"it seems to be {miss} from the goal, but cannot be sure to be within "
            f"car.goal_tolerance and car.goal_angle_tolerance: {ride.knowledge.lacking()}",
        )
    why = "that is more than car.goal_tolerance or car.goal_angle_tolerance allow"
    return Failure(
        "off_route", f"it stopped {miss} from the goal: {why if end is End.DONE else end.value}"
    )
