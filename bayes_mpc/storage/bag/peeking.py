"""Reads the first fields of a serialized message, at a fraction of the cost of decoding it."""

import struct
from typing import NamedTuple

_BODY = 4  # bytes before the first field; the second of them gives the byte order


class Place(NamedTuple):
    """Where a message belongs. Only `episode` has a meaning for every type."""

    episode: int
    step: int
    attempt: int


def first_stamp(data: bytes, in_list: bool) -> int:
    """The time, in ns, that a message or the first entry of its list begins with; else 0."""
    try:
        seconds, nanoseconds = struct.unpack_from(f"{_order(data)}iI", data, _BODY + 4 * in_list)
    except struct.error:
        return 0
    return int(seconds * 10**9 + nanoseconds)


def place_of(data: bytes) -> Place:
    """Of one of our messages: they begin with a header and the episode, and are laid out alike."""
    order, body = _order(data), data[_BODY:] + bytes(16)
    (frame_length,) = struct.unpack_from(f"{order}I", body, 8)
    offset = _aligned(12 + frame_length, 4)
    episode, step = struct.unpack_from(f"{order}II", body, offset)
    return Place(episode, step, *struct.unpack_from(f"{order}Q", body, _aligned(offset + 8, 8)))


def _order(data: bytes) -> str:
    return "<" if data[1] & 1 else ">"


def _aligned(offset: int, size: int) -> int:
    return -(-offset // size) * size
