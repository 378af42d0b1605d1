"""What a recording says of a car, in any format. Units are SI; left and forward are positive."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.fit.account import Account
from bayes_mpc.fit.signal import Signal

_FEWEST_POSES = 10  # fewer are a goal or an initial pose
_MAX_TILT = 1.0  # rad; past this a heading means little

Kind = Literal["pose", "command", "number", "speed", "steering", "hitch", "trailer"]


@dataclass(eq=False)
class Track:
    """One topic or group of columns, before it is known which drive it belongs to."""

    kind: Kind
    name: str  # of the topic, or else of the file
    source: Path
    logged: Array  # s
    stamps: Array | None
    values: Array  # rows: x, y and heading; steering and speed of a command; or just one
    frames: set[str] = field(default_factory=set)
    is_twist: bool = False

    def __str__(self) -> str:
        return self.name if self.name != self.source.name else str(self.source)


@dataclass
class Drive:
    """The tracks of one drive, on one clock. Angles are unwrapped."""

    name: str
    x: Signal  # these three are of the tracked point, in the scenario's frame, at the same times
    y: Signal
    heading: Signal
    steering_command: Signal
    speed_command: Signal
    steering: Signal
    hitch: Signal  # the trailer's heading less the car's
    trailer: Signal  # the trailer's own heading

    @property
    def pose(self) -> tuple[Signal, Signal, Signal]:
        return self.x, self.y, self.heading


def could_be_a_cars(pose: Track) -> bool:
    """A sensor's mount never moves."""
    is_mount = pose.name.startswith("/tf") and not np.ptp(pose.values, axis=1).any()
    return len(pose.logged) >= _FEWEST_POSES and not is_mount


def headings_of(quaternions: Array, account: Account) -> Array:
    """From the rows x, y, z and w. NaN for what is no upright rotation."""
    length = np.linalg.norm(quaternions, axis=0)
    x, y, z, w = quaternions / np.where(length > 0, length, 1.0)
    not_unit = np.abs(length - 1) > 0.1
    tilted = ~not_unit & (1 - 2 * (x * x + y * y) < np.cos(_MAX_TILT))
    account.drop(int(not_unit.sum()), "pose", "the orientation is not a unit quaternion")
    account.drop(int(tilted.sum()), "pose", "on its side or upside down; z must point up")
    heading = np.arctan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))
    return np.where(not_unit | tilted, np.nan, heading)
