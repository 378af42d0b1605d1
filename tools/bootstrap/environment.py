"""The environment variables that a sourced workspace would set."""

import os
from collections.abc import Sequence
from pathlib import Path

from .workspace import PYTHON, Workspace, outside_entries


def environment(workspace: Workspace, prefixes: Sequence[Path] = ()) -> dict[str, str]:
    """The caller's environment, with the prefixes and the virtual environment in front."""
    env = dict(os.environ, VIRTUAL_ENV=str(workspace.venv))
    # uv installs no bytecode, so without a cache every process would compile NumPy anew.
    if env.pop("PYTHONDONTWRITEBYTECODE", None):
        env.setdefault("PYTHONPYCACHEPREFIX", str(workspace.folder / "bytecode"))
    ros_prefixes = list(prefixes)
    bundled_libraries: list[Path] = []
    if workspace.on_wheels:
        ros_prefixes.append(workspace.venv)
        bundled_libraries = sorted(workspace.site_packages.glob("ros_*.libs"))
        env.update(ROS_DISTRO=workspace.distro, ROS_VERSION="2", ROS_PYTHON_VERSION="3")
        # Otherwise a hook in the wheels starts every Python twice, to set the library path.
        env["_ROS_WHEELS_BOOTSTRAP_COMPLETE"] = "1"
    search_paths = {
        "AMENT_PREFIX_PATH": ros_prefixes,
        "CMAKE_PREFIX_PATH": ros_prefixes,
        "LD_LIBRARY_PATH": [prefix / "lib" for prefix in ros_prefixes] + bundled_libraries,
        "PATH": [prefix / "bin" for prefix in (*prefixes, workspace.venv)],
        "PYTHONPATH": [python_folder(prefix) for prefix in prefixes],
    }
    for variable, folders in search_paths.items():
        ours = [str(folder) for folder in folders if folder.is_dir()]
        env[variable] = os.pathsep.join(ours + outside_entries(variable))
    return env


def python_folder(prefix: Path) -> Path:
    return prefix / "lib" / PYTHON / "site-packages"


def keep_on_loopback(env: dict[str, str]) -> None:
    """Hide the nodes from the network, so that a simulation cannot drive a real car."""
    for variable in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER", "ROS_LOCALHOST_ONLY"):
        env.pop(variable, None)
    env["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    if env.get("ROS_DISTRO") == "humble":
        env["ROS_LOCALHOST_ONLY"] = "1"
