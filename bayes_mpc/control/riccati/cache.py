"""Builds each problem's solver once, and keeps it for later processes."""

import ctypes
import fcntl
import hashlib
import os
import tempfile
from pathlib import Path

from bayes_mpc.control.riccati.source import C_FOLDER, fingerprint, model_header
from bayes_mpc.control.riccati.toolchain import BuildError, Compiler, find_compiler, processor
from bayes_mpc.model.scenario import Scenario

_uncached: dict[str, ctypes.CDLL] = {}  # built by this process, with nowhere to keep them


def load_solver(scenario: Scenario) -> ctypes.CDLL:
    compiler = find_compiler()
    identity = fingerprint(scenario), compiler, processor()
    key = _digest(repr(identity).encode())
    if key not in _uncached:
        try:
            return _load_cached(scenario, compiler, key)
        except (OSError, RuntimeError):  # the folder is read-only or full, or there is no home
            _uncached[key] = _load_uncached(scenario, compiler)
    return _uncached[key]


def _load_cached(scenario: Scenario, compiler: Compiler, key: str) -> ctypes.CDLL:
    root = Path(os.environ.get("XDG_CACHE_HOME", ""))
    folder = (root if root.is_absolute() else Path.home() / ".cache") / "bayes_mpc" / key
    library = _intact_library(folder)
    if library is None:
        folder.mkdir(parents=True, exist_ok=True)
        with open(folder / "lock", "w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)  # of many that start at once, one builds
            library = _intact_library(folder) or _store(_build(scenario, compiler), folder)
    return ctypes.CDLL(str(library))


def _load_uncached(scenario: Scenario, compiler: Compiler) -> ctypes.CDLL:
    try:
        with tempfile.TemporaryDirectory(prefix="bayes_mpc_") as folder:
            return ctypes.CDLL(str(_store(_build(scenario, compiler), Path(folder))))
    except OSError as error:
        raise BuildError(f"the build cannot be stored or loaded: {error}") from None


def _build(scenario: Scenario, compiler: Compiler) -> bytes:
    with tempfile.TemporaryDirectory(prefix="bayes_mpc_") as name:
        folder = Path(name)
        (folder / "model.h").write_text(model_header(scenario))
        compiler.build_library(C_FOLDER / "solver.c", folder, folder / "solver.so")
        return (folder / "solver.so").read_bytes()


def _store(content: bytes, folder: Path) -> Path:
    partial = folder / "partial"
    partial.write_bytes(content)
    return partial.replace(folder / f"{_digest(content)}.so")


def _intact_library(folder: Path) -> Path | None:
    """A library is named by its checksum, since loading a damaged one can crash the process."""
    return next((f for f in folder.glob("*.so") if f.stem == _digest(f.read_bytes())), None)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:24]
