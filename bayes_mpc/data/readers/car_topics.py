"""Finds a car's poses, commands and joints in anyone's bag."""

import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bayes_mpc.data.account import Account
from bayes_mpc.data.log import Log
from bayes_mpc.data.readers.bag import COMMANDS, JOINTS, NUMBERS, POSES, TF, BagContents
from bayes_mpc.data.readers.choice import Choice, could_be_a_cars
from bayes_mpc.data.readers.tf_poses import TfPoses
from bayes_mpc.errors import ConfigError, DataError, nearest
from bayes_mpc.settings.resolved import Settings
from bayes_mpc.vehicle.geometry.vehicle import Vehicle
from bayes_mpc.vehicle.sensing.readings import command_from, joints_from, pose_from, stamp_of
from bayes_mpc.vehicle.sensing.samples import wrapped

QUATERNION = ("qx", "qy", "qz", "qw")


class CarTopics:
    """If the bag is not `alone`, a topic that it lacks may be in another file."""

    def __init__(
        self, bag: BagContents, choice: Choice, settings: Settings, account: Account, alone: bool
    ) -> None:
        self._alone = alone
        self._bag, self._choice, self._settings, self._account = bag, choice, settings, account
        tf = choice.among("tf_topic", bag.topics_of(TF))
        mounts = [topic for topic in bag.topics_of(TF) if topic.removesuffix("_static") in tf]
        self._tf = TfPoses(bag, sorted({*tf, *mounts}), settings, account)

    def logs(self, vehicle: Vehicle) -> Iterator[Log]:
        """Every topic that could play a part. Plain numbers do so only when they are named."""
        asked = self._choice.asked
        poses = self._topics("pose_topic", POSES + TF)
        trailers = self._topics("trailer_pose_topic", POSES) * bool(asked("trailer_pose_topic")[1])
        topics = {*poses, *trailers} & {*self._bag.topics_of(POSES)}
        plain = [self._pose(topic, topic not in trailers) for topic in sorted(topics)]
        yield from plain
        # TF mostly repeats a topic, so it is read only if that is odometry or there is none.
        cars = [log for log in plain if log.name not in trailers and could_be_a_cars(log)]
        if {*poses} - topics and all("odom" in "".join(log.frames) for log in cars):
            repeated = {frame for log in cars for frame in log.frames}
            yield from (log for log in self._tf.poses() if not log.frames <= repeated)
        floats = NUMBERS * asked("command_topic")[0].startswith("fit.")
        speeds = self._topics("speed_topic", NUMBERS) * bool(asked("speed_topic")[1])
        for topic in self._topics("command_topic", COMMANDS + floats) + speeds:
            if (kind := self._bag.types[topic]) in NUMBERS:
                yield self._log(topic, ["data"], lambda message: [message.data])
                continue
            if "Twist" in kind:
                self._account.notes.append(f"the twists on {topic} are taken as commands")
            names = "speed_command", "steering_command"
            yield self._log(topic, names, lambda message: command_from(message, vehicle.wheelbase))
        wants_hitch = vehicle.has_trailer and not trailers
        if wants_hitch and self._settings["car.trailer_frame"]:
            wants_hitch = False
            yield self._tf.hitch()
        if vehicle.steering_sensor or wants_hitch:
            for topic in self._topics("joint_topic", JOINTS):
                yield from self._joints(topic, vehicle.steering_sensor, wants_hitch)

    def _topics(self, part: str, types: Sequence[str]) -> list[str]:
        key, asked = self._choice.asked(part)
        topics = self._choice.among(part, self._bag.topics_of(types))
        if asked and not topics and self._alone:
            for topic in self._choice.among(part, self._bag.types):
                kinds = ", ".join(types)
                raise ConfigError(f"{key}: {topic} is {self._bag.types[topic]}, not one of {kinds}")
            hint = nearest(asked, self._bag.topics_of(types))
            raise ConfigError(
                f"{key}: the bag has no messages on {asked}. {hint}\n{self._bag.listing()}\n"
                f"Name one with --set fit.{part}=TOPIC"
            )
        return topics

    def _log(self, topic: str, names: Sequence[str], read: Callable[[Any], Sequence[float]]) -> Log:
        rows, frames = [], set()
        for raw, message in self._bag.on(topic):
            try:
                values = read(message)
            except DataError as error:
                self._account.drop(1, "message", f"not usable on {topic}", str(error))
                continue
            if values and hasattr(message, "header"):
                frames.add(message.header.frame_id.lstrip("/"))
            if values:
                rows.append((raw.time / 1e9, stamp_of(message) if frames else np.nan, *values))
        return replace(self._bag.log(topic, names, rows), frames=frames)

    def _pose(self, topic: str, is_the_cars: bool) -> Log:
        named, base = self._settings["car.tracked_frame"], self._settings["car.base_frame"]
        base_in = functools.cache(self._tf.base_in)

        def read(message: Any) -> list[float]:
            pose = pose_from(message)
            if is_the_cars and (tracked := named or base and pose.child):
                position, rotation = pose.transform.then(base_in(tracked))
                return [*position[:2], *rotation]
            return [pose.x, pose.y, *pose.orientation]

        if is_the_cars and named:
            base_in(named)  # it raises if TF lacks the mount
        return self._log(topic, ("x", "y", *QUATERNION), read)

    def _joints(self, topic: str, steering: bool, hitch: bool) -> Iterator[Log]:
        """Those that a key names, or else those whose own names leave no doubt."""
        present = sorted({name for _, message in self._bag.on(topic) for name in message.name})

        def like(word: str, unless: str) -> list[str]:
            return [name for name in present if word in name.lower() and unless not in name.lower()]

        if steering:
            named = self._settings["car.steering_joints"]
            names = named or like("steer", "steering_wheel")
            most = 2 if named or "left" in "".join(names).lower() else 1
            yield from self._joint(topic, "steering", "car.steering_joints", names, most, present)
        if hitch:
            names = [*filter(None, [self._settings["car.hitch_joint"]])]
            names = names or like("hitch", "wheel") or like("trailer", "wheel")
            yield from self._joint(topic, "hitch", "car.hitch_joint", names, 1, present)

    def _joint(
        self, topic: str, kind: str, key: str, names: list[str], most: int, present: list[str]
    ) -> Iterator[Log]:
        for name in {*names} - {*present}:
            raise ConfigError(f"{key}: the bag has no joint '{name}'. {nearest(name, present)}")
        if len(names) > most:
            raise ConfigError(f"any of the joints {', '.join(names)} could be meant: set {key}")
        if not names:
            self._account.notes.append(f"{key} is unset. The joints are {', '.join(present)}")
            return
        self._account.used.append(f"{key}: {', '.join(names)}")
        sign = -1 if self._settings[f"car.invert_{kind}"] else 1

        def angle(message: Any) -> list[float]:
            """Several nodes may share the topic, so a message without our joints is no fault."""
            positions = joints_from(message).positions
            if not {*names} <= {*positions}:
                return []
            return [sign * sum(wrapped(positions[name]) for name in names) / len(names)]

        yield self._log(topic, ["delta" if kind == "steering" else kind], angle)
