"""Builds each library once, and keeps it for later processes."""

import contextlib
import ctypes
import fcntl
import hashlib
import logging
import os
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO

import casadi as ca

from bayes_mpc.native.toolchain import HEADERS, BuildError, find_compiler, processor
from bayes_mpc.stopping import POLL_PERIOD, raise_if_stopped

QUIET_SECONDS = 2.0

_uncached: dict[str, ctypes.CDLL] = {}  # built by this process, with nowhere to keep them


def load_library(what: str, identity: str, source: Callable[[], str]) -> ctypes.CDLL:
    """The C text of `source()`, compiled. `what` names it to a user who has to wait.

    `identity` must change whenever the text would: `source` is called only if it is new.
    """
    compiler = find_compiler()
    key = _digest(repr((identity, digest_of(HEADERS), compiler, processor())).encode())

    def build() -> bytes:
        return compiler.library_of(source())

    if key not in _uncached:
        try:
            return _load_cached(what, build, key)
        except (OSError, RuntimeError):  # the folder is read-only or full, or there is no home
            _uncached[key] = _load_uncached(what, build)
    return _uncached[key]


def digest_of(*parts: Path | ca.Function) -> str:
    """For an identity: of these functions, of these folders' source files, and of CasADi."""
    texts = [ca.__version__.encode()]
    for part in parts:
        if isinstance(part, Path):
            files = [*part.rglob("*.py"), *part.rglob("*.[ch]")]
            texts += [file.read_bytes() for file in sorted(files)]
        else:
            texts.append(part.serialize().encode())
    return _digest(b"".join(texts))


@contextlib.contextmanager
def announced_if_slow(message: str) -> Iterator[None]:
    timer = threading.Timer(QUIET_SECONDS, logging.getLogger("bayes_mpc").warning, [message])
    timer.daemon = True
    timer.start()
    try:
        yield
    finally:
        timer.cancel()


def _load_cached(what: str, build: Callable[[], bytes], key: str) -> ctypes.CDLL:
    root = Path(os.environ.get("XDG_CACHE_HOME", ""))
    folder = (root if root.is_absolute() else Path.home() / ".cache") / "bayes_mpc" / key
    library = _intact_library(folder)
    if library is None:
        folder.mkdir(parents=True, exist_ok=True)
        message = f"Compiling {what}. This is done once, and kept in {folder.parent}."
        with open(folder / "lock", "w") as lock, announced_if_slow(message):
            _wait_for(lock)  # of many that start at once, one builds
            library = _intact_library(folder) or _store(build(), folder)
    return ctypes.CDLL(str(library))


def _load_uncached(what: str, build: Callable[[], bytes]) -> ctypes.CDLL:
    message = f"Compiling {what}. It cannot be kept, since the cache folder cannot be written."
    try:
        with tempfile.TemporaryDirectory(prefix="bayes_mpc_") as folder, announced_if_slow(message):
            return ctypes.CDLL(str(_store(build(), Path(folder))))
    except OSError as error:
        raise BuildError(f"the build cannot be stored or loaded: {error}") from None


def _wait_for(lock: IO[str]) -> None:
    while True:
        with contextlib.suppress(BlockingIOError):
            return fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        raise_if_stopped()
        time.sleep(POLL_PERIOD)


def _store(content: bytes, folder: Path) -> Path:
    partial = folder / "partial"
    partial.write_bytes(content)
    return partial.replace(folder / f"{_digest(content)}.so")


def _intact_library(folder: Path) -> Path | None:
    """A library is named by its checksum, since loading a damaged one can crash the process."""
    return next((f for f in folder.glob("*.so") if f.stem == _digest(f.read_bytes())), None)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:24]
