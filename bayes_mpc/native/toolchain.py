"""Finds and runs the C compiler."""

import contextlib
import functools
import os
import platform
import shlex
import shutil
import signal
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

from bayes_mpc.errors import BayesMpcError
from bayes_mpc.stopping import POLL_PERIOD, raise_if_stopped

HEADERS = Path(__file__).parent  # any source may include lanes.h
# None of these changes how NaN or infinity behave.
FLAGS = ("-O2", "-fno-math-errno", "-fno-signed-zeros", "-fno-trapping-math")
_PROCESSOR_FIELDS = ("model name", "flags", "Features", "CPU implementer", "CPU part", "isa")


class BuildError(BayesMpcError):
    """C cannot be built here, or not for this problem."""


@dataclass(frozen=True)
class Compiler:
    command: tuple[str, ...]
    version: str

    def library_of(self, source: str) -> bytes:
        """For this very processor, if the compiler can tell what it is."""
        with tempfile.TemporaryDirectory(prefix="bayes_mpc_") as folder:
            text, library = Path(folder, "source.c"), Path(folder, "library.so")
            text.write_text(source)
            files = ["-I", str(HEADERS), str(text), "-o", str(library), "-lm"]
            for tuning in (["-march=native"], []):
                status, said = _run([*self.command, *tuning, *FLAGS, "-shared", "-fPIC", *files])
                if status == 0:
                    return library.read_bytes()
        raise BuildError(f"{shlex.join(self.command)} failed: {said.strip()[-600:]}")


def find_compiler() -> Compiler:
    """`CC` if that is set, else the first of cc, gcc and clang."""
    named = os.environ.get("CC", "").strip()
    found = named or next(filter(shutil.which, ("cc", "gcc", "clang")), None)
    if found is None:
        raise BuildError("there is no C compiler; install gcc or clang, or set CC")
    try:
        return _identify(tuple(shlex.split(found)))
    except (BuildError, ValueError):
        raise BuildError(f"there is no C compiler at '{found}'; check CC") from None


@functools.cache
def processor() -> str:
    """Tells apart processors that cannot run each other's builds, as in a shared home folder."""
    try:
        lines = Path("/proc/cpuinfo").read_text(errors="replace").splitlines()
    except OSError:
        lines = []
    features = sorted({line for line in lines if line.startswith(_PROCESSOR_FIELDS)})
    return "\n".join([platform.system(), platform.machine(), *(features or [platform.node()])])


@functools.cache
def _identify(command: tuple[str, ...]) -> Compiler:
    return Compiler(command, _run([*command, "--version"])[1])


def _run(command: list[str]) -> tuple[int, str]:
    """Its exit status and output. It has its own process group, so that all its parts can end."""
    try:
        process = subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
            start_new_session=True,
        )
    except OSError as error:
        raise BuildError(f"{command[0]} cannot be run: {error}") from None
    with process:
        try:
            while True:
                with contextlib.suppress(subprocess.TimeoutExpired):
                    said, _ = process.communicate(timeout=POLL_PERIOD)
                    return process.returncode, said
                raise_if_stopped()
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGTERM)
