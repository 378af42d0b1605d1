"""Running set-up steps so that they survive interruption and each other."""

import fcntl
import hashlib
import os
import shutil
import subprocess
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

LOG_LINES_SHOWN = 25
# An hour's run must not lose its files because a source changed a few times meanwhile.
PREFIXES_KEPT = 5


class SetupError(Exception):
    """Set-up cannot go on; the message says why."""


class StepFailed(SetupError):
    """A tool ended by itself and reported failure, as opposed to being killed."""


def say(message: str) -> None:
    sys.stderr.write(f"run: {message}\n")  # in one piece, since builds run side by side


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:12]


def replace_text(path: Path, text: str) -> None:
    """Write all or nothing, and never through a hard link into a package cache."""
    draft = path.with_name(path.name + ".new")
    draft.write_text(text, encoding="utf-8")
    draft.replace(path)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Let one set-up at a time change the folder."""
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / "lock").open("w") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            say("waiting for another set-up of this checkout")
            fcntl.flock(lock, fcntl.LOCK_EX)
        # A compiler that outlives a killed set-up keeps the lock until it is done.
        os.set_inheritable(lock.fileno(), True)
        yield


def run_tool(command: Sequence[str | Path], log: Path, env: Mapping[str, str]) -> None:
    """Run a tool quietly; if it fails, raise with the end of its output."""
    with log.open("w") as output:
        status = subprocess.call(
            command,
            env=env,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            close_fds=False,
        )
    if status != 0:
        ending = "\n".join(log.read_text(errors="replace").splitlines()[-LOG_LINES_SHOWN:])
        error = StepFailed if status > 0 else SetupError
        raise error(f"the step '{log.stem}' failed; the end of {log}:\n{ending}")


def is_complete(prefix: Path) -> bool:
    return (prefix / "complete").exists()


def make_prefix(prefix: Path, fill: Callable[[Path], None]) -> None:
    """Fill a prefix named after its sources. Running programs keep the one they started with."""
    if is_complete(prefix):
        return
    shutil.rmtree(prefix, ignore_errors=True)
    prefix.mkdir(parents=True)
    fill(prefix)
    (prefix / "complete").touch()
    newest_first = sorted(prefix.parent.iterdir(), key=os.path.getmtime, reverse=True)
    for stale in newest_first[PREFIXES_KEPT:]:
        (stale / "complete").unlink(missing_ok=True)
        shutil.rmtree(stale)
