"""Finds a car's poses, commands and joints in anyone's bag."""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from bayes_mpc.errors import ConfigError, DataError, nearest
from bayes_mpc.fit.account import Account
from bayes_mpc.fit.bags.contents import COMMANDS, JOINTS, NUMBERS, POSES, TF, BagContents
from bayes_mpc.fit.bags.joint_choice import JointChoice
from bayes_mpc.fit.bags.tf_poses import TfPoses
from bayes_mpc.fit.car.choice import Choice
from bayes_mpc.fit.car.tracks import Kind, Track, could_be_a_cars, headings_of
from bayes_mpc.settings.resolved import Settings
from bayes_mpc.vehicle.geometry.vehicle import Vehicle
from bayes_mpc.vehicle.sensing.readings import command_from, joints_from, pose_from, stamp_of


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

    def tracks(self, vehicle: Vehicle) -> Iterator[Track]:
        """Every topic that could play a part. Plain numbers do so only when they are named."""
        asked = self._choice.asked
        poses = self._topics("pose_topic", POSES + TF)
        trailers = self._topics("trailer_pose_topic", POSES) * bool(asked("trailer_pose_topic")[1])
        topics = {*poses, *trailers} & {*self._bag.topics_of(POSES)}
        plain = [self._pose(topic, topic not in trailers) for topic in sorted(topics)]
        yield from plain
        # TF mostly repeats a topic, so it is read only if that is odometry or there is none.
        cars = [track for track in plain if track.name not in trailers and could_be_a_cars(track)]
        if {*poses} - topics and all("odom" in "".join(track.frames) for track in cars):
            repeated = {frame for track in cars for frame in track.frames}
            yield from (track for track in self._tf.poses() if not track.frames <= repeated)
        floats = NUMBERS * asked("command_topic")[0].startswith("fit.")
        speeds = self._topics("speed_topic", NUMBERS) * bool(asked("speed_topic")[1])
        for topic in self._topics("command_topic", COMMANDS + floats) + speeds:
            if (kind := self._bag.types[topic]) in NUMBERS:
                yield self._track("number", topic, lambda message: [message.data], 1)
            else:
                track = self._track(
                    "command", topic, lambda m: command_from(m, vehicle.wheelbase)[::-1], 2
                )
                track.is_twist = "Twist" in kind
                yield track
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

    def _track(
        self, kind: Kind, topic: str, read: Callable[[Any], Sequence[float]], width: int
    ) -> Track:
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
                rows.append((raw.time / 1e9, stamp_of(message) if frames else 0.0, *values))
        table = np.array(rows, dtype=np.float64).reshape(-1, 2 + width).T
        stamps = table[1] if frames and self._settings["car.use_stamps"] else None
        return Track(kind, topic, self._bag.path, table[0], stamps, table[2:], frames)

    def _pose(self, topic: str, is_the_cars: bool) -> Track:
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
        track = self._track("pose", topic, read, 6)
        track.values = np.vstack([track.values[:2], headings_of(track.values[2:], self._account)])
        return track

    def _joints(self, topic: str, steering: bool, hitch: bool) -> Iterator[Track]:
        """Several nodes may share the topic, so a message without our joints is no fault."""
        present = sorted({name for _, message in self._bag.on(topic) for name in message.name})
        choice = JointChoice(present, self._settings, self._account)
        joints: dict[Kind, list[str]] = {
            "steering": choice.steering() if steering else [],
            "hitch": choice.hitch() if hitch else [],
        }
        for kind, names in joints.items():

            def angles(message: Any, names: list[str] = names) -> list[float]:
                positions = joints_from(message).positions
                return [positions[name] for name in names] if {*names} <= {*positions} else []

            if names:
                track = self._track(kind, topic, angles, len(names))
                sign = -1 if self._settings[f"car.invert_{kind}"] else 1
                track.values = sign * np.angle(np.exp(1j * track.values)).mean(axis=0)[None]
                yield track
