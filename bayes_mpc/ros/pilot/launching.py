"""What drive.launch.py starts."""

import shlex
from collections.abc import Collection
from pathlib import Path
from typing import Any

import yaml
from launch import LaunchContext
from launch.actions import LogInfo, OpaqueFunction, Shutdown
from launch_ros.parameter_descriptions import ParameterValue

from bayes_mpc.model.scenario import Scenario
from bayes_mpc.ros.graph.run_node import RunError
from bayes_mpc.ros.pilot.setting_up import default_config, drive_scenario
from bayes_mpc.ros.scene.rviz_launching import LaunchedRviz
from bayes_mpc.ros.scene.rviz_window import temporary_file
from bayes_mpc.ros.startup.discovery import checked_namespace, free_namespace, loopback_only
from bayes_mpc.ros.startup.launching import launched_node, typed_keys
from bayes_mpc.scene.rviz_config import pilot_rviz_config
from bayes_mpc.settings.key import Key
from bayes_mpc.settings.parameter_file import parameter_file_text
from bayes_mpc.settings.sources import gather

_KEYS = {"map": "car.map", **{name: name for name in ("seed", "out", "resume", "start_from")}}


def pilot_actions(context: LaunchContext, launch_file: str, own: Collection[str]) -> list[Any]:
    values = context.launch_configurations
    hardware, use_sim_time = (
        bool(Key(name, "bool", False, "").check(values[name]))
        for name in ("hardware", "use_sim_time")
    )
    config = values["config"] or ("" if values["resume"] else default_config(hardware))
    assignments = [*shlex.split(values["set"]), *typed_keys(context, launch_file, own)]
    flags = {key: values[name] or None for name, key in _KEYS.items()}
    scenario = drive_scenario(gather(config, assignments, flags, values["namespace"]), hardware)

    space = (checked_namespace if hardware else free_namespace)(values["namespace"])
    environment, prefix = {} if hardware else loopback_only(), f"/{space}" * bool(space)
    keys = temporary_file("keys.yaml", parameter_file_text(scenario.settings.plain()))
    parameters = {"config": ParameterValue(str(keys), value_type=str), "use_sim_time": use_sim_time}
    nodes = [
        launched_node(
            context,
            name,
            space,
            parameters,
            environment,
            respawn=name == "pilot",  # it comes back disarmed, and sends the stops it could not
            on_exit=_on_exit(name),
        )
        for name in ["pilot", *["standin_car"] * (not hardware)]
    ]
    rviz = LaunchedRviz(context, None, space, environment, use_sim_time, "", _window(scenario))
    arm = f"nothing moves until after: ros2 service call {prefix}/arm std_srvs/srv/Trigger"
    return [
        LogInfo(msg=arm if hardware else f"simulating a car in the namespace /{space}"),
        LogInfo(msg=f"click 2D Goal Pose in RViz, or publish on {prefix}/goal_pose"),
        *rviz.actions,
        *nodes,
    ]


def _window(scenario: Scenario) -> Path:
    config = pilot_rviz_config(scenario.settings)
    return temporary_file("pilot.rviz", yaml.safe_dump(config, sort_keys=False))


def _on_exit(name: str) -> Any:
    def fail(_: LaunchContext) -> None:
        raise RunError(f"{name} died. What was learned is kept: carry on with resume:=true")

    def react(event: Any, context: LaunchContext) -> list[Any]:
        if context.is_shutdown:
            return []
        if event.returncode < 0 and name == "pilot":
            return [LogInfo(msg=f"{name} was killed, and starts again")]
        ended = Shutdown(reason=f"{name} has ended")
        return [OpaqueFunction(function=fail) if event.returncode else ended]

    return react
