"""What the machine itself must provide, checked before anything is downloaded."""

import os
import platform
import shutil
import sys
import sysconfig
from importlib.util import find_spec
from pathlib import Path

from .steps import SetupError
from .workspace import PYTHON, Workspace

OLDEST_GLIBC = (2, 28)
NEWEST_PYTHON = (3, 14)


def check_machine(workspace: Workspace) -> None:
    if workspace.on_wheels:
        _check_wheels_fit()
    else:
        _check_rclpy_fits(workspace.distro)
    missing = _missing_tools()
    if missing:
        raise SetupError(
            f"missing: {', '.join(missing)}\n"
            f"On Debian or Ubuntu: sudo apt install {' '.join(missing.values())}"
        )


def _check_wheels_fit() -> None:
    libc, version = platform.libc_ver()
    has_glibc = libc == "glibc" and tuple(map(int, version.split(".")[:2])) >= OLDEST_GLIBC
    if (platform.system(), platform.machine()) != ("Linux", "x86_64") or not has_glibc:
        found = f"{platform.system()} {platform.machine()} {libc} {version}".strip()
        raise SetupError(
            f"unsupported platform ({found}): the ROS 2 wheels need x86_64 Linux with glibc 2.28 "
            "or later.\nSource a ROS 2 installation first, or do without ROS: "
            "`pip install .`, then `bayes-mpc learn`."
        )
    if sys.version_info[:2] > NEWEST_PYTHON:
        raise SetupError(f"the ROS 2 wheels serve Python 3.10 to 3.14, and python3 is {PYTHON}")


def _check_rclpy_fits(distro: str) -> None:
    spec = find_spec("rclpy")
    extension = "_rclpy_pybind11" + sysconfig.get_config_var("EXT_SUFFIX")
    if not (spec and spec.origin and Path(spec.origin).with_name(extension).exists()):
        raise SetupError(
            f"ROS 2 {distro} is sourced, but its rclpy is not made for {sys.executable}.\n"
            "Put the python3 that ROS uses first on PATH (leave conda or pyenv), "
            "or use a shell without ROS."
        )


def _missing_tools() -> dict[str, str]:
    """What is absent, with the Debian package that holds it."""
    headers = Path(sysconfig.get_path("include"), "Python.h")
    checks = [
        ("a C compiler", "gcc", _has_compiler("CC", "cc")),
        ("a C++ compiler", "g++", _has_compiler("CXX", "c++")),
        ("cmake", "cmake", shutil.which("cmake")),
        ("make or ninja", "make", shutil.which("make") or shutil.which("ninja")),
        ("the Python headers", "python3-dev", headers.exists()),
        ("Python's venv module", "python3-venv", find_spec("ensurepip")),
    ]
    return {name: package for name, package, found in checks if not found}


def _has_compiler(variable: str, default: str) -> bool:
    command = os.environ.get(variable, "").split() or [default]
    return shutil.which(command[0]) is not None
