"""Finds and runs the C compiler."""

import functools
import os
import platform
import shlex
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

from bayes_mpc.errors import BayesMpcError

# None of these changes how NaN or infinity behave.
FLAGS = ("-O2", "-fno-math-errno", "-fno-signed-zeros", "-fno-trapping-math")
_PROCESSOR_FIELDS = ("model name", "flags", "Features", "CPU implementer", "CPU part", "isa")


class BuildError(BayesMpcError):
    """The fast solver cannot be built here, or not for this problem."""


@dataclass(frozen=True)
class Compiler:
    command: tuple[str, ...]
    version: str

    def build_library(self, source: Path, folder: Path, library: Path) -> None:
        """For this very processor, if the compiler can tell what it is. Headers are in `folder`."""
        files = ["-I", str(folder), str(source), "-o", str(library), "-lm"]
        for tuning in (["-march=native"], []):
            result = _run([*self.command, *tuning, *FLAGS, "-shared", "-fPIC", *files])
            if result.returncode == 0:
                return
        raise BuildError(f"{shlex.join(self.command)} failed: {result.stderr.strip()[-600:]}")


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
    return Compiler(command, _run([*command, "--version"]).stdout)


def _run(command: list[str]) -> subprocess.CompletedProcess[str]:
    try:
        return subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace"
        )
    except OSError as error:
        raise BuildError(f"{command[0]} cannot be run: {error}") from None
