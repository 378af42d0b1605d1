"""The run's one source of truth: a file of records, one a line, that is only ever added to.

A record counts once its newline is on disk, so a commit is atomic and readers need no lock.
"""

import contextlib
import itertools
import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

from bayes_mpc.errors import StorageError
from bayes_mpc.storage.files import require_known_format, write_atomically
from bayes_mpc.storage.records import (
    FORMAT_VERSION,
    KINDS,
    ConfigChange,
    Header,
    Record,
    decode,
    encode,
    line_start,
)
from bayes_mpc.storage.soundness import is_sound

_MALFORMED = ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError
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
        except _MALFORMED:
            raise StorageError(f"{self.path} does not begin with a run's header") from None
        require_known_format(self.path, version, FORMAT_VERSION)
        return cast(Header, self._decode(1, first_line, None))

    def config(self) -> dict[str, Any]:
        """The configuration that the run last had."""
        config = self.header().config
        for change in self.records_of(ConfigChange):
            config = change.config
        return config

    def records(self) -> Iterator[Record]:
        return self.records_of(*KINDS)

    def records_of(self, *types: type[RecordT], after: int = 0) -> Iterator[RecordT]:
        """Lines that plainly begin as another kind's are passed over, which is much quicker."""
        others = tuple(line_start(kind) for kind in KINDS if kind not in types)
        header = self.header()
        for number, line in itertools.islice(self._lines(), after, None):
            if not line.startswith(others) and isinstance(
                r := self._decode(number, line, header), types
            ):
                yield r

    def lines(self, count: int) -> Iterator[bytes]:
        """Of the first records after the header, unread."""
        return (line for _, line in itertools.islice(self._lines(), 1, 1 + count))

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

    def _decode(self, number: int, line: bytes, header: Header | None) -> Record:
        with contextlib.suppress(*_MALFORMED):
            record = decode(line)
            if isinstance(run := header or record, Header) and is_sound(record, run):
                return record
        raise StorageError(
            f"line {number} of {self.path} is damaged. The lines before it are whole: "
            "keep a copy, then delete from that line on."
        )
