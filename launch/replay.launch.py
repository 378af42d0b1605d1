"""Shows a recorded run in RViz.

Only the scene is played, in a namespace of its own: a car's bag also holds its drive commands.
"""

import math
from pathlib import Path
from typing import Any

from ament_index_python.packages import get_packages_with_prefixes
from launch import LaunchContext, LaunchDescription, LaunchDescriptionEntity
from launch.actions import DeclareLaunchArgument, ExecuteProcess, LogInfo, OpaqueFunction, Shutdown

from bayes_mpc.errors import ConfigError, StorageError
from bayes_mpc.ros.scene.rviz_launching import dying_with_launch, rviz_actions, rviz_argument
from bayes_mpc.ros.scene.topics import SCENE_TOPICS, TEXT
from bayes_mpc.ros.startup.discovery import free_namespace, loopback_only
from bayes_mpc.scene.recording import Recording, find_recording

ARGUMENTS = {
    "bag": ("", "a run folder, its bag folder, or the file in that"),
    "rate": ("1.0", "recorded seconds per real second"),
    "start": ("0.0", "recorded seconds to skip"),
    "namespace": ("replay", "in which the scene is played"),
}
HEAD_START = "3"  # s for RViz to open; each episode sends the whole scene anyway


def start(context: LaunchContext) -> list[LaunchDescriptionEntity]:
    values = context.launch_configurations
    if not values["bag"]:
        raise ConfigError("say what to replay with bag:=DIR, a run folder or its bag")
    rate, offset = number(values, "rate", least=0.001), number(values, "start", least=0.0)
    recording = find_recording(Path(values["bag"]).expanduser().resolve(), TEXT.name)
    if "ros2bag" not in get_packages_with_prefixes():
        raise ConfigError("a replay needs `ros2 bag play`, and the package ros2bag is missing")
    namespace, environment = free_namespace(values["namespace"]), loopback_only()
    closed = [Shutdown(reason="RViz was closed")]
    rviz = rviz_actions(context, recording.layout, namespace, environment, False, on_exit=closed)
    player = ExecuteProcess(
        cmd=play_command(recording, namespace, rate, offset),
        name="player",
        output="screen",
        additional_env=environment,
        prefix=dying_with_launch(),
        on_exit=fail_with_player,
    )
    return [LogInfo(msg=f"replaying {recording.bag} in the namespace /{namespace}"), *rviz, player]


def play_command(recording: Recording, namespace: str, rate: float, offset: float) -> list[str]:
    target = f"/{namespace}" if namespace else ""
    names = {f"{recording.namespace}/{t.name}": f"{target}/{t.name}" for t in SCENE_TOPICS}
    return [
        *("ros2", "bag", "play", str(recording.bag), "--disable-keyboard-controls"),
        *("--storage", "mcap") * (recording.bag.suffix == ".mcap"),  # Humble does not guess it
        *("--rate", str(rate), "--start-offset", str(offset), "--delay", HEAD_START),
        *("--wait-for-all-acked", "1000"),  # ms, so that the last picture arrives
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


def fail_with_player(event: Any, context: LaunchContext) -> list[LaunchDescriptionEntity]:
    def fail(_: LaunchContext) -> None:
        raise StorageError("`ros2 bag play` failed; its own words are above")

    return [OpaqueFunction(function=fail)] if event.returncode and not context.is_shutdown else []


def generate_launch_description() -> LaunchDescription:
    arguments = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    return LaunchDescription([*arguments, rviz_argument(), OpaqueFunction(function=start)])
