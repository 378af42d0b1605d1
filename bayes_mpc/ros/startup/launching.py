"""What the launch files share: their arguments, and starting a run's nodes."""

import os
import shlex
import sys
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from launch import LaunchContext
from launch.actions import DeclareLaunchArgument, LogInfo, OpaqueFunction, Shutdown, TimerAction
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from bayes_mpc.loading.resuming import scenario_to_run
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.ros.graph.run_node import MANAGER, RunError
from bayes_mpc.ros.startup.spinning import EXIT_GRACE, LAUNCHER_VARIABLE
from bayes_mpc.settings.sources import gather
from bayes_mpc.storage.run import Run

_KEY_ARGUMENTS = {
    "scenario": "a shipped problem, module:function or file.py",
    "episodes": "episodes in all",
    "seed": "seeds every random stream",
    "out": "the run folder; a new one under runs/",
    "resume": "true carries on in out",
}
_OTHER_ARGUMENTS = {
    "config": "a parameter file, or a shipped one's name",
    "set": "KEY=VALUE, several with spaces between; KEY:=VALUE also works",
    "namespace": "for all nodes and topics",
}


def run_arguments() -> list[DeclareLaunchArgument]:
    return [
        DeclareLaunchArgument(name, default_value="", description=description)
        for name, description in {**_OTHER_ARGUMENTS, **_KEY_ARGUMENTS}.items()
    ]


def launch_scenario(context: LaunchContext, launch_file: str, own: Collection[str]) -> Scenario:
    """The checked configuration. `own` names the launch file's arguments that are not keys."""
    values = context.launch_configurations
    assignments = [*shlex.split(values["set"]), *_typed_keys(context, launch_file, own)]
    flags = {name: values[name] or None for name in _KEY_ARGUMENTS}
    return scenario_to_run(gather(values["config"], assignments, flags, values["namespace"]))


def run_nodes(
    scenario: Scenario,
    nodes: Sequence[str],
    namespace: str,
    environment: Mapping[str, str],
    restartable: Collection[str] = (),
) -> list[Node]:
    """Makes the run folder; the nodes then read their configuration from it.

    A `restartable` node that is killed starts again. Any other exit, but the visualizer's, ends
    the launch.
    """
    with Run(scenario) as run:
        folder = str(run.folder)
    parameters = {
        "out": ParameterValue(folder, value_type=str),
        "resume": True,
        "speed": scenario.settings["speed"],
    }
    return [
        Node(
            package="bayes_mpc",
            executable=name,
            namespace=namespace,
            parameters=[parameters],
            output="screen",
            additional_env={**environment, LAUNCHER_VARIABLE: str(os.getpid())},
            sigterm_timeout=str(EXIT_GRACE),
            respawn=name in restartable,
            respawn_delay=0.5,
            on_exit=_on_exit(name, name in restartable),
        )
        for name in nodes
        if name != "recorder" or scenario.settings["record"]
    ]


def _typed_keys(context: LaunchContext, launch_file: str, own: Collection[str]) -> list[str]:
    """Launch ignores arguments that it does not know, so we take them as keys, and check them.

    If another launch file includes ours, the command line is that file's.
    """
    if os.path.basename(launch_file) not in map(os.path.basename, sys.argv):
        return []
    known = {*_KEY_ARGUMENTS, *_OTHER_ARGUMENTS, *own}
    typed = [argument.partition(":=") for argument in context.argv]
    repeated_sets = [word for name, _, v in typed if name == "set" for word in shlex.split(v)]
    return repeated_sets + [f"{name}={value}" for name, _, value in typed if name not in known]


def _on_exit(name: str, restartable: bool) -> Any:
    def fail(_: LaunchContext) -> None:
        raise RunError(f"{name} died. Finished episodes are kept: carry on with resume:=true")

    def react(event: Any, context: LaunchContext) -> list[Any]:
        if context.is_shutdown:
            return []
        if name == "visualizer":
            return [LogInfo(msg=f"{name} died; the run carries on")] if event.returncode else []
        if event.returncode < 0 and restartable:
            return [LogInfo(msg=f"{name} was killed, and starts again")]
        if event.returncode != 0:
            return [OpaqueFunction(function=fail)]  # the only way to a failing exit code
        shutdown = Shutdown(reason=f"{name} has ended")
        # The others get time to hear the manager's last word.
        return [shutdown if name == MANAGER else TimerAction(period=3.0, actions=[shutdown])]

    return react
