"""What a launch file may import at its top.

The rest waits until `start` is called: there, launch shows a missing package as one line.
"""

from collections.abc import Callable, Mapping
from typing import Any

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction

from bayes_mpc.dependencies import dependencies_explained

Arguments = Mapping[str, tuple[str, str]]  # by name: the default, and what it is

KEY_ARGUMENTS = {
    "scenario": ("", "a shipped problem, module:function or file.py"),
    "episodes": ("", "episodes in all"),
    "seed": ("", "seeds every random stream"),
    "out": ("", "the run folder; a new one under runs/"),
    "resume": ("", "true carries on in out"),
}
RVIZ_ARGUMENTS = {
    "rviz": ("true", "true, false, or a .rviz file of your own"),
    "keep_rviz": ("", "true keeps the result on screen; by default, if typed at a terminal"),
}
RUN_ARGUMENTS = {
    "config": ("", "a parameter file, or a shipped one's name"),
    "set": ("", "KEY=VALUE, several with spaces between; KEY:=VALUE also works"),
    "namespace": ("", "for all nodes and topics"),
    "log_level": ("info", "of the run's nodes: debug, info, warn, error or fatal"),
    **KEY_ARGUMENTS,
    **RVIZ_ARGUMENTS,
}


def description(arguments: Arguments, start: Callable[[LaunchContext], Any]) -> LaunchDescription:
    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=text)
        for name, (default, text) in arguments.items()
    ]
    explained = dependencies_explained()(start)
    return LaunchDescription([*declarations, OpaqueFunction(function=explained)])
