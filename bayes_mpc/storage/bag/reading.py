"""Finds the files of a recording and reads their messages, with no need for metadata.yaml."""

import contextlib
import re
import tempfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from bayes_mpc.errors import DataError, StorageError
from bayes_mpc.storage.bag import mcap as bag_mcap
from bayes_mpc.storage.bag import ros1 as bag_ros1
from bayes_mpc.storage.bag import sqlite as bag_sqlite
from bayes_mpc.storage.bag.message import BagMessage
from bayes_mpc.storage.bag.zstd import zstd

_ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_SUFFIXES = (".mcap", ".db3", ".mcap.zstd", ".db3.zstd")


def is_bag_file(path: Path) -> bool:
    magics = bag_mcap.MAGIC, bag_sqlite.MAGIC, bag_ros1.MAGIC, _ZSTD_MAGIC
    return path.name.lower().endswith(_SUFFIXES) or _first_bytes(path).startswith(magics)


def bag_files(folder: Path) -> list[Path]:
    """In the order of their numbers. A file that is also there uncompressed counts once."""
    files = {
        file
        for file in folder.glob("[!.]*")
        if file.name.lower().endswith(_SUFFIXES) and file.is_file()
    }
    return sorted((file for file in files if file.with_suffix("") not in files), key=_by_numbers)


def read_messages(
    files: Iterable[Path], on_damage: Callable[[Path, str], object]
) -> Iterator[BagMessage]:
    """In the order in which they were recorded."""
    for file in files:
        try:
            for message in _read_file(file):
                if message.data.startswith(_ZSTD_MAGIC) and not message.topic.is_ros1:
                    message = message._replace(data=zstd.decompress(message.data))
                yield message
        except DataError as damage:
            on_damage(file, str(damage))
        except zstd.ZstdError as error:
            on_damage(file, f"is damaged ({error})")
        except OSError as error:
            raise StorageError(f"cannot read {file}: {error.strerror}") from None


def _read_file(path: Path) -> Iterator[BagMessage]:
    start = _first_bytes(path)
    if start.startswith(bag_mcap.MAGIC):
        yield from bag_mcap.read_mcap(path)
    elif start.startswith(bag_sqlite.MAGIC):
        yield from bag_sqlite.read_sqlite(path)
    elif start.startswith(bag_ros1.MAGIC):
        yield from bag_ros1.read_ros1(path)
    elif start.startswith(_ZSTD_MAGIC):
        with tempfile.NamedTemporaryFile() as plain:
            with zstd.open(path) as packed, contextlib.suppress(EOFError):  # its reader will say so
                while block := packed.read1():
                    plain.write(block)
            plain.flush()
            yield from _read_file(Path(plain.name))
    else:
        raise DataError("is neither MCAP nor SQLite" if start else "is empty")


def _first_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(16)
    except OSError as error:
        raise StorageError(f"cannot read {path}: {error.strerror}") from None


def _by_numbers(file: Path) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), file.name)
