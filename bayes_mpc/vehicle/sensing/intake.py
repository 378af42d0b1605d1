"""Turns what a car's sensors say into samples. What cannot be used raises DataError."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from bayes_mpc.arrays import MAX_MAGNITUDE, Array
from bayes_mpc.errors import DataError
from bayes_mpc.settings.resolved import Settings
from bayes_mpc.vehicle.keys.drivable import base_frame
from bayes_mpc.vehicle.sensing.frames import FrameTree, Link, Missing, Quaternion, Transform
from bayes_mpc.vehicle.sensing.samples import (
    AngleKind,
    AngleSample,
    Correction,
    PoseSample,
    Sample,
    ScanSample,
    wrapped,
)
from bayes_mpc.vehicle.sensing.stamps import StampMap
from bayes_mpc.vehicle.sensing.tf_pose import Located, TfPose, split

_LOST_AFTER = 0.1  # m
_MAX_TILT = 1.0  # rad; past this a heading means little
_TF_MEMORY = 5.0  # s


class PoseReading(NamedTuple):
    stamp: float
    frame: str
    x: float
    y: float
    orientation: Quaternion
    speed: float | None = None
    child: str = ""  # the frame whose pose it is, if the message says
    z: float = 0.0
    # The rest of Odometry's twist, which like `speed` is in the frame whose pose it is.
    across: tuple[float, float] = (0.0, 0.0)
    spin: tuple[float, float, float] = (0.0, 0.0, 0.0)

    @property
    def transform(self) -> Transform:
        return Transform((self.x, self.y, self.z), self.orientation).checked()


class JointReading(NamedTuple):
    stamp: float
    positions: Mapping[str, float]


class ScanReading(NamedTuple):
    stamp: float
    frame: str
    angles: Array
    ranges: Array  # as in ScanSample
    sweep: float = 0.0


class TfReading(NamedTuple):
    links: list[Link]

    @property
    def stamp(self) -> float:
        return min((link.stamp for link in self.links), default=0.0)


Reading = PoseReading | JointReading | ScanReading | TfReading


class Intake:
    def __init__(self, settings: Settings) -> None:
        self._settings, self._base = settings, base_frame(settings)
        self._stamps: dict[str, StampMap] = defaultdict(
            lambda: StampMap(settings["car.max_clock_jump"])
        )
        self._from_origin = Transform.planar(*settings["car.origin"]).inverse()
        self._offset = Transform.planar(*settings["car.pose_offset"])
        self.tree = FrameTree(_TF_MEMORY)
        self.frame: str | None = None  # of the car's last pose
        self._tf_pose: TfPose | None = None
        if settings["car.pose_type"] == "tf":
            self.frame = settings["car.pose_frame"].lstrip("/") or "map"
            patience = settings["car.localiser_timeout"], settings["car.max_reckoning"]
            self._tf_pose = TfPose(self.tree, self.frame, self._base, *patience)
        self._last = PoseSample(-math.inf, 0.0, 0.0, 0.0)
        self._direction = 0.0  # of the last travel, for an unsigned speed
        self._corrected = -math.inf
        self._trailer_seen: tuple[float, ...] = ()
        self._car_at: tuple[float, ...] = ()
        self._car_was_at: tuple[float, ...] = ()  # when the trailer's pose last changed

    @property
    def only_odometry(self) -> bool:
        """Whether the pose, once it has come, is one that nothing outside the car corrects."""
        if not self._tf_pose:
            return str(self.frame).endswith("odom")
        localiser, moving = split(self.tree.path(str(self.frame), self._base))
        return not localiser and any(link.parent.endswith("odom") for link in moving)

    def samples(self, key: str, arrival: float, reading: Reading) -> list[Sample]:
        """From the topic that `key` names. A repeated or overtaken reading gives none."""
        if isinstance(reading, JointReading):
            return self._joints(arrival, reading)
        if isinstance(reading, ScanReading):
            return self._scan(arrival, reading)
        if isinstance(reading, TfReading):
            return self._tf(arrival, reading.links)
        if key == "car.pose_topic":
            return self._pose(arrival, reading)
        self._check_frame(reading)
        seen = self._from_origin.then(_upright(reading.transform))
        return (
            [] if self._lost(seen) else self._angle("trailer", arrival, reading.stamp, seen.flat[2])
        )

    def point(self, reading: PoseReading, own_frame: str | None = None) -> tuple[float, float]:
        """The position in the scenario's frame, `own_frame`, from any frame that TF joins to it."""
        position, frame = (reading.x, reading.y, reading.z), reading.frame.lstrip("/")
        _require_finite("the position", position)
        if frame == own_frame:
            return position[:2]
        if not (fixed := self.frame or self._settings["car.pose_frame"].lstrip("/")):
            raise Missing("no pose has come yet, so the frame of the poses is not known")
        return self._from_origin.then(self.tree.lookup(fixed, frame)).point(position)[:2]

    def _pose(self, arrival: float, reading: PoseReading) -> list[Sample]:
        before, self.frame = self.frame, reading.frame.lstrip("/")
        if before not in (None, self.frame):
            raise DataError(f"its frame changed from '{before}' to '{self.frame}'")
        self._check_frame(reading)
        seen, mounting = reading.transform, self._offset
        if tracked := self._tracked_frame(reading.child):
            base = self.tree.lookup(tracked, self._base)
            seen, mounting = seen.then(base), mounting.then(base.inverse())
        speed = self._axle_speed(reading, mounting)
        return self._located(arrival, Located(reading.stamp, seen), speed)

    def _axle_speed(self, reading: PoseReading, mounting: Transform) -> float | None:
        """The forward part of R v - (R w) x p, for a frame at p that is turned by R."""
        mode = self._settings["car.odometry_speed"]
        if reading.speed is None or mode == "ignore":
            return None
        _require_finite("the speed", [reading.speed, *reading.across, *reading.spin])
        if mode == "unsigned":
            return reading.speed
        turn = Transform(rotation=mounting.rotation)
        # `inverted` says that x points backwards, which the mounting may have said already.
        is_unsaid = mode == "inverted" and turn.point((1.0, 0.0, 0.0))[0] > 0
        along = -reading.speed if is_unsaid else reading.speed
        (_, pitch, yaw), (_, left, up) = turn.point(reading.spin), mounting.position
        return turn.point((along, *reading.across))[0] + yaw * left - pitch * up

    def _tracked_frame(self, child: str) -> str:
        """Empty if `car.pose_offset` alone says what the poses are of."""
        named = self._settings["car.tracked_frame"] or (self._settings["car.base_frame"] and child)
        return str(named).lstrip("/")

    def _located(self, arrival: float, seen: Located, speed: float | None = None) -> list[Sample]:
        axle = self._axle(seen.pose)
        if (time := self._time_of("pose", arrival, seen.stamp)) is None:
            return []
        odometry = seen.odometry and seen.odometry.then(self._offset.inverse()).flat
        pose, self._car_at = PoseSample(time, *axle, odometry=odometry), axle[:2]
        samples: list[Sample] = [pose._replace(speed=self._speed(pose, speed))]
        if seen.correction and (held := time + seen.correction[0] - seen.stamp) > self._corrected:
            samples.append(Correction(held, *self._axle(seen.correction[1])))
            self._corrected = held
        return samples

    def _axle(self, tracked: Transform) -> tuple[float, float, float]:
        seen = _upright(tracked)
        if self._settings["car.invert_heading"]:
            seen = Transform(seen.position, seen.inverse().rotation)
        return self._from_origin.then(seen).then(self._offset.inverse()).flat

    def _tf(self, arrival: float, links: list[Link]) -> list[Sample]:
        for link in links:  # all of them, whatever is raised below
            self.tree.add(link)
        if not (self._tf_pose and self.frame):
            return []
        samples: list[Sample] = []
        for located in filter(None, map(self._tf_pose.hear, links)):
            samples += self._located(arrival, located)
        if trailer := self._settings["car.trailer_frame"].lstrip("/"):
            timed = [link for link in self.tree.path(self._base, trailer) if not link.static]
            if any(link.child == other.child for link in links for other in timed):
                samples += self._hitch(arrival, trailer, min(link.stamp for link in timed))
        return samples

    def _hitch(self, arrival: float, trailer: str, stamp: float) -> list[Sample]:
        """A joint or a tracker of its own may carry the trailer's frame."""
        if self._lost(self.tree.lookup(str(self.frame), trailer)):
            return []
        seen = self._offset.then(self.tree.lookup(self._base, trailer, stamp))
        return self._angle("hitch", arrival, stamp, _upright(seen).flat[2])

    def _lost(self, trailer: Transform) -> bool:
        """A tracker that has lost the trailer repeats its last pose while the car moves on."""
        if trailer.flat != self._trailer_seen:
            self._trailer_seen, self._car_was_at = trailer.flat, self._car_at
        return math.dist(self._car_at, self._car_was_at or self._car_at) > _LOST_AFTER

    def _scan(self, arrival: float, reading: ScanReading) -> list[Sample]:
        laser = self.tree.lookup(self._base, reading.frame.lstrip("/"))
        if self._tf_pose or self._settings["car.tracked_frame"]:  # the poses are of the base
            laser = self._offset.then(laser)
        _require_finite("an angle", [float(reading.angles.sum())])
        if np.count_nonzero(~np.isnan(reading.ranges)) < 2:
            raise DataError("it has no valid ranges, so the laser sees nothing")
        if (time := self._time_of("scan", arrival, reading.stamp)) is None:
            return []
        origin, ahead, left = (
            complex(*laser.point(point)[:2]) for point in ((0, 0, 0), (1, 0, 0), (0, 1, 0))
        )
        beams = (ahead - origin) * np.cos(reading.angles) + (left - origin) * np.sin(reading.angles)
        return [ScanSample(time, origin, beams, reading.ranges, reading.sweep)]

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
        if self.frame not in (None, frame):
            raise DataError(f"its frame is '{frame}', but the car's pose is in '{self.frame}'")

    def _speed(self, pose: PoseSample, speed: float | None) -> float | None:
        if speed is None or self._settings["car.odometry_speed"] != "unsigned":
            return speed
        if pose.time - self._last.time >= 0.1:  # between closer poses, noise hides the direction
            dx, dy = pose.x - self._last.x, pose.y - self._last.y
            travel = dx * math.cos(pose.heading) + dy * math.sin(pose.heading)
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


def _upright(pose: Transform) -> Transform:
    """With its roll and pitch, which must be small, taken out."""
    i, j, _, _ = pose.rotation
    if 1 - 2 * (i * i + j * j) < math.cos(_MAX_TILT):
        raise DataError("the pose is on its side or upside down; z must point up")
    return Transform.planar(*pose.flat)
