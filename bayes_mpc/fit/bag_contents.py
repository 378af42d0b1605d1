"""The messages of a recording that a fit can use, and their decoding."""

import functools
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from bayes_mpc.errors import DataError
from bayes_mpc.fit.account import Account
from bayes_mpc.storage.bag.definitions import installed_definition, typestore_of
from bayes_mpc.storage.bag.journal import is_journal
from bayes_mpc.storage.bag.message import FEEDBACK, RESULT, TRANSITION, BagMessage, BagTopic
from bayes_mpc.storage.bag.reading import read_messages

POSES = (
    "nav_msgs/msg/Odometry",
    "geometry_msgs/msg/PoseStamped",
    "geometry_msgs/msg/PoseWithCovarianceStamped",
)
ACKERMANN = ("ackermann_msgs/msg/AckermannDriveStamped", "ackermann_msgs/msg/AckermannDrive")
COMMANDS = (*ACKERMANN, "geometry_msgs/msg/TwistStamped", "geometry_msgs/msg/Twist")
JOINTS = ("sensor_msgs/msg/JointState",)
EPISODE_PIECES = (TRANSITION, RESULT, FEEDBACK)
_KEPT = {*POSES, *COMMANDS, *JOINTS, *EPISODE_PIECES}
_DRIVE_FIELDS = ("steering_angle", "steering_angle_velocity", "speed", "acceleration", "jerk")


class BagContents:
    def __init__(self, files: Iterable[Path], account: Account) -> None:
        self._account = account
        self.types: dict[str, str] = {}  # of every topic, by name
        self.messages: list[BagMessage] = []  # in the order of recording
        self._by_topic: defaultdict[str, list[BagMessage]] = defaultdict(list)
        for message in read_messages(files, self._note_damage):
            topic = message.topic
            self.types.setdefault(topic.name, topic.type)
            if topic.type in _KEPT or is_journal(topic):
                self.messages.append(message)
                if topic.type == self.types[topic.name]:
                    self._by_topic[topic.name].append(message)

    def topics_of(self, types: Iterable[str]) -> list[str]:
        return sorted(name for name, kind in self.types.items() if kind in types)

    def on(self, topic: str) -> Iterator[tuple[BagMessage, Any]]:
        return self.decoded(sorted(self._by_topic[topic], key=lambda message: message.time))

    def decoded(self, messages: Iterable[BagMessage]) -> Iterator[tuple[BagMessage, Any]]:
        for message in messages:
            topic = message.topic
            store = _typestore_for(topic)
            try:
                decoded = store.deserialize_cdr(message.data, topic.type)
            except Exception:  # what rosbags raises depends on where the bytes go wrong
                self._account.drop(1, "message", f"not readable on {topic.name}")
            else:
                yield message, decoded

    def _note_damage(self, file: Path, damage: str) -> None:
        self._account.notes.append(f"{file.name} {damage}; all that could be read is used")


@functools.cache
def _typestore_for(topic: BagTopic) -> Typestore:
    """Bags from before Iron may hold no definitions."""
    if not topic.definition.strip() and topic.type not in EPISODE_PIECES:
        return _standard_types()
    if not (definition := topic.definition.strip() or installed_definition(topic.type)):
        raise DataError(f"the bag does not define {topic.type}. Source a workspace that has it.")
    try:
        return typestore_of(topic.type, definition)
    except Exception as error:
        raise DataError(f"the bag's definition of {topic.type} is damaged: {error!s:.80}") from None


@functools.cache
def _standard_types() -> Typestore:
    store = get_typestore(Stores.ROS2_HUMBLE)
    stamped, plain = ACKERMANN
    store.register(get_types_from_msg("\n".join(f"float32 {f}" for f in _DRIVE_FIELDS), plain))
    store.register(get_types_from_msg("std_msgs/Header header\nAckermannDrive drive", stamped))
    return store
