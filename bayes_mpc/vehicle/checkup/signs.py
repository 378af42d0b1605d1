"""Judges the sensors' signs, from a push forwards along a curve to the left."""

import cmath
import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from bayes_mpc.vehicle.checkup.findings import Finding
from bayes_mpc.vehicle.sensing.samples import AngleSample, PoseSample, Sample, wrapped

_STRIDE = 0.15  # m; shorter chords point wherever the noise takes them
_LEAST_TURN = 0.15  # rad
_LEAST_ANGLE = 0.03  # rad
_CROOKED = 0.25  # rad between heading and path


def judge_push(samples: Mapping[str, Sequence[Sample]]) -> Iterator[Finding]:
    every_pose = [sample for sample in samples["pose"] if isinstance(sample, PoseSample)]
    poses = every_pose[:1]
    for pose in every_pose:
        if abs(_chord(poses[-1], pose)) >= _STRIDE:
            poses.append(pose)
    if len(poses) < 4:
        yield Finding("FAIL", "signs", "the pose hardly moved; push the car a metre or more")
        return
    if fault := _wrong_pose(poses):
        yield Finding("FAIL", "signs", fault)
        return
    yield Finding("ok", "signs", "the pose went forwards and turned left")

    def while_moving(sample: Sample) -> bool:
        return poses[1].time <= sample.time <= poses[-1].time

    speeds = [pose.speed for pose in filter(while_moving, every_pose) if pose.speed is not None]
    if speeds:
        yield _sign("the speed", speeds, 1, "car.odometry_speed")
    for kind, sign in (("steering", 1), ("hitch", -1)):
        moving = filter(while_moving, samples.get(kind, ()))
        if angles := [sample.angle for sample in moving if isinstance(sample, AngleSample)]:
            yield _sign(f"the {kind} angle", angles, sign, f"car.invert_{kind}")
    if trailer := [s for s in samples.get("trailer", ()) if isinstance(s, AngleSample)]:
        hitch = wrapped(trailer[-1].angle - every_pose[-1].heading)
        yield _sign("the trailer's heading less the car's", [hitch], -1, "the trailer's tracker")


def _wrong_pose(poses: list[PoseSample]) -> str:
    courses = np.unwrap(
        [cmath.phase(_chord(*pair)) for pair in zip(poses, poses[1:], strict=False)]
    )
    corners = np.unwrap([pose.heading for pose in poses])
    headings = (corners[:-1] + corners[1:]) / 2
    bend, turn = courses[-1] - courses[0], headings[-1] - headings[0]
    if bend < -_LEAST_TURN:
        return "the path bends right. If the car went left, the frame is mirrored (see REP 103)"
    if bend < _LEAST_TURN:
        return "the path is straight. If the car's was not, the pose is worked out from commands"
    if turn < bend / 2:
        how = "is inverted" if turn < -bend / 2 else "does not follow the path"
        return f"the heading {how}: the path bends by {bend:+.2f} rad, but it by {turn:+.2f}"
    crook = cmath.phase(np.exp(1j * (headings - courses)).mean())
    if abs(crook) > math.pi - _CROOKED:
        return "the pose went backwards. If the car did not, add 3.14 to car.pose_offset's heading"
    if abs(crook) > _CROOKED:
        return f"the heading is {crook:+.2f} rad off the path; correct car.pose_offset"
    return ""


def _sign(what: str, values: list[float], sign: int, mend: str) -> Finding:
    typical = float(np.median(values))
    if sign * typical >= _LEAST_ANGLE:
        return Finding("ok", "signs", f"{what} was {typical:+.2f}")
    if abs(typical) < _LEAST_ANGLE:
        return Finding("FAIL", "signs", f"{what} stayed near 0, so its sensor does not respond")
    return Finding("FAIL", "signs", f"{what} was {typical:+.2f}, the wrong sign; change {mend}")


def _chord(start: PoseSample, end: PoseSample) -> complex:
    return complex(end.x - start.x, end.y - start.y)
