"""Finds the mistakes of units, signs and sources that would give a confident wrong answer."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.data.log import Log
from bayes_mpc.data.signal import Signal
from bayes_mpc.errors import DataError

IN_DEGREES = "If it is in degrees, say so in its column's name, as in 'yaw (deg)'."
_DELAYS = np.array(sorted(np.arange(-25, 51) / 50, key=abs))  # s; a tie goes to the shortest
_CHORD = 0.4  # s: long enough for motion to outweigh noise
_MOST_SLIP = 0.1  # rad, between a car's heading and its course
_TIGHTEST = 2.0  # the tangent of a steering angle that no car reaches
_LEAST_TURN = 0.05  # rad
_NOISES = 8
_FEWEST = 10
_QUICKEST_SERVO = 0.09  # s from a command to its effect, the poses' period included


class Drive(NamedTuple):
    """What was recorded of one drive, on one clock. Angles are unwrapped."""

    log: Log  # of the poses, with that clock in `stamp`
    pose: tuple[Signal, Signal, Signal]  # of the rear axle, in the scenario's frame
    steering_command: Signal
    speed_command: Signal
    steering: Signal
    hitch: Signal  # the trailer's heading less the car's
    trailer: Signal  # the trailer's own heading


class Chords(NamedTuple):
    """Short pieces of the path, along which the car moves."""

    begins: Array
    ends: Array
    ahead: Array  # m, along the heading half way
    left: Array
    turn: Array

    @classmethod
    def of(
        cls,
        pose: Sequence[Signal],
        duration: float = _CHORD,
        least_speed: float = 0.05,
        most: float = 4000,
    ) -> "Chords":
        x, y, heading = pose
        t, stride = x.times, max(round(duration / x.period), 1)
        first = np.arange(0, len(t) - stride, max(stride // 2, int(len(t) / most), 1))
        dt, dx, dy, turn = (
            values[first + stride] - values[first]
            for values in (t, x.values, y.values, heading.values)
        )
        chord = (dx + 1j * dy) * np.exp(-1j * (heading.values[first] + turn / 2))
        kept = (np.abs(chord) > least_speed * dt) & (dt < 3 * stride * x.period)
        return cls(*(a[kept] for a in (t[first], t[first + stride], chord.real, chord.imag, turn)))


class Response(NamedTuple):
    """How the path's curvature answers the steering command, roughly."""

    delay: float
    slope: float  # 1/m for each unit of the command
    clarity: float  # the correlation's size, from 0 to 1
    chords: Chords  # those on which the command is known


def response(drive: Drive, chords: Chords) -> Response | None:
    """None if the command is unknown, or hardly changes."""
    if not (command := drive.steering_command):
        return None
    known = command.covers(chords.begins, chords.ends, max(1.0, 5 * command.period))
    begins, ends, ahead, _, turn = chords = Chords(*(values[known] for values in chords))
    if known.sum() < _FEWEST or command.held_mean(begins, ends).std() < 0.005:
        return None
    fits = []
    for delay in _DELAYS:
        features = np.column_stack([ahead * command.held_mean(begins - delay, ends - delay), ahead])
        weights = np.linalg.lstsq(features, turn, rcond=None)[0]
        fits.append((np.abs(turn - features @ weights).sum(), float(weights[0])))
    misfits = np.array([misfit for misfit, _ in fits])
    best = int(np.argmax(misfits <= 1.001 * misfits.min() + 1e-9))
    unexplained = np.abs(turn - ahead * (ahead @ turn) / (ahead @ ahead)).sum()
    clarity = np.sqrt(max(1 - (misfits[best] / max(unexplained, 1e-12)) ** 2, 0.0))
    return Response(float(_DELAYS[best]), fits[best][1], float(clarity), chords)


def plain_gain(drive: Drive, rough: Response, wheelbase: float) -> float:
    """By least squares on the turns, with no filter: a figure that a user can check by hand."""
    begins, ends, ahead, _, turn = rough.chords
    command = drive.steering_command.held_mean(begins - rough.delay, ends - rough.delay)
    angle = np.sign(ahead) * np.arctan2(turn * wheelbase, np.abs(ahead))
    return float(np.polyfit(command, angle, 1, w=np.abs(ahead))[0])


def is_dead_reckoned(drive: Drive) -> bool:
    """F1TENTH's odometry turns by tan(commanded angle) / wheelbase for each metre, and at once.

    A measured pose has noise, and a real servo takes time. The wheelbase may be anyone's.
    """
    if not (drive.pose[0] and (rough := response(drive, Chords.of(drive.pose)))):
        return False
    steps, misses = Chords.of(drive.pose, duration=0.0), []
    curvature = steps.turn / np.copysign(np.hypot(steps.ahead, steps.left), steps.ahead)
    lags, command = np.arange(-0.05, _QUICKEST_SERVO, 0.005), drive.steering_command
    for wanted in np.tan(
        [command.held(steps.ends - lag) for lag in lags]  # odometry that is logged at its own rate
        + [command.held_mean(steps.begins - lag, steps.ends - lag) for lag in lags]
    ):
        if (turning := (np.abs(wanted) > 0.02) & (curvature != 0)).sum() > _FEWEST:
            ratio = curvature[turning] / wanted[turning]
            misses.append(np.median(np.abs(ratio - np.median(ratio)) / np.abs(ratio)))
    return bool(min(misses, default=1) < 0.005 and rough.delay < _QUICKEST_SERVO)


def impossible(pose: Sequence[Signal], wheelbase: float) -> Chords:
    """Where the pose slides sideways, or turns more tightly than any car, far beyond its noise.

    A satellite heading does so while it settles. The tracker's place and turn are allowed for.
    """
    _, _, ahead, left, turn = chords = Chords.of(pose, least_speed=-1.0, most=np.inf)
    if len(turn) < _FEWEST:
        return Chords(*(values[:0] for values in chords))
    features, length, slide = np.column_stack([ahead, turn]), np.hypot(ahead, left), left
    for _ in range(8):  # least absolute deviations, by reweighting
        weighted = features.T / (np.abs(slide) + 1e-4 * wheelbase)
        slide = left - features @ np.linalg.pinv(weighted @ features) @ (weighted @ left)
    is_sliding = np.abs(slide) > _MOST_SLIP * length + _NOISES * np.quantile(np.abs(slide), 0.75)
    bend = np.quantile(np.abs(np.diff(turn)), 0.75)
    is_spinning = np.abs(turn) > _TIGHTEST * length / wheelbase + _NOISES * bend + _LEAST_TURN
    return Chords(*(values[is_sliding | is_spinning] for values in chords))


def check_angles(drive: Drive) -> None:
    check_steering("steering command", drive.steering_command.values)
    check_steering("steering angle", drive.steering.values)
    if drive.hitch and np.quantile(np.abs(np.angle(np.exp(1j * drive.hitch.values))), 0.9) > 2:
        raise DataError(
            f"the hitch angle is often past 2 rad, which no trailer can do. {IN_DEGREES}"
        )


def check_states(log: Log, wheelbase: float) -> None:
    """Of every state's log. It also puts the trailer's heading within half a turn of the car's."""
    check_steering("steering angle", log.get("delta"))
    seen = np.isfinite(log.get("x") + log.get("y") + (phi := log.get("phi")))
    pose = [Signal(log.times[seen], log.get(n)[seen], n == "phi") for n in ("x", "y", "phi")]
    if all(pose) and len(pose[0].times) == seen.sum():
        check_motion(Chords.of(pose), wheelbase)
    if log.has("kappa"):
        phi[seen] = np.unwrap(phi[seen])
        log.columns["kappa"] -= 2 * np.pi * np.round((log.get("kappa") - phi) / (2 * np.pi))


def check_steering(what: str, angles: Array) -> None:
    if len(angles) and (widest := np.nanquantile(np.abs(angles), 0.95)) > np.pi / 2:
        other_units = " For other units, set fit.steering_scale and fit.steering_zero."
        raise DataError(
            f"the {what} reaches {widest:.3g} rad, which no car can do. {IN_DEGREES}"
            + other_units * what.endswith("command")
        )


def check_motion(chords: Chords, wheelbase: float) -> None:
    """A car goes where it points, and no faster than a car can."""
    length = np.hypot(chords.ahead, chords.left)
    if (far := length > max(0.1 * wheelbase, 0.5 * np.quantile([0, *length], 0.9))).sum() < _FEWEST:
        return
    if (speed := np.median(length[far] / (chords.ends - chords.begins)[far])) > 80:
        raise DataError(
            f"the car moves at {speed:.3g} m/s. If x and y are not in metres, say so in their "
            "columns' names, as in 'x (mm)'."
        )
    if np.median(np.abs(chords.left[far]) / length[far]) > 0.5:
        doubled = np.sum(((chords.ahead + 1j * chords.left) / length)[far] ** 2)
        raise DataError(
            f"the car moves sideways to its heading. {IN_DEGREES} If the tracked frame is turned "
            f"against the car, add {-np.angle(doubled) / 2:.2f} rad, or that and pi, to the last "
            "entry of car.pose_offset."
        )


def check_response(rough: Response | None, wheelbase: float, is_given: bool) -> None:
    """`is_given`: the user has said how long the wheelbase is."""
    if rough is None or rough.clarity < 0.5:
        return
    if rough.slope < 0:
        raise DataError(
            "the car turns against its steering commands. If they count right as positive, set "
            "fit.steering_scale=-1. If the tracked frame points backwards, set "
            "'car.pose_offset=[0, 0, 3.1416]'."
        )
    if not (is_given or 0.5 < rough.slope * wheelbase < 2):
        raise DataError(
            f"the car turns like one with a wheelbase of about {1 / rough.slope:.2g} m, if its "
            f"commands are in radians, but the default is {wheelbase:g} m. Measure from axle to "
            "axle, and give that with --set model.wheelbase=METRES. With no trailer, add "
            "--scenario car."
        )
