"""`bayes-mpc rehearse`: the nodes of a real car, each in its own process, against the stand-in."""

import argparse
import contextlib
import logging
import os
from collections.abc import Mapping
from pathlib import Path

from bayes_mpc.cli.flags import add_run_flags, given_keys
from bayes_mpc.errors import ConfigError
from bayes_mpc.loading.resuming import folder_to_resume, scenario_to_run
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.stopping import StopRequest
from bayes_mpc.storage.journal import Journal
from bayes_mpc.storage.run import Run
from bayes_mpc.vehicle.keys.bridge import CAR_KEYS
from bayes_mpc.vehicle.keys.drivable import check_drivable
from bayes_mpc.vehicle.standin.physics import import_mujoco
from bayes_mpc.vehicle.standin.truth import true_parameters

PARKING_FILE = "parking.csv"  # it also marks a run as a rehearsal
_NODES = ("standin_car", "car_bridge", "mpc_controller", "posterior_estimator", "episode_manager")
_CONFIGS = {"car_trailer": "f1tenth_trailer", "car": "f1tenth"}  # by scenario, if none is given
_FEEDBACK_WAIT, _WAIT_FOR_A_PERSON = 2.0, 15.0  # s
# Each of these would let discovery out of this machine.
_NETWORK_VARIABLES = ("BAYES_MPC_NETWORK", "ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_run_flags(parser)
    parser.add_argument("--rviz", action="store_true", help="watch the rehearsal in RViz")


def run(arguments: argparse.Namespace) -> int:
    with StopRequest() as stop:
        if not (arguments.config or arguments.resume):
            arguments.config = _CONFIGS.get(arguments.scenario or "car_trailer")
        scenario = rehearsal_scenario(given_keys(arguments))
        import_mujoco()
        _rehearse(scenario, arguments.namespace, arguments.rviz, stop)
    return stop.exit_code


def rehearsal_scenario(given: Mapping[str, object]) -> Scenario:
    """The user's own, with every topic inside the namespace, and feedback left to the operator."""
    folder = folder_to_resume(given)
    if folder and Journal(folder).exists() and not (folder / PARKING_FILE).exists():
        raise ConfigError(
            f"{folder} is not a rehearsal, and the stand-in's data must not go into it. "
            "To rehearse from its data, begin a new run with start_from."
        )
    keys = {"car.drive_back": True, "feedback_wait": _FEEDBACK_WAIT} if not folder else {}
    changed = {**keys, **given, "car.goal_topic": ""}
    changed.pop("car.goal", None)
    settings = scenario_to_run(changed).settings
    for name in (key.name for key in CAR_KEYS if key.name.endswith("_topic")):
        changed[name] = settings[name].lstrip("/")
    if settings["person"] == "real" and "feedback_wait" not in given and not folder:
        changed["feedback_wait"] = _WAIT_FOR_A_PERSON
    scenario = scenario_to_run(changed)
    check_drivable(scenario)
    return scenario


def _rehearse(scenario: Scenario, car_namespace: str, rviz: bool, stop: StopRequest) -> None:
    from bayes_mpc.ros.car.rehearsal_operator import RehearsalOperator
    from bayes_mpc.ros.scene.rviz_window import require_rviz, rviz_window
    from bayes_mpc.ros.startup.discovery import free_namespace, loopback_only
    from bayes_mpc.ros.startup.processes import NodeProcesses
    from bayes_mpc.ros.startup.spinning import ros_context, spin

    if rviz:
        require_rviz()
    for name in _NETWORK_VARIABLES:
        os.environ.pop(name, None)
    os.environ.update(loopback_only())
    namespace = free_namespace(f"rehearsal/{car_namespace.strip('/')}")
    with Run(scenario) as stored:
        table = _ParkingTable(stored.folder / PARKING_FILE)
    log = logging.getLogger("bayes_mpc")
    log.info(f"Rehearsing in real time, in the namespace /{namespace}.")
    nodes = [*_NODES, "visualizer", *["recorder"] * scenario.settings["record"]]
    window = rviz_window(scenario, namespace, stop) if rviz else contextlib.nullcontext()
    with ros_context([]), NodeProcesses(nodes, stored.folder, namespace) as processes, window:
        operator = RehearsalOperator(scenario, namespace, table.add)

        def watch() -> None:
            operator.finished = not stop and processes.run_is_over()

        try:
            spin([operator], stop, watch)
        finally:
            operator.destroy_node()
    last = true_parameters(scenario, table.last_episode)  # the trailer may have been swapped
    truth = ", ".join(f"{name} {value:.4g}" for name, value in last.items())
    print(f"{table.path}\n\nThe stand-in has {truth}.")


class _ParkingTable:
    def __init__(self, path: Path) -> None:
        self.path, self.last_episode = path, 0
        if not path.exists():
            path.write_text("episode,parking_error\n")

    def add(self, episode: int, error: float, stop_reason: str) -> None:
        self.last_episode = episode
        with self.path.open("a") as file:
            file.write(f"{episode},{error:.4f}\n")
        early = f" (stopped early: {stop_reason})" if stop_reason else ""
        logging.getLogger("bayes_mpc").info(
            f"episode {episode}: {100 * error:.1f} cm from the true goal{early}"
        )
