"""Fills numbers into a serialised message, far faster than rclpy converts a nested one."""

import re
import struct
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from numpy.typing import ArrayLike, NDArray
from rclpy.serialization import serialize_message

# Values that no real field has. They are found in the bytes, so no layout is assumed.
BLANK = -1.2345678987654321e-301
BLANK_STAMP = Time(sec=0x7A1F3C11, nanosec=0x1B8D4F07)


class MessageTemplate:
    """Made from a message that has BLANK in the float64 fields to fill, and BLANK_STAMP."""

    def __init__(self, message: Any) -> None:
        data = serialize_message(message)
        self._bytes = np.frombuffer(data, dtype=np.uint8).copy()
        self._numbers = _places(struct.pack("d", BLANK), data).reshape(-1)
        self._stamps = _places(_packed(BLANK_STAMP), data)

    def filled(self, stamp: Time, numbers: ArrayLike = ()) -> bytes:
        """What a publisher takes in place of the message. `numbers` are in the fields' order."""
        self._bytes[self._stamps] = np.frombuffer(_packed(stamp), dtype=np.uint8)
        self._bytes[self._numbers] = np.array(numbers, dtype=np.float64).ravel().view(np.uint8)
        return self._bytes.tobytes()


def _packed(stamp: Time) -> bytes:
    return struct.pack("iI", stamp.sec, stamp.nanosec)


def _places(blank: bytes, data: bytes) -> NDArray[np.intp]:
    """A row of byte indices for each occurrence."""
    starts = [match.start() for match in re.finditer(re.escape(blank), data)]
    return np.array(starts, dtype=np.intp)[:, None] + np.arange(len(blank))
