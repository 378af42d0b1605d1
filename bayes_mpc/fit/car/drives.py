"""Puts tracks together into drives: each has one pose, and what was recorded along with it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bayes_mpc.arrays import MAX_MAGNITUDE
from bayes_mpc.errors import DataError
from bayes_mpc.fit.account import Account, counted
from bayes_mpc.fit.car.checks import is_dead_reckoned
from bayes_mpc.fit.car.choice import Choice, overlap, partner, undecided
from bayes_mpc.fit.car.clocks import Clock
from bayes_mpc.fit.car.tracks import Drive, Kind, Track, could_be_a_cars
from bayes_mpc.fit.signal import Signal
from bayes_mpc.settings.resolved import Settings

_MEASURE_IT = (
    "Record a pose from motion capture or from localisation on a map, and give that file, or "
    "name its topic in fit.pose_topic. If this one is measured, set car.pose_is_measured=true."
)

Parts = dict[Kind, Track]


class Lacking(DataError):
    """No track plays a part that a fit needs. The caller knows what else the files hold."""


class Drives:
    """With `doubt`, a pose may be found to be worked out from the commands."""

    def __init__(self, choice: Choice, settings: Settings, doubt: bool, account: Account) -> None:
        self._choice, self._settings, self._doubt, self._account = choice, settings, doubt, account

    def of(self, tracks: Sequence[Track]) -> list[Drive]:
        if not self._settings["car.pose_is_measured"]:
            raise DataError(f"nothing can be learned: car.pose_is_measured is false. {_MEASURE_IT}")
        offered = self._by_part([track for track in tracks if len(track.logged) > 1])
        if not (poses := offered.pop("pose")):
            raise Lacking("no car's pose is found. (A plant that is no car needs --scenario.)")
        groups = [self._with_partners(pose, offered) for pose in poses]
        steered = [parts for parts in groups if {"command", "steering"} & parts.keys()]
        if not steered:
            raise Lacking(_why_unsteered(poses[0], offered["command"]))
        found = self._measured([(parts, self._drive(parts)) for parts in steered])
        for parts, _ in found:
            if len(rivals := [p["pose"] for p, _ in found if _of_one_drive(p, parts)]) > 1:
                raise undecided("pose_topic", rivals)
            for kind, track in parts.items():
                self._account.used.append(
                    f"{kind}: {track}, {counted(len(track.logged), 'sample')}"
                )
            if "command" in parts and (track := parts["command"]).is_twist:
                self._account.notes.append(f"the twists on {track} are taken as commands")
        for pose in (parts["pose"] for parts in groups if parts not in steered):
            self._account.drop(len(pose.logged), "pose", f"no steering at the times of {pose}")
        return [drive for _, drive in found]

    def _by_part(self, tracks: Sequence[Track]) -> dict[Kind, list[Track]]:
        def of(*kinds: Kind) -> list[Track]:
            return [track for track in tracks if track.kind in kinds]

        named = self._choice.named
        trailers = named("trailer_pose_topic", of("pose"))
        poses = [t for t in of("pose") if t not in trailers]
        return {
            "pose": named("pose_topic", poses) or [*filter(could_be_a_cars, poses)],
            "command": named("command_topic", of("command", "number")) or of("command"),
            "speed": named("speed_topic", of("speed", "number")) or of("speed"),
            "steering": of("steering"),
            "hitch": of("hitch"),
            "trailer": [replace(t, values=t.values[2:]) for t in trailers] or of("trailer"),
        }

    def _with_partners(self, pose: Track, offered: dict[Kind, list[Track]]) -> Parts:
        keys = {"steering": "joint", "hitch": "joint", "trailer": "trailer_pose"}
        found = {k: partner(pose, ts, f"{keys.get(k, k)}_topic") for k, ts in offered.items()}
        return {"pose": pose, **{kind: track for kind, track in found.items() if track}}

    def _measured(self, found: list[tuple[Parts, Drive]]) -> list[tuple[Parts, Drive]]:
        reckoned = [drive.name for _, drive in found if self._doubt and is_dead_reckoned(drive)]
        why = (
            f"the pose of {' and '.join(reckoned)} turns exactly as commanded, with no delay, "
            "so it is dead reckoning: worked out from the commands, and not measured"
        )
        if len(reckoned) == len(found):
            raise DataError(f"nothing can be learned: {why}. {_MEASURE_IT}")
        if reckoned:
            self._account.notes.append(f"{why}. It is left out")
        return [(parts, drive) for parts, drive in found if drive.name not in reckoned]

    def _drive(self, parts: Parts) -> Drive:
        pose, settings = parts["pose"], self._settings
        if len(frames := pose.frames | parts.get("trailer", pose).frames) > 1:
            raise DataError(f"the poses are in several frames: {', '.join(sorted(frames))}")
        clock = Clock(pose, self._account)
        usable = (np.abs(pose.values) < MAX_MAGNITUDE).all(axis=0)
        self._account.drop(int(np.sum(~usable)), "pose", "not usable")
        t, (x, y, heading) = clock.times(pose)[usable], pose.values[:, usable]
        origin_x, origin_y, turn = settings["car.origin"]
        place = (x - origin_x + 1j * (y - origin_y)) * np.exp(-1j * turn)

        def signal(kind: Kind, row: int = 0, zero: float = 0.0, scale: float = 1.0) -> Signal:
            if kind not in parts or row >= len(parts[kind].values):
                return Signal([], [])
            values = scale * (parts[kind].values[row] - zero)
            return Signal(clock.times(parts[kind]), values, wraps=kind in ("hitch", "trailer"))

        return Drive(
            str(pose),
            Signal(t, place.real),
            Signal(t, place.imag),
            Signal(t, heading - turn, wraps=True),
            signal("command", 0, settings["fit.steering_zero"], settings["fit.steering_scale"]),
            signal("speed") or signal("command", 1),
            signal("steering"),
            signal("hitch"),
            signal("trailer", zero=turn),
        )


def _of_one_drive(a: Parts, b: Parts) -> bool:
    shared = any(kind in a and a[kind] is b.get(kind) for kind in a if kind != "pose")
    return shared and overlap(a["pose"], b["pose"]) > 0


def _why_unsteered(pose: Track, commands: Sequence[Track]) -> str:
    if not commands:
        return "no steering command is found."
    spans = [
        f"{t} runs from {t.logged.min():.1f} to {t.logged.max():.1f} s" for t in (pose, *commands)
    ]
    return f"poses and commands have no time in common: {', '.join(spans)}. They need one clock."
