"""Finds rosbag2's messages in the pages of an SQLite file whose tree is broken.

Cutting a file short removes inner nodes, and SQLite then cannot reach the leaves that remain.
The format is specified at https://www.sqlite.org/fileformat.html.
"""

import contextlib
import struct
from collections.abc import Iterator
from pathlib import Path

_TABLE_LEAF = 13
_PAGE_OVERHEAD = 35  # a row that leaves less of its page goes on in others, and is passed over
_INTEGER_SIZES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8, 8: 0, 9: 0}  # by type; 8 is a 0, and 9 a 1

Row = tuple[int, int, int, bytes]  # id, topic, time, data


def rows_in_leaves(path: Path) -> Iterator[Row]:
    with path.open("rb") as file:
        size = int.from_bytes(file.read(18)[16:], "big")
        size = size if size > 1 else 2**16
        file.seek(size)  # the first page lists the tables
        while len(page := file.read(size)) == size:
            if page[0] == _TABLE_LEAF:
                with contextlib.suppress(IndexError, struct.error):
                    cells = struct.unpack_from(f">{int.from_bytes(page[3:5], 'big')}H", page, 8)
                    yield from filter(None, (_message_row(page, cell) for cell in cells))


def _message_row(page: bytes, at: int) -> Row | None:
    """Rows of other tables have other types: ours are a null, two integers and a blob."""
    length, at = _varint(page, at)
    row_id, start = _varint(page, at)
    header_length, at = _varint(page, start)
    types = []
    while at < start + header_length:
        kind, at = _varint(page, at)
        types.append(kind)
    if length > len(page) - _PAGE_OVERHEAD or len(types) != 4:
        return None
    if types[0] or not _INTEGER_SIZES.keys() >= {*types[1:3]} or types[3] < 12 or types[3] % 2:
        return None
    integers = []
    for kind in types[1:3]:
        end = at + _INTEGER_SIZES[kind]
        integers.append(int.from_bytes(page[at:end], "big", signed=True) + (kind == 9))
        at = end
    return row_id, integers[0], integers[1], page[at : start + length]


def _varint(page: bytes, at: int) -> tuple[int, int]:
    value = 0
    while page[at] & 0x80:
        value, at = value << 7 | page[at] & 0x7F, at + 1
    return value << 7 | page[at], at + 1
