"""`bayes-mpc drive`: a pilot runs a list of errands in a simulated car, with no ROS."""

import argparse
from pathlib import Path

import numpy as np

from bayes_mpc.cli.flags import given_keys
from bayes_mpc.errors import ConfigError, StorageError
from bayes_mpc.loading.scenarios import scenario_from
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.pilot import Pilot
from bayes_mpc.report.finishing import report_if_wanted
from bayes_mpc.stopping import Stopped, StopRequest
from bayes_mpc.storage.files import Claim
from bayes_mpc.vehicle.errands.listing import ErrandList, read_errands
from bayes_mpc.vehicle.errands.record import ErrandRecord, write_records
from bayes_mpc.vehicle.errands.running import run_errand
from bayes_mpc.vehicle.errands.simulated_car import SimulatedCar, Truth
from bayes_mpc.vehicle.errands.summary import HEAD, errand_row
from bayes_mpc.vehicle.geometry.occupancy import read_map
from bayes_mpc.vehicle.keys.drivable import required_vehicle
from bayes_mpc.vehicle.planning.world import Footprint, World
from bayes_mpc.vehicle.standin.truth import start_pose
from bayes_mpc.vehicle.yard import ERRANDS

_WIDTHS = 14, 24, 9, 9, 9, 19, 0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--errands", metavar="FILE", type=Path, help="the list; by default, a tour of a small yard")
    add("--map", metavar="FILE", type=Path, help="a Nav2 map's YAML file, in place of the list's")
    add("--config", metavar="FILE", default="drive", help="the vehicle; by default, a 1:10 one")
    add("--set", action="append", default=[], metavar="KEY=VALUE", help="set one key; repeatable")
    add("--seed", metavar="N", help="seeds the simulated car's errors and noise")
    add("--out", metavar="DIR", help="the folder to write; a new one under runs/")
    parser.set_defaults(namespace="")


def run(arguments: argparse.Namespace) -> int:
    """1 if an errand has failed. The later ones are still tried."""
    simulated = {"car.arm_on_goal": True}  # by which a real car refuses to start from this run
    scenario = scenario_from({"scenario": "vehicle", **given_keys(arguments), **simulated})
    if "model.clearance" not in scenario.settings:
        raise ConfigError(f"drive needs the scenario vehicle, not {scenario.settings['scenario']}")
    listed = read_errands(arguments.errands.expanduser() if arguments.errands else ERRANDS)
    world, body = _world(arguments, scenario, listed), Footprint.of(required_vehicle(scenario))
    drawn = [*start_pose(scenario, 0).states.values()]
    start = np.array(drawn) if listed.start is None else listed.start[[0, 1, 2, 2]]
    if not world.gaps(body, start)[0]:
        raise ConfigError(
            f"at its start, x {start[0]:g}, y {start[1]:g}, the vehicle is in a wall or off the map"
        )
    pilot, car = Pilot(scenario), SimulatedCar(scenario, Truth.of(scenario), start)
    pilot.set_map(world.map)
    pilot.set_obstacles(world.obstacles)
    folder, records = _new_folder(scenario), list[ErrandRecord]()
    pilot.save(folder)
    _print(HEAD)
    with StopRequest() as stop:
        for errand in listed.errands:
            try:
                records.append(run_errand(pilot, car, errand, world, body))
            except Stopped:
                break
            _print(errand_row(len(records), records[-1], body))
            pilot.save(folder)
            write_records(folder, records)
            if stop or records[-1].cause == "contact":
                break
    print(*pilot.findings, *report_if_wanted(folder, scenario.settings) or [folder], sep="\n")
    return stop.exit_code or int(any(record.status != "arrived" for record in records))


def _world(arguments: argparse.Namespace, scenario: Scenario, listed: ErrandList) -> World:
    if arguments.map and not arguments.errands:
        raise ConfigError(
            "the shipped errands are for the shipped yard: with --map, give --errands"
        )
    path = arguments.map or listed.map or scenario.settings["car.map"]
    cells = read_map(Path(path).expanduser()) if path else None
    return World().with_map(cells).with_obstacles(listed.obstacles)


def _new_folder(scenario: Scenario) -> Path:
    claim = Claim(scenario.settings["out"])
    try:
        claim.require_unused()
    except StorageError:
        raise StorageError(
            f"{claim.folder} already holds a run, and is never overwritten"
        ) from None
    finally:
        claim.release()
    return claim.folder


def _print(row: tuple[str, ...]) -> None:
    cells = (f"{cell}  ".ljust(width) for cell, width in zip(row, _WIDTHS, strict=True))
    print("".join(cells).rstrip(), flush=True)
