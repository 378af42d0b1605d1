"""The ellipse that holds the goal with the probability of a belief's intervals."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.inference.belief import INTERVAL_PROBABILITY

GOAL = ("goal_x", "goal_y")
# A plane Gaussian has that probability within this many standard deviations.
_RADIUS = math.sqrt(-2 * math.log(1 - INTERVAL_PROBABILITY))


class Ellipse(NamedTuple):
    x: float
    y: float
    first_half_axis: float
    second_half_axis: float
    angle: float  # of the first axis


def goal_region(names: Sequence[str], mean: Array, covariance: Array) -> Ellipse:
    goal = [names.index(name) for name in GOAL]
    variances, axes = np.linalg.eigh(np.nan_to_num(covariance[np.ix_(goal, goal)]))
    radii = _RADIUS * np.sqrt(np.maximum(variances, 0))
    (x, y), (first, second) = mean[goal].tolist(), radii.tolist()
    return Ellipse(x, y, first, second, math.atan2(axes[1, 0], axes[0, 0]))
