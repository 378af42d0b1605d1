"""The run's one source of truth: a file of records, one a line, that is only ever added to.

A record counts once its newline is on disk, so a commit is atomic and readers need no lock.
"""

import itertools
import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeVar

from bayes_mpc.errors import StorageError
from bayes_mpc.storage.files import require_known_format, write_atomically
from bayes_mpc.storage.records import (
    FORMAT_VERSION,
    ConfigChange,
    Header,
    Record,
    decode,
    encode,
    line_start,
)

RecordT = TypeVar("RecordT", bound=Record)


class Journal:
    def __init__(self, folder: Path) -> None:
        self.path = folder / "journal.jsonl"

    def exists(self) -> bool:
        return os.path.isfile(self.path)

    def header(self) -> Header:
        _, first_line = next(self._lines(), (1, b""))
        try:
            version = int(json.loads(first_line)["format"])
        except (ValueError, KeyError, TypeError):
            raise StorageError(f"{self.path} does not begin with a run's header") from None
        require_known_format(self.path, version, FORMAT_VERSION)
        return next(self.records_of(Header))

    def config(self) -> dict[str, Any]:
        """The configuration that the run last had."""
        config = self.header().config
        for change in self.records_of(ConfigChange):
            config = change.config
        return config

    def records(self) -> Iterator[Record]:
        return (self._decode(number, line) for number, line in self._lines())

    def records_of(self, *types: type[RecordT]) -> Iterator[RecordT]:
        starts = tuple(map(line_start, types))
        for number, line in self._lines():
            if line.startswith(starts) and isinstance(r := self._decode(number, line), types):
                yield r

    def append(self, text: str) -> None:
        with self.path.open("r+b") as file:
            file.seek(0, os.SEEK_END)
            file.write(text.encode())
            file.flush()
            os.fsync(file.fileno())

    def replace_header(self, header: Header) -> None:
        rest = (line.decode() for number, line in self._lines() if number > 1)
        write_atomically(self.path, itertools.chain([encode(header)], rest))

    def drop_torn_tail(self) -> None:
        """Cuts off a record that was being written when the writer died."""
        os.truncate(self.path, sum(len(line) for _, line in self._lines()))

    def _lines(self) -> Iterator[tuple[int, bytes]]:
        try:
            with self.path.open("rb") as file:
                yield from ((n, line) for n, line in enumerate(file, 1) if line.endswith(b"\n"))
        except (FileNotFoundError, NotADirectoryError):
            raise StorageError(f"{self.path.parent} holds no run: no {self.path.name}") from None
        except OSError as error:
            raise StorageError(f"cannot read {self.path}: {error.strerror}") from None

    def _decode(self, number: int, line: bytes) -> Record:
        try:
            return decode(line)
        except (ValueError, KeyError, TypeError, AttributeError):
            raise StorageError(
                f"line {number} of {self.path} is damaged. The lines before it are whole: "
                "keep a copy, then delete from that line on."
            ) from None
