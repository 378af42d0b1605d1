"""What a car's sensors said and what it was told, whether live or from a recording."""

from dataclasses import dataclass, field

import numpy as np

from bayes_mpc.arrays import Array

NOTHING = np.empty((0, 2))


def _nothing() -> Array:
    return NOTHING


@dataclass(frozen=True)
class CarLog:
    """Each array has rows of a time and its values, in order. Angles may wrap.

    A command holds until the next. One that is NaN says that none is known from then on.
    """

    pose: Array  # x, y and heading of the rear axle, as far as `car.pose_offset` is right
    steering_command: Array = field(default_factory=_nothing)
    speed_command: Array = field(default_factory=_nothing)
    steering: Array = field(default_factory=_nothing)
    hitch: Array = field(default_factory=_nothing)  # the trailer's heading less the car's
    trailer: Array = field(default_factory=_nothing)  # the trailer's own heading
    pose_is_measured: bool = True  # or else worked out from the commands
