"""Reads an MCAP file from the front, and writes one that can be flushed.

The libraries need the index at a file's end, or at least whole chunks, and a recorder that was
killed leaves neither. The format is specified at https://mcap.dev/spec.
"""

import io
import os
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import lz4.frame  # type: ignore[import-untyped]

from bayes_mpc.errors import DataError
from bayes_mpc.storage.bag.message import BagMessage, BagTopic
from bayes_mpc.storage.bag.zstd import zstd
from bayes_mpc.storage.files import writing

MAGIC = b"\x89MCAP0\r\n"
_HEADER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _DATA_END, _FOOTER = 1, 3, 4, 5, 6, 15, 2
_RECORD = struct.Struct("<BQ")  # kind, length
_MESSAGE_HEAD = struct.Struct("<HIQQ")  # channel, sequence, log time, publish time
_CHUNK_HEAD = struct.Struct("<QQQI")  # first time, last time, size, CRC
_LARGEST_CHUNK = 2**31  # bytes; recorders write about a thousandth of this
_QOS_KEY = "offered_qos_profiles"


def read_mcap(path: Path) -> Iterator[BagMessage]:
    """Every message that can be saved. Afterwards it raises DataError if the file is not whole."""
    schemas: dict[int, tuple[str, str]] = {}
    topics: dict[int, BagTopic] = {}
    damaged_chunks = 0
    with path.open("rb") as file:
        file.seek(len(MAGIC))
        for kind, content in _records(file, path.stat().st_size):
            if kind in (_DATA_END, _FOOTER):
                if damaged_chunks:
                    raise DataError(f"has {damaged_chunks} damaged chunks")
                return
            try:
                for record in _chunk_records(content) if kind == _CHUNK else [(kind, content)]:
                    if message := _take_in(*record, schemas, topics):
                        yield message
            except (struct.error, ValueError, RuntimeError, zstd.ZstdError):
                damaged_chunks += 1
    raise DataError("is cut short")


class McapStream:
    """An MCAP file that never gets its end. All that was flushed outlives a kill."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._channels: dict[BagTopic, int] = {}
        self._pending = bytearray()
        self._times: list[int] = []
        with writing(path):
            path.write_bytes(MAGIC + _record(_HEADER, _text("ros2") + _text("bayes_mpc")))

    def write(self, message: BagMessage) -> None:
        topic, time, data = message
        if topic not in self._channels:
            self._add_channel(topic)
        head = _MESSAGE_HEAD.pack(self._channels[topic], 0, time, time)
        self._pending += _record(_MESSAGE, head + data)
        self._times.append(time)

    def flush(self, to_disk: bool = False) -> None:
        with writing(self._path), self._path.open("ab", buffering=0) as file:
            size = file.tell()
            try:
                chunk = memoryview(self._chunk() if self._times else b"")
                while chunk:
                    chunk = chunk[file.write(chunk) :]
            except OSError:
                file.truncate(size)  # so that a later flush can still follow
                raise
            self._pending, self._times = bytearray(), []
            if to_disk:
                os.fsync(file.fileno())

    def _add_channel(self, topic: BagTopic) -> None:
        number = self._channels[topic] = len(self._channels) + 1
        schema = _text(topic.type) + _text("ros2msg") + _text(topic.definition)
        channel = _text(topic.name) + _text("cdr") + _sized(_text(_QOS_KEY) + _text(topic.qos))
        self._pending += _record(_SCHEMA, struct.pack("<H", number) + schema)
        self._pending += _record(_CHANNEL, struct.pack("<HH", number, number) + channel)

    def _chunk(self) -> bytes:
        plain, packed = self._pending, zstd.compress(self._pending, level=1)
        head = _CHUNK_HEAD.pack(min(self._times), max(self._times), len(plain), zlib.crc32(plain))
        return _record(_CHUNK, head + _text("zstd") + struct.pack("<Q", len(packed)) + packed)


def _records(stream: BinaryIO, size: int) -> Iterator[tuple[int, bytes]]:
    """Of a record that is cut short, only a chunk is of any use."""
    while len(head := stream.read(_RECORD.size)) == _RECORD.size and head[0]:
        kind, length = _RECORD.unpack(head)
        content = stream.read(min(length, size))
        if len(content) == length or kind == _CHUNK:
            yield kind, content


def _chunk_records(chunk: bytes) -> Iterator[tuple[int, bytes]]:
    stream = io.BytesIO(chunk)
    _, _, size, crc = _CHUNK_HEAD.unpack(stream.read(_CHUNK_HEAD.size))
    compression = _read_text(stream)
    (packed_size,) = struct.unpack("<Q", stream.read(8))
    plain = packed = stream.read(min(packed_size, len(chunk)))
    if size > _LARGEST_CHUNK:
        raise ValueError("a wrong size")
    if compression == "zstd":
        plain = zstd.ZstdDecompressor().decompress(packed, size + 1)
    elif compression == "lz4":
        plain = lz4.frame.LZ4FrameDecompressor().decompress(packed)
    elif compression:
        raise ValueError("an unknown compression")
    if len(packed) == packed_size and (len(plain) != size or crc not in (0, zlib.crc32(plain))):
        raise ValueError("a wrong checksum")
    return _records(io.BytesIO(plain), len(plain))


def _take_in(
    kind: int, content: bytes, schemas: dict[int, tuple[str, str]], topics: dict[int, BagTopic]
) -> BagMessage | None:
    if kind == _MESSAGE:
        number, _, time, _ = _MESSAGE_HEAD.unpack_from(content)
        if number in topics:
            return BagMessage(topics[number], time, content[_MESSAGE_HEAD.size :])
    elif kind == _SCHEMA:
        stream = io.BytesIO(content)
        (number,) = struct.unpack("<H", stream.read(2))
        name, _, definition = (_read_text(stream) for _ in range(3))
        schemas[number] = name, definition
    elif kind == _CHANNEL:
        stream = io.BytesIO(content)
        number, schema = struct.unpack("<HH", stream.read(4))
        name, encoding, metadata = _read_text(stream), _read_text(stream), {}
        stream.read(4)
        while stream.tell() < len(content):
            key = _read_text(stream)
            metadata[key] = _read_text(stream)
        if encoding == "cdr" and schema in schemas:
            topics[number] = BagTopic(name, *schemas[schema], metadata.get(_QOS_KEY, ""))
    return None


def _read_text(stream: BinaryIO) -> str:
    (length,) = struct.unpack("<I", stream.read(4))
    return stream.read(length).decode(errors="replace")


def _record(kind: int, content: bytes) -> bytes:
    return _RECORD.pack(kind, len(content)) + content


def _sized(content: bytes) -> bytes:
    return struct.pack("<I", len(content)) + content


def _text(text: str) -> bytes:
    return _sized(text.encode())
