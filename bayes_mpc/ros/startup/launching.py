"""What the launch files share: reading their arguments, and starting a run's nodes."""

import os
import shlex
import sys
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

from launch import LaunchContext
from launch.actions import LogInfo, OpaqueFunction, Shutdown, TimerAction
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from bayes_mpc.dependencies import FOR_A_RUN, FOR_BAGS, require
from bayes_mpc.errors import ConfigError
from bayes_mpc.loading.resuming import scenario_to_run
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.ros.graph.run_node import MANAGER, RunError
from bayes_mpc.ros.startup.launch_arguments import KEY_ARGUMENTS, RUN_ARGUMENTS
from bayes_mpc.ros.startup.spinning import EXIT_GRACE, LAUNCHER_VARIABLE
from bayes_mpc.settings.sources import gather
from bayes_mpc.storage.run import Run

Ending = Callable[[str, bool], list[Any]]  # of a reason, and whether the last words are printed

_SUMMARISER = "posterior_estimator"
_LOG_LEVELS = ("debug", "info", "warn", "error", "fatal")


def launch_scenario(
    context: LaunchContext, launch_file: str, own: Collection[str] = ()
) -> Scenario:
    """The checked configuration. `own` names the launch file's further arguments."""
    values = context.launch_configurations
    assignments = [*shlex.split(values["set"]), *typed_keys(context, launch_file, own)]
    flags = {name: values[name] or None for name in KEY_ARGUMENTS}
    log_level(context)
    scenario = scenario_to_run(gather(values["config"], assignments, flags, values["namespace"]))
    require(*FOR_A_RUN, *FOR_BAGS * scenario.settings["record"])  # or each node would complain
    return scenario


def log_level(context: LaunchContext) -> str:
    level = str(context.launch_configurations["log_level"])
    if level.lower() not in _LOG_LEVELS:
        raise ConfigError(f"log_level is '{level}'; use {', '.join(_LOG_LEVELS)}")
    return level


def run_nodes(
    context: LaunchContext,
    scenario: Scenario,
    nodes: Sequence[str],
    namespace: str,
    environment: Mapping[str, str],
    ending: Ending,
    restartable: Collection[str] = (),
) -> list[Node]:
    """Makes the run folder; the nodes then read their configuration from it.

    A `restartable` node that is killed starts again. Any other exit, but the visualizer's, ends
    the launch. `ending` gives the actions that end it after a whole run.
    """
    with Run(scenario) as run:
        folder = str(run.folder)
    parameters = {
        "out": ParameterValue(folder, value_type=str),
        "resume": True,
        "speed": scenario.settings["speed"],
    }
    ended: set[str] = set()
    return [
        launched_node(
            context,
            name,
            namespace,
            parameters,
            environment,
            respawn=name in restartable,
            on_exit=_on_exit(name, name in restartable, ending, ended),
        )
        for name in nodes
        if name != "recorder" or scenario.settings["record"]
    ]


def launched_node(
    context: LaunchContext,
    name: str,
    namespace: str,
    parameters: Mapping[str, object],
    environment: Mapping[str, str],
    **options: Any,
) -> Node:
    return Node(
        package="bayes_mpc",
        executable=name,
        namespace=namespace,
        parameters=[parameters],
        ros_arguments=["--log-level", log_level(context)],
        output="screen",
        additional_env={**environment, LAUNCHER_VARIABLE: str(os.getpid())},
        sigterm_timeout=str(EXIT_GRACE),
        respawn_delay=0.5,
        **options,
    )


def typed_keys(context: LaunchContext, launch_file: str, own: Collection[str]) -> list[str]:
    """Launch ignores arguments that it does not know, so we take them as keys, and check them.

    If another launch file includes ours, the command line is that file's.
    """
    if os.path.basename(launch_file) not in map(os.path.basename, sys.argv):
        return []
    known = {*RUN_ARGUMENTS, *own}
    typed = [argument.partition(":=") for argument in context.argv]
    repeated_sets = [word for name, _, v in typed if name == "set" for word in shlex.split(v)]
    return repeated_sets + [f"{name}={value}" for name, _, value in typed if name not in known]


def _on_exit(name: str, restartable: bool, ending: Ending, ended: set[str]) -> Any:
    def fail(_: LaunchContext) -> None:
        raise RunError(f"{name} died. Finished episodes are kept: carry on with resume:=true")

    def end_unless_over(_: LaunchContext) -> list[Any]:
        return [] if MANAGER in ended else [Shutdown(reason=f"{name} has ended")]

    def react(event: Any, context: LaunchContext) -> list[Any]:
        if context.is_shutdown:
            return []
        if name == "visualizer":
            return [LogInfo(msg=f"{name} died; the run carries on")] if event.returncode else []
        if event.returncode < 0 and restartable:
            return [LogInfo(msg=f"{name} was killed, and starts again")]
        if event.returncode != 0:
            return [OpaqueFunction(function=fail)]  # the only way to a failing exit code
        ended.add(name)
        if MANAGER in ended and name in (MANAGER, _SUMMARISER):
            return ending(f"{MANAGER} has ended", _SUMMARISER in ended)
        # The others get time to hear the manager's last word.
        return [TimerAction(period=3.0, actions=[OpaqueFunction(function=end_unless_over)])]

    return react
