"""Asks the planner for a route: a roomy one first, and then one that the vehicle must grow into."""

from typing import NamedTuple

from bayes_mpc.arrays import Array
from bayes_mpc.vehicle.pilot.failure import Failure
from bayes_mpc.vehicle.pilot.handling import Caution, Handling
from bayes_mpc.vehicle.planning.search import Limits, NoRoute, plan
from bayes_mpc.vehicle.planning.world import Footprint, World

_TRACKING = 0.005  # wheelbases of gap that are left for the tracker's errors
_COMFORT = 0.25  # wheelbases of gap beyond the least, where they cost little
_HITCH_SHARE = 0.8


class Needs(NamedTuple):
    """What a route must allow for, as it is known now."""

    handling: Handling
    caution: Caution
    clearance: float
    least_margin: float  # what would be left of the margin, were every parameter known


class Found(NamedTuple):
    states: Array
    curvature: float  # that it was planned with


def find(world: World, body: Footprint, needs: Needs, start: Array, goal: Array) -> Found:
    """Raises Failure. The last try asks for the clearance alone, so its "blocked" is true."""
    car, tracking = needs.handling, _TRACKING * needs.handling.wheelbase
    caution, towing = needs.caution, 1 + 4 * bool(body.tail)
    tries = [  # the share of the curvature, the gap beyond the clearance, and the effort
        (0.88 - min(caution.steering_doubt, 0.2), caution.margin + 2 * tracking, 0.03 * towing),
        *(
            (0.93, share * (needs.least_margin + tracking), 0.06 * towing)
            for share in (1, 0.7, 0.4)
        ),
        (0.96, 0.0, 1.0),
    ]
    for share, extra, effort in tries:
        limits = Limits(
            curvature=share * car.max_curvature,
            least_gap=needs.clearance + extra,
            wanted_gap=needs.clearance + caution.margin + _COMFORT * car.wheelbase,
            trailer_length=car.trailer_length,
            hitch_angle=_HITCH_SHARE * car.max_hitch_angle,
        )
        try:
            return Found(plan(world, body, limits, start, goal, effort).states, limits.curvature)
        except NoRoute as error:
            failure = Failure(error.cause, error.reason)
            if error.cause not in ("blocked", "gave_up"):
                break
    raise failure


def check_goal(world: World, body: Footprint, goal: Array, clearance: float) -> None:
    """Raises Failure if the vehicle could not stand there."""
    where = f"the goal, with the rear axle at x {goal[0]:.2f}, y {goal[1]:.2f},"
    if not world.covers(goal[0], goal[1]):
        raise Failure("goal_outside_map", f"{where} is off the map")
    if (gap := float(world.gaps(body, goal, 2 * clearance + 0.01)[0])) <= 0:
        raise Failure("goal_occupied", f"{where} puts the outline in a wall or another obstacle")
    if gap < clearance - 1e-6:
        raise Failure(
            "goal_occupied",
            f"{where} leaves {gap:.3f} m to an obstacle, and model.clearance is {clearance:g} m",
        )
