"""Finds a car's pose, commands and joints in anyone's bag."""

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.car.geometry.vehicle import Vehicle
from bayes_mpc.car.sensing.readings import command_from, joints_from, pose_from, stamp_of
from bayes_mpc.errors import DataError
from bayes_mpc.fit.account import Account, counted
from bayes_mpc.fit.bag_contents import COMMANDS, JOINTS, POSES, BagContents
from bayes_mpc.fit.car_log import CarLog
from bayes_mpc.fit.car_sensors import sensor_signals
from bayes_mpc.fit.signal import Signal
from bayes_mpc.fit.topic_choice import JointChoice, TopicChoice
from bayes_mpc.model.scenario import Scenario

_SAME_CLOCK = 0.5  # s. Stamps that are further from the poses' are taken for another clock's.
_ROUNDING = 1e-5  # relative; no sensor agrees with a command so closely


class _Stream(NamedTuple):
    topic: str
    messages: list[Any]
    logged: Array  # s
    stamps: Array | None  # None if they are absent, or no use

    def stamps_or_log_times(self) -> Array:
        return self.logged if self.stamps is None else self.stamps


class CarBag:
    """`given` names the keys that the user has set."""

    def __init__(
        self, bag: BagContents, scenario: Scenario, given: Collection[str], account: Account
    ) -> None:
        self._bag, self._settings, self._given = bag, scenario.settings, given
        self._account = account

    def read(self, vehicle: Vehicle, namespace: str) -> CarLog:
        choice = TopicChoice(self._bag, self._settings, self._given, namespace)
        trailer_topic = choice.named("trailer_pose_topic", POSES)
        if not (pose_topic := choice.find("pose_topic", POSES, besides=trailer_topic)):
            raise DataError(f"the bag has no pose or odometry. {choice.listing()}")
        self._poses = self._stream(pose_topic, "pose")
        pose = self._pose_signals("car.pose_topic", self._poses)
        log = CarLog(pose["x"], pose["y"], pose["heading"])
        if trailer_topic and vehicle.has_trailer:
            trailer = self._stream(trailer_topic, "trailer pose")
            log.trailer = self._pose_signals("car.trailer_pose_topic", trailer)["trailer"]
        if topic := choice.find("command_topic", COMMANDS):
            commands = self._stream(topic, "commands")
            speed, steering = np.transpose(
                [command_from(m, vehicle.wheelbase) for m in commands.messages]
            )
            times = self._times(commands)
            log.speed_command, log.steering_command = Signal(times, speed), Signal(times, steering)
            self._notice_dead_reckoning(log)
        wants_joints = vehicle.steering_sensor or (vehicle.has_trailer and not log.trailer)
        if wants_joints and (topic := choice.find("joint_topic", JOINTS)):
            self._read_joints(self._stream(topic, "joints"), vehicle, log)
        return log

    def _stream(self, topic: str, role: str) -> _Stream:
        decoded = list(self._bag.on(topic))
        if not decoded:
            raise DataError(f"no message on {topic} can be decoded")
        messages = [message for _, message in decoded]
        self._account.used.append(f"{role}: {topic}, {counted(len(messages), 'message')}")
        logged, stamps = np.array([raw.time for raw, _ in decoded]) / 1e9, None
        if hasattr(messages[0], "header"):
            stamps = np.array([stamp_of(message) for message in messages])
            intervals, span = np.diff(stamps), logged[-1] - logged[0]
            stuck = np.count_nonzero(intervals <= 0) > 0.75 * len(intervals)
            if (
                stuck
                or intervals.min(initial=0) < -_SAME_CLOCK
                or np.ptp(stamps) > 100 * span + 1e3
            ):
                self._use_log_times(topic, "stand still or jump")
                stamps = None
        return _Stream(topic, messages, logged, stamps)

    def _times(self, stream: _Stream) -> Array:
        """On the clock of the poses, which may be a simulator's and run at its own rate."""
        poses = self._poses
        offsets = poses.stamps_or_log_times() - poses.logged
        if np.abs(np.median(offsets)) < _SAME_CLOCK:
            offsets = np.zeros_like(offsets)  # the same clock: what is left is the poses' latency
        arrivals = stream.logged + np.interp(stream.logged, poses.logged, offsets)
        if stream.stamps is None:
            return np.asarray(arrivals)
        if np.median(np.abs(stream.stamps - arrivals)) < _SAME_CLOCK:
            return stream.stamps
        self._use_log_times(stream.topic, "are from another clock than the poses'")
        return np.asarray(arrivals)

    def _use_log_times(self, topic: str, why: str) -> None:
        self._account.notes.append(f"the stamps on {topic} {why}, so its times of arrival are used")

    def _pose_signals(self, key: str, stream: _Stream) -> dict[str, Signal]:
        frames = {m.header.frame_id.lstrip("/") for s in (self._poses, stream) for m in s.messages}
        if len(frames) > 1:
            raise DataError(f"the poses are in several frames: {', '.join(sorted(frames))}")
        times = stream.stamps_or_log_times() if stream is self._poses else self._times(stream)
        samples = times, stream.messages
        return sensor_signals(self._settings, key, samples, pose_from, self._account)

    def _notice_dead_reckoning(self, log: CarLog) -> None:
        """F1TENTH's odometry turns at exactly speed * tan(commanded angle) / wheelbase."""
        poses, command = self._poses, log.steering_command
        said = "car.pose_is_measured" in self._given
        if said or not command or not hasattr(poses.messages[0], "twist"):
            return
        twists = [message.twist.twist for message in poses.messages]
        speed, yaw_rate = np.array([(t.linear.x, t.angular.z) for t in twists]).T
        expected = speed * np.tan(command.held_mean(poses.stamps_or_log_times(), 0.0))
        turning = (np.abs(expected) > 1e-3) & (np.abs(yaw_rate) > 0)
        ratio = yaw_rate[turning] / expected[turning]
        if np.unique(np.round(expected[turning] / speed[turning], 3)).size > 5:
            agreeing = np.abs(ratio / np.median(ratio) - 1) < _ROUNDING
            if agreeing.mean() > 0.5:
                log.pose_is_measured = False
                self._account.notes.append(
                    f"{poses.topic} turns exactly as commanded, so it is taken as worked out from "
                    "the commands. If it is measured, set car.pose_is_measured=true"
                )

    def _read_joints(self, joints: _Stream, vehicle: Vehicle, log: CarLog) -> None:
        present = sorted({name for message in joints.messages for name in message.name})
        choice = JointChoice(present, self._settings, self._account)
        keys = {
            "car.steering_joints": choice.steering() if vehicle.steering_sensor else [],
            "car.hitch_joint": choice.hitch() if vehicle.has_trailer and not log.trailer else "",
        }
        samples = self._times(joints), joints.messages
        angles = sensor_signals(
            self._settings, "car.joint_topic", samples, joints_from, self._account, keys
        )
        log.steering, log.hitch = angles["steering"], angles["hitch"]
