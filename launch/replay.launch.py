"""Shows a recorded run in RViz.

Only the scene is played, in a namespace of its own: a car's bag also holds its drive commands.
"""

import math
from pathlib import Path
from typing import Any

from ament_index_python.packages import get_packages_with_prefixes
from launch import LaunchContext, LaunchDescription, LaunchDescriptionEntity
from launch.actions import ExecuteProcess, LogInfo, OpaqueFunction

from bayes_mpc.errors import ConfigError, StorageError
from bayes_mpc.ros.startup.launch_arguments import RVIZ_ARGUMENTS, description

ARGUMENTS = {
    "bag": ("", "a run folder, its bag folder, or the file in that"),
    "rate": ("1.0", "recorded seconds per real second"),
    "start": ("0.0", "recorded seconds to skip"),
    "namespace": ("replay", "in which the scene is played"),
    **RVIZ_ARGUMENTS,
}
HEAD_START = "3"  # s for RViz to open; each episode sends the whole scene anyway


def start(context: LaunchContext) -> list[LaunchDescriptionEntity]:
    from bayes_mpc.ros.scene.rviz_launching import LaunchedRviz
    from bayes_mpc.ros.scene.rviz_window import DYING_WITH_US
    from bayes_mpc.ros.scene.topics import SCENE_TOPICS, TEXT
    from bayes_mpc.ros.startup.discovery import free_namespace, loopback_only
    from bayes_mpc.scene.recording import find_recording

    values = context.launch_configurations
    if not values["bag"]:
        raise ConfigError("say what to replay with bag:=DIR, a run folder or its bag")
    rate, offset = number(values, "rate", least=0.001), number(values, "start", least=0.0)
    recording = find_recording(Path(values["bag"]).expanduser().resolve(), TEXT.name)
    if "ros2bag" not in get_packages_with_prefixes():
        raise ConfigError("a replay needs `ros2 bag play`, and the package ros2bag is missing")
    namespace, environment = free_namespace(values["namespace"]), loopback_only()
    rviz = LaunchedRviz(context, recording.layout, namespace, environment, use_sim_time=False)
    rviz.closing_ends_launch = True
    target = f"/{namespace}" if namespace else ""
    names = {f"{recording.namespace}/{t.name}": f"{target}/{t.name}" for t in SCENE_TOPICS}

    def after_playing(event: Any, context: LaunchContext) -> list[LaunchDescriptionEntity]:
        if context.is_shutdown:
            return []
        return [OpaqueFunction(function=fail)] if event.returncode else rviz.ending("all is played")

    player = ExecuteProcess(
        cmd=play_command(recording.bag, names, rate, offset),
        name="player",
        output="screen",
        additional_env=environment,
        prefix=DYING_WITH_US,
        on_exit=after_playing,
    )
    announcement = LogInfo(msg=f"replaying {recording.bag} in the namespace /{namespace}")
    return [announcement, *rviz.actions, player]


def play_command(bag: Path, names: dict[str, str], rate: float, offset: float) -> list[str]:
    """`names` has the name under which each recorded topic is played."""
    return [
        *("ros2", "bag", "play", str(bag), "--disable-keyboard-controls"),
        *("--storage", "mcap") * (bag.suffix == ".mcap"),  # Humble does not guess it
        *("--rate", str(rate), "--start-offset", str(offset), "--delay", HEAD_START),
        *("--wait-for-all-acked", "4000"),  # ms, so that the last picture arrives
        *("--topics", *names),
        *("--remap", *(f"{recorded}:={played}" for recorded, played in names.items())),
    ]


def number(values: dict[str, str], name: str, least: float) -> float:
    try:
        value = float(values[name])
    except ValueError:
        value = math.nan
    if not least <= value < math.inf:
        raise ConfigError(f"{name} must be a number of at least {least:g}, not '{values[name]}'")
    return value


def fail(_: LaunchContext) -> None:
    raise StorageError("`ros2 bag play` failed; its own words are above")


def generate_launch_description() -> LaunchDescription:
    return description(ARGUMENTS, start)
