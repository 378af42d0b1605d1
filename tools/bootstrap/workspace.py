"""Where the set-up lives, and which ROS 2 it stands on."""

import os
import sys
from dataclasses import dataclass
from pathlib import Path

from .steps import SetupError

ROOT = Path(__file__).resolve().parents[2]
PINS = ROOT / "tools" / "pins"
# Hidden, so that neither colcon nor rosdep looks inside.
STATE = ROOT / ".run"
PYTHON = f"python{sys.version_info.major}.{sys.version_info.minor}"
WHEEL_DISTROS = ("jazzy", "kilted")


@dataclass(frozen=True)
class Workspace:
    """One folder for each ROS 2 and Python, so that switching back costs nothing."""

    distro: str
    on_wheels: bool

    @property
    def folder(self) -> Path:
        return STATE / f"{self.distro}-{'wheels' if self.on_wheels else 'sourced'}-{PYTHON}"

    @property
    def venv(self) -> Path:
        return self.folder / "venv"

    @property
    def python(self) -> Path:
        return self.venv / "bin" / "python"

    @property
    def site_packages(self) -> Path:
        return self.venv / "lib" / PYTHON / "site-packages"


def choose_workspace() -> Workspace:
    """Use the sourced ROS 2 if there is one, and the pinned wheels otherwise."""
    if is_installed("rclpy"):
        return Workspace(os.environ.get("ROS_DISTRO", "unknown"), on_wheels=False)
    distro = os.environ.get("BAYES_MPC_ROS") or WHEEL_DISTROS[0]
    if distro not in WHEEL_DISTROS:
        raise SetupError(f"BAYES_MPC_ROS is '{distro}'; use {' or '.join(WHEEL_DISTROS)}")
    return Workspace(distro, on_wheels=True)


def outside_entries(variable: str) -> list[str]:
    """The entries of a search path, less those that an enclosing ./run added."""
    entries = os.environ.get(variable, "").split(os.pathsep)
    return [entry for entry in entries if entry and not Path(entry).is_relative_to(STATE)]


def index_entry(prefix: Path, package: str) -> Path:
    """The file by which ROS 2 knows that a prefix holds a package."""
    return prefix / "share" / "ament_index" / "resource_index" / "packages" / package


def is_installed(package: str) -> bool:
    """Whether the user's own environment provides this ROS package."""
    prefixes = outside_entries("AMENT_PREFIX_PATH")
    return any(index_entry(Path(prefix), package).exists() for prefix in prefixes)
