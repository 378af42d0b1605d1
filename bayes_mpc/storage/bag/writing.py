"""Writes a whole rosbag2 folder, with rosbag2_py where that can do it and otherwise rosbags."""

import contextlib
import functools
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from rosbags import rosbag2
from rosbags.interfaces import QosDurability, QosReliability
from rosbags.rosbag2.metadata import parse_qos

from bayes_mpc.errors import StorageError
from bayes_mpc.storage.bag.definitions import typestore_of
from bayes_mpc.storage.bag.message import BagMessage, BagTopic
from bayes_mpc.storage.bag.reading import bag_files, read_messages

_profiles = functools.cache(parse_qos)  # it is slow, and most topics share their QoS


def write_bag(folder: Path, messages: Iterable[BagMessage]) -> None:
    """Returns once the bag is whole and on the disk."""
    handles: dict[tuple[str, str], Any] = {}
    count = 0
    try:
        with contextlib.closing(_open_writer(folder)) as writer:
            for topic, time, data in messages:
                if (key := (topic.name, topic.type)) not in handles:
                    handles[key] = writer.add(topic)
                writer.write(handles[key], time, data)
                count += 1
        # rosbag2's MCAP plugin does not notice a full disk.
        if isinstance(writer, _Rosbag2Writer) and not _is_whole(folder, count):
            raise RuntimeError("it is incomplete")
    except RuntimeError as error:
        raise StorageError(f"cannot write {folder}: {error}. Is the disk full?") from None
    for path in (*folder.iterdir(), folder):
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


class _RosbagsWriter:
    def __init__(self, folder: Path) -> None:
        # Version 8 is the last that Humble reads.
        self._writer = rosbag2.Writer(folder, version=8, storage_plugin=rosbag2.StoragePlugin.MCAP)
        self._writer.set_compression(
            rosbag2.CompressionMode.STORAGE, rosbag2.CompressionFormat.ZSTD
        )
        self._writer.open()
        self.write, self.close = self._writer.write, self._writer.close

    def add(self, topic: BagTopic) -> Any:
        return self._writer.add_connection(
            topic.name,
            topic.type,
            msgdef=topic.definition,
            rihs01=_type_hash(topic),
            offered_qos_profiles=_profiles(topic.qos),
        )


class _Rosbag2Writer:
    """It takes the definitions from the installed packages."""

    def __init__(self, folder: Path, rosbag2_py: Any) -> None:
        self._api, self._writer = rosbag2_py, rosbag2_py.SequentialWriter()
        self._writer.open(
            rosbag2_py.StorageOptions(str(folder), "mcap", storage_preset_profile="zstd_fast"),
            rosbag2_py.ConverterOptions("cdr", "cdr"),
        )
        self.close = self._writer.close

    def add(self, topic: BagTopic) -> Any:
        profiles = []
        for offered in _profiles(topic.qos):
            profile = self._api._storage.QoS(offered.depth)
            if offered.durability == QosDurability.TRANSIENT_LOCAL:
                profile = profile.transient_local()
            if offered.reliability == QosReliability.BEST_EFFORT:
                profile = profile.best_effort()
            profiles.append(profile)
        self._writer.create_topic(
            self._api.TopicMetadata(0, topic.name, topic.type, "cdr", profiles, _type_hash(topic))
        )
        return topic.name

    def write(self, name: str, time: int, data: bytes) -> None:
        self._writer.write(name, data, time)


def _open_writer(folder: Path) -> _RosbagsWriter | _Rosbag2Writer:
    with contextlib.suppress(ImportError):
        import rosbag2_py

        # Before Jazzy, topics are described differently and a writer may have no `close`.
        if hasattr(rosbag2_py._storage, "QoS") and "mcap" in rosbag2_py.get_registered_writers():
            return _Rosbag2Writer(folder, rosbag2_py)
    return _RosbagsWriter(folder)


def _is_whole(folder: Path, count: int) -> bool:
    damage = []
    found = sum(1 for _ in read_messages(bag_files(folder), lambda _, what: damage.append(what)))
    return found == count and not damage and (folder / "metadata.yaml").stat().st_size > 0


def _type_hash(topic: BagTopic) -> str:
    return typestore_of(topic.type, topic.definition).hash_rihs01(topic.type)
