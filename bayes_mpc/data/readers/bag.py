"""The messages of a recording that a fit can use, and their decoding."""

import functools
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from bayes_mpc.data.account import Account, listed
from bayes_mpc.data.log import PAUSE, Log
from bayes_mpc.errors import DataError
from bayes_mpc.storage.bag.definitions import installed_definition, typestore_of
from bayes_mpc.storage.bag.journal import is_journal
from bayes_mpc.storage.bag.message import (
    FEEDBACK,
    RESULT,
    SAMPLES,
    SIGNALS,
    TRANSITION,
    BagMessage,
    BagTopic,
)
from bayes_mpc.storage.bag.reading import read_messages

POSES = (
    "nav_msgs/msg/Odometry",
    "geometry_msgs/msg/PoseStamped",
    "geometry_msgs/msg/PoseWithCovarianceStamped",
)
ACKERMANN = ("ackermann_msgs/msg/AckermannDriveStamped", "ackermann_msgs/msg/AckermannDrive")
COMMANDS = (*ACKERMANN, "geometry_msgs/msg/TwistStamped", "geometry_msgs/msg/Twist")
JOINTS = ("sensor_msgs/msg/JointState",)
TF = ("tf2_msgs/msg/TFMessage", "tf/msg/tfMessage")
NUMBERS = ("std_msgs/msg/Float32", "std_msgs/msg/Float64")
EPISODE_PIECES = (TRANSITION, RESULT, FEEDBACK, SAMPLES, SIGNALS)
_KEPT = {*POSES, *COMMANDS, *JOINTS, *TF, *NUMBERS, *EPISODE_PIECES}
_OVERLAP = 5  # s, by which the parts of one recording may overlap
_DRIVE_FIELDS = ("steering_angle", "steering_angle_velocity", "speed", "acceleration", "jerk")


class BagContents:
    def __init__(self, path: Path, files: Iterable[Path], account: Account) -> None:
        self.path, self._account = path, account
        self.types: dict[str, str] = {}  # of every topic, by name
        self.messages: list[BagMessage] = []  # in the order of recording
        self._by_topic: defaultdict[str, list[BagMessage]] = defaultdict(list)
        self._counts: Counter[str] = Counter()
        for message in self._one_after_another(files):
            topic = message.topic
            self._counts[topic.name] += 1
            self.types.setdefault(topic.name, topic.type)
            if topic.type in _KEPT or is_journal(topic):
                self.messages.append(message)
                if topic.type == self.types[topic.name]:
                    self._by_topic[topic.name].append(message)
        if not self.types:
            raise DataError(f"{path} holds no messages")

    def topics_of(self, types: Iterable[str]) -> list[str]:
        return sorted(name for name, kind in self.types.items() if kind in types)

    def listing(self) -> str:
        topics = [
            f"{name} ({kind.rpartition('/')[2]}, {self._counts[name]})"
            for name, kind in sorted(self.types.items())
        ]
        return f"The topics of {self.path}, with their types and counts, are {listed(topics)}."

    def on(self, topic: str) -> Iterator[tuple[BagMessage, Any]]:
        return self.decoded(sorted(self._by_topic[topic], key=lambda message: message.time))

    def log(self, topic: str, names: Sequence[str], rows: Sequence[Sequence[float]]) -> Log:
        """From rows of a time of arrival, a stamp or NaN, and a value for each name."""
        table = np.array(rows, dtype=np.float64).reshape(-1, 2 + len(names)).T
        columns = dict(zip(("time", "stamp", *names), table, strict=True))
        if np.isnan(table[1]).all():
            del columns["stamp"]
        return Log(topic, self.path, columns, np.arange(1, len(rows) + 1, dtype=np.float64))

    def decoded(self, messages: Iterable[BagMessage]) -> Iterator[tuple[BagMessage, Any]]:
        for message in messages:
            topic = message.topic
            store = _typestore_for(topic)
            decode = store.deserialize_ros1 if topic.is_ros1 else store.deserialize_cdr
            try:
                decoded = decode(message.data, topic.type)
            except Exception:  # what rosbags raises depends on where the bytes go wrong
                self._account.drop(1, "message", f"not readable on {topic.name}")
            else:
                yield message, decoded

    def _one_after_another(self, files: Iterable[Path]) -> Iterator[BagMessage]:
        """Files from a simulator may each begin at time 0."""
        shift, end = 0, 0
        for file in files:
            for count, message in enumerate(read_messages([file], self._note_damage)):
                if count == 0 and message.time + shift < end - 10**9 * _OVERLAP:
                    shift += int(1e9 * PAUSE)
                end = message.time + shift
                yield message._replace(time=end) if shift else message

    def _note_damage(self, file: Path, damage: str) -> None:
        self._account.notes.append(f"{file.name} {damage}; all that could be read is used")


@functools.lru_cache(64)
def _typestore_for(topic: BagTopic) -> Typestore:
    """Bags from before Iron may hold no definitions."""
    if not topic.definition.strip() and topic.type not in EPISODE_PIECES:
        return _standard_types()
    if not (definition := topic.definition.strip() or installed_definition(topic.type)):
        raise DataError(f"the bag does not define {topic.type}. Source a workspace that has it.")
    try:
        store = typestore_of(topic.type, definition)
        standard = _standard_types().fielddefs if topic.type not in EPISODE_PIECES else {}
        for name in store.fielddefs.keys() & standard.keys():
            for field, _ in {*standard[name][1]} - {*store.fielddefs[name][1]}:
                raise ValueError(f"{name} lacks its usual {field}")
        return store
    except Exception as error:
        raise DataError(f"the bag's definition of {topic.type} is damaged: {error!s:.80}") from None


@functools.cache
def _standard_types() -> Typestore:
    store = get_typestore(Stores.ROS2_HUMBLE)
    stamped, plain = ACKERMANN
    store.register(get_types_from_msg("\n".join(f"float32 {f}" for f in _DRIVE_FIELDS), plain))
    store.register(get_types_from_msg("std_msgs/Header header\nAckermannDrive drive", stamped))
    return store
