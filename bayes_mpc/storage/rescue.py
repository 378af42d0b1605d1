"""Keeps a record that the journal cannot take: a car's episode cannot be run again."""

import contextlib
import os
import tempfile
from pathlib import Path
from typing import NoReturn

from bayes_mpc.errors import StorageError
from bayes_mpc.storage.files import write_atomically, writing
from bayes_mpc.storage.journal import Journal

MIN_RESERVE_BYTES = 2**18


class Rescue:
    """Holds back disk space for one record, and has the temporary folder as a last resort."""

    def __init__(self, journal: Journal, run_id: str) -> None:
        self._journal, folder = journal, journal.path.parent
        self._reserve = folder / ".reserve"
        self._name = f"bayes_mpc_rescued_{run_id}.jsonl"

    def reserve(self, record_bytes: int) -> None:
        with writing(self._reserve):
            # Random bytes, because a compressing file system gives zeros no room.
            self._reserve.write_bytes(os.urandom(MIN_RESERVE_BYTES + record_bytes))

    def release(self) -> None:
        with contextlib.suppress(OSError):
            self._reserve.unlink()

    def save(self, text: str, cause: OSError) -> NoReturn:
        """Puts `text` wherever it fits, and ends the run."""
        problem = f"cannot write {self._journal.path}: {cause.strerror}"
        self.release()
        for place in self._places():
            with contextlib.suppress(StorageError):
                write_atomically(place, [text])
                break
        else:
            raise StorageError(f"{problem}. Only the last episode is lost; mend that and resume.")
        raise StorageError(f"{problem}. The last episode is kept in {place}; mend that and resume.")

    def recover(self) -> None:
        """Moves a rescued record into the journal."""
        for place in filter(Path.is_file, self._places()):
            with writing(self._journal.path):
                text = place.read_text(encoding="utf-8")
                if not self._journal.path.read_bytes().endswith(text.encode()):
                    self._journal.append(text)
                place.unlink()

    def _places(self) -> list[Path]:
        places = [self._reserve.with_name(self._name)]
        with contextlib.suppress(FileNotFoundError):  # no temporary folder can be written
            places.append(Path(tempfile.gettempdir(), self._name))
        return places
