"""The records of a `Controller`, which wait on disk for `save`, so that memory stays flat."""

import itertools
import tempfile
import weakref
from collections.abc import Iterable, Iterator
from pathlib import Path

from bayes_mpc.settings.parameter_file import parameter_file_text
from bayes_mpc.storage.files import Claim, write_atomically
from bayes_mpc.storage.journal import Journal
from bayes_mpc.storage.records import Header, encode


class Spool:
    """Its file has no name, and goes with it."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(2**20, "w+b")  # noqa: SIM115
        self._size = self.count = 0  # bytes, and records
        weakref.finalize(self, self._file.close)

    def add(self, lines: Iterable[bytes]) -> None:
        """All of them, or with an OSError none."""
        self._file.seek(self._size)
        sizes = [self._file.write(line) for line in lines]
        self._file.flush()
        self._size, self.count = self._file.tell(), self.count + len(sizes)

    def lines(self) -> Iterator[str]:
        self._file.seek(0)
        while self._file.tell() < self._size:
            yield self._file.readline().decode()


def save_records(folder: str | Path, header: Header, lines: Iterable[str]) -> None:
    """Writes a whole run folder. Only one that has the same run id is saved over."""
    claim = Claim(str(folder))
    try:
        journal = Journal(claim.folder)
        if not (journal.exists() and journal.header().run_id == header.run_id):
            claim.require_unused()
        write_atomically(journal.path, itertools.chain([encode(header)], lines))
        write_atomically(claim.folder / "config.yaml", [parameter_file_text(header.config)])
    finally:
        claim.release()
