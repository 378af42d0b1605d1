"""Opening RViz from a launch file."""

import atexit
import os
import shutil
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml
from ament_index_python.packages import PackageNotFoundError, get_package_prefix
from launch import LaunchContext
from launch.actions import DeclareLaunchArgument, LogInfo
from launch_ros.actions import Node

from bayes_mpc.errors import ConfigError
from bayes_mpc.scene.layout import Layout
from bayes_mpc.scene.rviz_config import rviz_config

# RViz asks for these by absolute names, and each namespace has its own.
_REMAPPINGS = [("/tf", "tf"), ("/tf_static", "tf_static"), ("/clock", "clock")]


def rviz_argument() -> DeclareLaunchArgument:
    description = "true, false, or a .rviz file of your own"
    return DeclareLaunchArgument("rviz", default_value="true", description=description)


def rviz_actions(
    context: LaunchContext,
    layout: Layout | None,
    namespace: str,
    environment: Mapping[str, str],
    use_sim_time: bool,
    on_exit: Any = None,
) -> list[Any]:
    """RViz, or a line that says why not, or nothing with rviz:=false. Its exit ends nothing."""
    choice = context.launch_configurations["rviz"]
    if choice.lower() in ("false", "0"):
        return []
    shipped = choice.lower() in ("true", "1")
    if not (shipped or Path(choice).expanduser().is_file()):
        raise ConfigError(f"rviz must be true, false or a .rviz file that exists, not '{choice}'")
    if obstacle := _obstacle():
        return [LogInfo(msg=f"{obstacle}, so RViz stays closed; rviz:=false hides this line")]
    rviz = Node(
        package="rviz2",
        executable="rviz2",
        exec_name="rviz2",  # or the log calls it by its prefix
        namespace=namespace,
        arguments=["-d", str(_fitted_config(layout) if shipped else Path(choice).expanduser())],
        parameters=[{"use_sim_time": use_sim_time}],
        remappings=_REMAPPINGS,
        additional_env=dict(environment),
        prefix=dying_with_launch(),
        on_exit=on_exit,
    )
    return [rviz]


def dying_with_launch() -> str | None:
    """A prefix for another's program, by which the kernel ends it if the launch is killed."""
    return "setpriv --pdeathsig TERM" if shutil.which("setpriv") else None


def _obstacle() -> str:
    if sys.platform == "linux" and not any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY"))):
        return "there is no display"
    try:
        get_package_prefix("rviz2")
    except PackageNotFoundError:
        return "the package rviz2 is not installed"
    return ""


def _fitted_config(layout: Layout | None) -> Path:
    folder = tempfile.mkdtemp(prefix="bayes_mpc_rviz_")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    path = Path(folder, "bayes_mpc.rviz")
    path.write_text(yaml.safe_dump(rviz_config(layout), sort_keys=False), encoding="utf-8")
    return path
