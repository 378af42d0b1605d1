"""Claiming an output folder, and writing in it without ever leaving half a file."""

import contextlib
import fcntl
import itertools
import os
import time
from collections.abc import Iterable, Iterator
from pathlib import Path

from bayes_mpc.errors import StorageError

# What runs, fits and studies write. A folder with any of these is never taken for a new one.
OUTPUTS = (
    "journal.jsonl",
    "config.yaml",
    "episodes.csv",
    "study.json",
    "regret.csv",
    "fit.txt",
    "errands.json",
    "test.csv",
    "report.html",
    "bag",
    "figures",
)


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    """Names `path` in any failure to write."""
    try:
        yield
    except OSError as error:
        raise StorageError(f"cannot write {path}: {error.strerror or error}") from None


def require_known_format(path: Path, version: int, newest: int) -> None:
    if version > newest:
        raise StorageError(
            f"{path} has format {version}, and this release reads up to {newest}. "
            "Upgrade bayes_mpc."
        )


def take_lock(descriptor: int) -> bool:
    """If another process holds the lock, this closes `descriptor` and returns False."""
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(descriptor)
        return False
    except OSError:
        pass  # some network file systems have no locks
    return True


class Claim:
    """Sole use of the folder `out`, or of a new one, until `release` or the process's end."""

    def __init__(self, out: str) -> None:
        self.folder = Path(out) if out else _new_folder()
        with writing(self.folder):
            self.folder.mkdir(parents=True, exist_ok=True)
            self._descriptor = os.open(self.folder, os.O_RDONLY)
        if not take_lock(self._descriptor):
            raise StorageError(f"another process is writing to {self.folder}")

    def require_unused(self) -> None:
        for name in OUTPUTS:
            if (self.folder / name).exists():
                raise StorageError(
                    f"{self.folder} already holds {name}, and is never overwritten. "
                    "Choose another folder, or carry on with the same command and --resume."
                )

    def release(self) -> None:
        os.close(self._descriptor)


def write_atomically(path: Path, chunks: Iterable[str]) -> None:
    """Afterwards, even after a power cut, `path` holds its old text or all of the new."""
    partial = path.with_name(f".{path.name}.partial")
    with writing(path):
        try:
            with partial.open("w", encoding="utf-8", newline="") as file:
                file.writelines(chunks)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def _new_folder() -> Path:
    stem = Path("runs", time.strftime("%Y-%m-%d_%H-%M-%S")).absolute()
    for count in itertools.count(1):
        folder = stem if count == 1 else stem.with_name(f"{stem.name}_{count}")
        with writing(folder), contextlib.suppress(FileExistsError):
            folder.mkdir(parents=True)
            break
    return folder
