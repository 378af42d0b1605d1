"""The goal check: the vehicle has arrived only if it is sure to be within the tolerances."""

import math
from typing import NamedTuple

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.vehicle.pilot.driving import End, Lookout
from bayes_mpc.vehicle.pilot.failure import Failure
from bayes_mpc.vehicle.pilot.joint_model import MOUNTING
from bayes_mpc.vehicle.pilot.recording import SETTLED
from bayes_mpc.vehicle.pilot.ride import Ride, Steps

_HITCH_TOLERANCE = 2.0  # times the heading's


class Goal(NamedTuple):
    state: Array  # x, y, phi and kappa
    is_for_tail: bool = False  # which is then judged, and not the rear axle
    has_heading: bool = True
    is_straight: bool = True  # whether a trailer must be


class Miss(NamedTuple):
    distance: float
    angle: float
    share: float  # of the tolerance that is most used up, with the uncertainty
    doubt: float  # the same for the uncertainty alone

    def __str__(self) -> str:
        return f"{self.distance:.3f} m and {math.degrees(self.angle):.1f} degrees"


def judged(ride: Ride, goal: Goal) -> Miss:
    """With the sensors mounted as believed, or a straight first drive could never arrive."""
    return _miss(ride, goal, ride.filter.covariance_given(MOUNTING))


def settled_miss(ride: Ride, goal: Goal, learn: bool = False) -> Steps[Miss]:
    """Once it stands. Unless the verdict is clear, it first fits what it has driven."""
    yield from ride.stop(SETTLED + 0.3)
    is_close = _miss(ride, goal, ride.filter.covariance).doubt > 0.3
    yield from ride.learn(growth=0.0 if learn else 0.25 if is_close else math.inf)
    return judged(ride, goal)


def could_be_surer(ride: Ride, goal: Goal) -> bool:
    """Whether another try might put it within the tolerances whatever the mounting is."""
    miss = _miss(ride, goal, ride.filter.covariance)
    return miss.share > 1 and miss.doubt < 0.85


def remark(ride: Ride, goal: Goal) -> str:
    if (miss := _miss(ride, goal, ride.filter.covariance)).share <= 1:
        return ""
    return (
        f"it is {miss} from the goal if its sensors are mounted as believed (car.pose_offset), "
        "which it has not yet turned enough to be sure of"
    )


def given_up(ride: Ride, end: End, lookout: Lookout, miss: Miss) -> Failure:
    tolerances = "car.goal_tolerance and car.goal_angle_tolerance"
    if end is End.UNSURE and (follower := ride.follower):
        ahead = follower.course.room[follower.course.s >= follower.place.s]
        spare = float(ahead.min(initial=lookout.gap - ride.clearance))
        return Failure(
            "unsure",
            f"it is not sure enough of itself for a gap of {spare + ride.clearance:.3f} m, "
            f"since its outline may be off by {lookout.margin:.3f} m: "
            f"{ride.knowledge.lacking(spare)}",
        )
    if end is End.DONE and miss.doubt > 0.6:
        return Failure(
            "unsure",
            f"it seems to be {miss} from the goal, but cannot be sure to be within {tolerances}: "
            f"{ride.knowledge.lacking()}",
        )
    why = f"it could not get within {tolerances}" if end is End.DONE else end.value
    return Failure("off_route", f"it stopped {miss} from the goal: {why}")


def _miss(ride: Ride, goal: Goal, covariance: Array) -> Miss:
    def errors(state: Array) -> Array:
        (place, heading), (wanted, facing) = (
            _reference(ride, goal, s) for s in (state, goal.state)
        )
        angles = goal.has_heading * (heading - facing), goal.is_straight * (state[3] - state[2])
        off = place - wanted
        return np.array([off.real, off.imag, *(math.remainder(a, math.tau) for a in angles)])

    state, nudge = ride.filter.state, 1e-3
    error = errors(state)
    slopes = np.array([errors(state + nudge * axis) - error for axis in np.eye(4)]).T / nudge
    spread = ride.knowledge.sigmas * np.sqrt(np.abs(np.diag(slopes @ covariance @ slopes.T)))
    angle = ride.settings["car.goal_angle_tolerance"]
    tolerances = np.array([ride.settings["car.goal_tolerance"], angle, _HITCH_TOLERANCE * angle])
    sizes, doubts = (
        np.r_[math.hypot(*error[:2]), abs(error[2:])],
        np.r_[max(spread[:2]), spread[2:]],
    )
    share, doubt = (float((each / tolerances).max()) for each in (sizes + doubts, doubts))
    return Miss(float(sizes[0]), float(sizes[1:].max()), share, doubt)


def _reference(ride: Ride, goal: Goal, state: Array) -> tuple[complex, float]:
    place, (phi, kappa), body = complex(state[0], state[1]), state[2:].tolist(), ride.body
    if not goal.is_for_tail:
        return place, phi
    behind = body.hitch_offset * np.exp(1j * phi) + (body.tail or body.rear) * np.exp(1j * kappa)
    return complex(place - behind), kappa
