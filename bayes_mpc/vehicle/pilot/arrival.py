"""The goal check: the vehicle has arrived only if it is sure to be within the tolerances."""

import math
from typing import NamedTuple

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.vehicle.pilot.ride import Ride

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


def miss_of(ride: Ride, goal: Goal, covariance: Array) -> Miss:
    def errors(state: Array) -> Array:
        (place, heading), (wanted, facing) = (_judged(ride, goal, s) for s in (state, goal.state))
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


def _judged(ride: Ride, goal: Goal, state: Array) -> tuple[complex, float]:
    place, (phi, kappa), body = complex(state[0], state[1]), state[2:].tolist(), ride.body
    if not goal.is_for_tail:
        return place, phi
    behind = body.hitch_offset * np.exp(1j * phi) + (body.tail or body.rear) * np.exp(1j * kappa)
    return complex(place - behind), kappa
