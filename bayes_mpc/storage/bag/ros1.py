"""Reads a bag of ROS 1, through rosbags."""

from collections.abc import Iterator
from pathlib import Path

from rosbags.rosbag1 import Reader

from bayes_mpc.errors import DataError
from bayes_mpc.storage.bag.message import BagMessage, BagTopic

MAGIC = b"#ROSBAG V"


def read_ros1(path: Path) -> Iterator[BagMessage]:
    try:
        with Reader(path) as reader:
            topics = {
                c.id: BagTopic(c.topic, c.msgtype, c.msgdef.data, is_ros1=True)
                for c in reader.connections
            }
            for connection, time, data in reader.messages():
                yield BagMessage(topics[connection.id], time, data)
    except Exception as error:  # what rosbags raises depends on where the bytes go wrong
        raise DataError(f"is damaged ({error!s:.80}); `rosbag reindex` may mend it") from None
