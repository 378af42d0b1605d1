"""What passes between the supervisor and a car. Units are SI, and left and forward are positive."""

import bisect
import math
from typing import Literal, NamedTuple

from bayes_mpc.arrays import Array
from bayes_mpc.vehicle.geometry.yard import Points

AngleKind = Literal["steering", "hitch", "trailer"]


class PoseSample(NamedTuple):
    """The rear axle in the scenario's frame. The heading may wrap."""

    time: float
    x: float
    y: float
    heading: float
    speed: float | None = None  # signed, where the car reports one that can be trusted
    # Set if this pose is only reckoned, from a localiser's last Correction and the odometry since.
    # It is then x, y and heading in the odometry's own frame, where nothing jumps.
    odometry: tuple[float, float, float] | None = None


class Correction(NamedTuple):
    """Where a localiser found the rear axle. It comes late, after poses of later times."""

    time: float
    x: float
    y: float
    heading: float


class AngleSample(NamedTuple):
    """`steering` is delta, `hitch` is kappa - phi, and `trailer` is kappa, which may wrap."""

    time: float
    kind: AngleKind
    angle: float


class ScanSample(NamedTuple):
    """Seen from the rear axle, with x + iy for a point. Beam i ends at origin + beams ranges."""

    time: float
    origin: complex
    beams: Points
    ranges: Array  # inf where there is nothing, and NaN where the beam failed
    sweep: float = 0.0  # s by which its first beam may be older than `time`


Sample = PoseSample | Correction | AngleSample | ScanSample


class Command(NamedTuple):
    speed: float
    steering: float


class CommandLog:
    """The commands that really went to the car, as far back as `memory` seconds."""

    def __init__(self, memory: float) -> None:
        self._memory = memory
        self._times, self._commands = [-math.inf], [Command(0.0, 0.0)]

    @property
    def last(self) -> Command:
        return self._commands[-1]

    def record(self, time: float, command: Command) -> None:
        if command != self.last:
            self._times.append(time)
            self._commands.append(command)
            forgotten = self._index(time - self._memory)
            del self._times[:forgotten], self._commands[:forgotten]

    def at(self, time: float) -> Command:
        return self._commands[self._index(time)]

    def between(self, start: float, end: float) -> list[Command]:
        """Every command that was in force at some time in the interval."""
        return self._commands[self._index(start) : self._index(end) + 1]

    def since(self, time: float) -> list[tuple[float, float, float]]:
        """The time, speed and steering of the command in force then, and of each later one."""
        first = self._index(time)
        return [(t, *c) for t, c in zip(self._times[first:], self._commands[first:], strict=True)]

    def _index(self, time: float) -> int:
        return max(bisect.bisect_right(self._times, time) - 1, 0)


def wrapped(angle: float) -> float:
    return math.remainder(angle, math.tau)
