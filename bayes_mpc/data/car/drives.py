"""Puts logs together into drives: each has one pose, and what was recorded along with it."""

from collections.abc import Sequence

import numpy as np

from bayes_mpc.arrays import MAX_MAGNITUDE, Array
from bayes_mpc.data.account import Account, counted
from bayes_mpc.data.car.checks import Drive, is_dead_reckoned
from bayes_mpc.data.car.parts import POSE
from bayes_mpc.data.log import Log
from bayes_mpc.data.readers.choice import Choice, could_be_a_cars, overlap, partner, undecided
from bayes_mpc.data.signal import Signal
from bayes_mpc.errors import DataError
from bayes_mpc.settings.resolved import Settings

_SAME_CLOCK = 0.5  # s. Stamps that are further from the poses' are taken for another clock's.
_KEYS = {"steering": "joint", "hitch": "joint", "trailer": "trailer_pose"}
_NUMBERS = {"command": "steering_command", "speed": "speed_command"}  # what a plain one is
_MEASURE_IT = (
    "Record a pose from motion capture or from localisation on a map, and give that file, or "
    "name its topic in fit.pose_topic. If this one is measured, set car.pose_is_measured=true."
)

Parts = dict[str, Log]


class Lacking(DataError):
    """No log plays a part that a fit needs. The caller knows what else the files hold."""


def drives_in(
    logs: Sequence[Log], choice: Choice, settings: Settings, account: Account
) -> list[Drive]:
    if not settings["car.pose_is_measured"]:
        raise DataError(f"nothing can be learned: car.pose_is_measured is false. {_MEASURE_IT}")
    offered = _by_part([log for log in logs if len(log.rows) > 1], choice)
    if not (poses := offered.pop("pose")):
        raise Lacking("no car's pose is found. (A plant that is no car needs --scenario.)")
    found = []
    for pose in poses:
        partners = {k: partner(pose, v, f"{_KEYS.get(k, k)}_topic") for k, v in offered.items()}
        parts = {"pose": pose} | {kind: log for kind, log in partners.items() if log}
        if {"command", "steering"} & parts.keys():
            found.append((parts, _drive(parts, settings, account)))
        else:
            account.drop(len(pose.rows), "pose", f"no steering at the times of {pose}")
    if not found:
        raise Lacking(_why_unsteered(poses[0], offered["command"]))
    doubted = "car.pose_is_measured" not in choice.given
    if reckoned := [parts["pose"] for parts, drive in found if doubted and is_dead_reckoned(drive)]:
        why = (
            f"the pose of {' and '.join(map(str, reckoned))} turns exactly as commanded, with no "
            "delay, so it is dead reckoning: worked out from the commands, and not measured"
        )
        if not (found := [pair for pair in found if pair[0]["pose"] not in reckoned]):
            raise DataError(f"nothing can be learned: {why}. {_MEASURE_IT}")
        account.notes.append(f"{why}. It is left out")
    for parts, _ in found:
        if len(rivals := [p["pose"] for p, _ in found if _of_one_drive(p, parts)]) > 1:
            raise undecided("pose_topic", rivals)
        account.used += [
            f"{k}: {log}, {counted(len(log.rows), 'sample')}" for k, log in parts.items()
        ]
    return [drive for _, drive in found]


def _by_part(logs: Sequence[Log], choice: Choice) -> dict[str, list[Log]]:
    def having(name: str) -> list[Log]:
        return [log for log in logs if log.has(name)]

    trailers = choice.named("trailer_pose_topic", having("x"))
    poses, commands = (
        [log for log in having("x") if log not in trailers],
        having("steering_command"),
    )
    speeds = [log for log in having("speed_command") if log not in commands]
    return {
        "pose": choice.named("pose_topic", poses) or [*filter(could_be_a_cars, poses)],
        "command": choice.named("command_topic", commands + having("data")) or commands,
        "speed": choice.named("speed_topic", speeds + having("data")) or speeds,
        "steering": having("delta"),
        "hitch": having("hitch"),
        "trailer": [log.only(kappa=log.get("phi")) for log in trailers] or having("kappa"),
    }


def _drive(parts: Parts, settings: Settings, account: Account) -> Drive:
    """On the clock of the poses, which may be a simulator's."""
    pose = parts["pose"]
    if len(frames := pose.frames | parts.get("trailer", pose).frames) > 1:
        raise DataError(f"the poses are in several frames: {', '.join(sorted(frames))}")
    usable = np.all([np.abs(pose.get(name)) < MAX_MAGNITUDE for name in POSE], axis=0)
    account.drop(int(np.sum(~usable)), "pose", "not usable")
    t = _sound_stamps(pose, settings, account)
    offsets = t - pose.times
    offsets *= np.abs(np.median(offsets)) >= _SAME_CLOCK  # or else that is the poses' latency

    def signal(kind: str, name: str, zero: float = 0.0, scale: float = 1.0) -> Signal:
        if not (log := parts.get(kind)):
            return Signal()
        times = arrivals = log.times + np.interp(log.times, pose.times, offsets)
        if (stamps := _sound_stamps(log, settings, account)) is not log.times:
            if np.median(np.abs(stamps - arrivals)) < _SAME_CLOCK:
                times = stamps
            else:
                _note(log, "are from another clock than the poses'", account)
        is_number = log.has("data") and name == _NUMBERS.get(kind)
        values = scale * (log.get("data" if is_number else name) - zero)
        return Signal(times, values, wraps=kind in ("hitch", "trailer"))

    origin_x, origin_y, turn = settings["car.origin"]
    ahead, left, mounted = settings["car.pose_offset"]
    seen = pose.at(usable)
    heading = seen.get("phi") - turn - mounted
    place = (seen.get("x") - origin_x + 1j * (seen.get("y") - origin_y)) * np.exp(-1j * turn)
    place -= complex(ahead, left) * np.exp(1j * heading)
    t = seen.columns["stamp"] = t[usable]
    return Drive(
        seen,
        (
            Signal(t, place.real),
            Signal(t, place.imag),
            Signal(t, heading, True),
        ),
        signal(
            "command",
            "steering_command",
            settings["fit.steering_zero"],
            settings["fit.steering_scale"],
        ),
        signal("speed", "speed_command") or signal("command", "speed_command"),
        signal("steering", "delta"),
        signal("hitch", "hitch"),
        signal("trailer", "kappa", zero=turn),
    )


def _sound_stamps(log: Log, settings: Settings, account: Account) -> Array:
    """Or else its times of arrival."""
    if not (log.has("stamp") and settings["car.use_stamps"]):
        return log.times
    intervals = np.diff(stamps := log.get("stamp"))
    if (
        np.count_nonzero(intervals <= 0) <= 0.75 * len(intervals)
        and intervals.min(initial=0) >= -_SAME_CLOCK
        and np.ptp(stamps) <= 100 * np.ptp(log.times) + 1e3
    ):
        return stamps
    _note(log, "stand still or jump", account)
    return log.times


def _note(log: Log, why: str, account: Account) -> None:
    account.notes.append(f"the stamps on {log} {why}, so its times of arrival are used")


def _of_one_drive(a: Parts, b: Parts) -> bool:
    shared = any(a[kind] is b.get(kind) for kind in a if kind != "pose")
    return shared and overlap(a["pose"], b["pose"]) > 0


def _why_unsteered(pose: Log, commands: Sequence[Log]) -> str:
    if not commands:
        return "no steering command is found."
    spans = [
        f"{a} runs from {a.times.min():.1f} to {a.times.max():.1f} s" for a in (pose, *commands)
    ]
    return f"poses and commands have no time in common: {', '.join(spans)}. They need one clock."
