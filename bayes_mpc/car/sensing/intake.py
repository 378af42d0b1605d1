"""Turns what a car's sensors say into samples. What cannot be used raises DataError."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from bayes_mpc.arrays import MAX_MAGNITUDE
from bayes_mpc.car.sensing.samples import AngleKind, AngleSample, PoseSample, Sample, wrapped
from bayes_mpc.car.sensing.stamps import StampMap
from bayes_mpc.errors import DataError
from bayes_mpc.settings.resolved import Settings

_LOST_AFTER = 0.1  # m
_MAX_TILT = 1.0  # rad; past this a heading means little


class PoseReading(NamedTuple):
    stamp: float
    frame: str
    x: float
    y: float
    orientation: tuple[float, float, float, float]  # x, y, z, w
    speed: float | None = None


class JointReading(NamedTuple):
    stamp: float
    positions: Mapping[str, float]


Reading = PoseReading | JointReading


class Intake:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._stamps: dict[str, StampMap] = defaultdict(
            lambda: StampMap(settings["car.max_clock_jump"])
        )
        self._frame: str | None = None  # of the car's last pose
        self._last = PoseSample(-math.inf, 0.0, 0.0, 0.0)
        self._direction = 0.0  # of the last travel, for an unsigned speed
        self._trailer_seen: tuple[float, ...] = ()
        self._car_at: tuple[float, ...] = ()
        self._car_was_at: tuple[float, ...] = ()  # when the trailer's pose last changed

    def samples(self, key: str, arrival: float, reading: Reading) -> list[Sample]:
        """From the topic that `key` names. A repeated or overtaken reading gives none."""
        if isinstance(reading, JointReading):
            return self._joints(arrival, reading)
        if key == "car.pose_topic":
            return self._pose(arrival, reading)
        return self._trailer(arrival, reading)

    def point(self, reading: PoseReading) -> tuple[float, float]:
        """The position in the scenario's frame."""
        self._check_frame(reading)
        _require_finite("the position", (reading.x, reading.y))
        x, y, heading = self._settings["car.origin"]
        return _rotated(reading.x - x, reading.y - y, -heading)

    def _pose(self, arrival: float, reading: PoseReading) -> list[Sample]:
        before, self._frame = self._frame, reading.frame.lstrip("/")
        if before not in (None, self._frame):
            raise DataError(f"its frame changed from '{before}' to '{self._frame}'")
        x, y = self.point(reading)
        ahead, left, turn = self._settings["car.pose_offset"]
        heading = wrapped(self._heading(reading) - turn)
        dx, dy = _rotated(ahead, left, heading)
        if (time := self._time_of("pose", arrival, reading.stamp)) is None:
            return []
        pose = PoseSample(time, x - dx, y - dy, heading)
        self._car_at = x, y
        return [pose._replace(speed=self._speed(pose, reading.speed))]

    def _trailer(self, arrival: float, reading: PoseReading) -> list[Sample]:
        """A tracker that has lost the trailer repeats its last pose while the car moves on."""
        seen = (*self.point(reading), self._heading(reading))
        if seen != self._trailer_seen:
            self._trailer_seen, self._car_was_at = seen, self._car_at
        if self._car_at and math.dist(self._car_at, self._car_was_at or self._car_at) > _LOST_AFTER:
            return []
        return self._angle("trailer", arrival, reading.stamp, seen[2])

    def _joints(self, arrival: float, reading: JointReading) -> list[Sample]:
        """Several nodes may share the topic, so a reading without our joints is no error."""
        samples = []
        for kind, names in joint_names(self._settings).items():
            if all(name in reading.positions for name in names):
                angles = [reading.positions[name] for name in names]
                _require_finite(f"the {kind} angle", angles)
                sign = -1 if self._settings[f"car.invert_{kind}"] else 1
                angle = sign * sum(map(wrapped, angles)) / len(angles)
                samples += self._angle(kind, arrival, reading.stamp, angle)
        return samples

    def _check_frame(self, reading: PoseReading) -> None:
        frame, wanted = reading.frame.lstrip("/"), self._settings["car.pose_frame"].lstrip("/")
        if wanted and frame != wanted:
            raise DataError(f"its frame is '{frame}', but car.pose_frame is '{wanted}'")
        if self._frame not in (None, frame):
            raise DataError(f"its frame is '{frame}', but the car's pose is in '{self._frame}'")

    def _heading(self, reading: PoseReading) -> float:
        _require_finite("the orientation", reading.orientation)
        if abs((length := math.hypot(*reading.orientation)) - 1) > 0.1:
            raise DataError(f"the orientation is not a unit quaternion: its length is {length:.3g}")
        x, y, z, w = (entry / length for entry in reading.orientation)
        if 1 - 2 * (x * x + y * y) < math.cos(_MAX_TILT):
            raise DataError("the pose is on its side or upside down; z must point up")
        heading = math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))
        return wrapped(heading - self._settings["car.origin"][2])

    def _speed(self, pose: PoseSample, speed: float | None) -> float | None:
        mode = self._settings["car.odometry_speed"]
        if speed is None or mode == "ignore":
            return None
        _require_finite("the speed", [speed])
        if mode != "unsigned":
            return -speed if mode == "inverted" else speed
        if pose.time - self._last.time >= 0.1:  # between closer poses, noise hides the direction
            travel, _ = _rotated(pose.x - self._last.x, pose.y - self._last.y, -pose.heading)
            self._last, self._direction = pose, travel
        return math.copysign(speed, self._direction)

    def _angle(self, kind: AngleKind, arrival: float, stamp: float, angle: float) -> list[Sample]:
        time = self._time_of(kind, arrival, stamp)
        return [] if time is None else [AngleSample(time, kind, angle)]

    def _time_of(self, sensor: str, arrival: float, stamp: float) -> float | None:
        return self._stamps[sensor].time_of(arrival, stamp * self._settings["car.use_stamps"])


def joint_names(settings: Settings) -> dict[AngleKind, list[str]]:
    names: dict[AngleKind, list[str]] = {}
    if steering := settings["car.steering_joints"]:
        names["steering"] = steering
    if hitch := settings["car.hitch_joint"]:
        names["hitch"] = [hitch]
    return names


def _require_finite(what: str, values: Sequence[float]) -> None:
    if not all(abs(value) < MAX_MAGNITUDE for value in values):
        raise DataError(f"{what} is not finite")


def _rotated(x: float, y: float, angle: float) -> tuple[float, float]:
    cos, sin = math.cos(angle), math.sin(angle)
    return cos * x - sin * y, sin * x + cos * y
