"""`bayes-mpc calibrate`: the pilot's calibration drive, on a car."""

import argparse
import sys

from bayes_mpc.cli.flags import add_config_flags, given_keys
from bayes_mpc.errors import DataError
from bayes_mpc.report.tables import aligned, parameter_rows
from bayes_mpc.stopping import StopRequest
from bayes_mpc.storage.journal import Journal
from bayes_mpc.vehicle.keys.bridge import DEFAULT_CAR_CONFIG


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config_flags(parser)
    parser.add_argument("--map", metavar="FILE", help="a Nav2 map; by default the topic `map`")
    parser.add_argument("--out", metavar="DIR", help="the folder to write; a new one under runs/")
    parser.add_argument(
        "--arm", action="store_true", help="drive once the car is ready, and do not wait for Enter"
    )


def run(arguments: argparse.Namespace) -> int:
    from bayes_mpc.ros.pilot.calibrating import calibrate
    from bayes_mpc.ros.pilot.setting_up import drive_scenario

    if not (arguments.config or arguments.scenario):
        arguments.config = DEFAULT_CAR_CONFIG
    given = given_keys(arguments) | ({"car.map": arguments.map} if arguments.map else {})
    with StopRequest() as stop:
        scenario = drive_scenario(given, hardware=True)
        node = calibrate(scenario, arguments.namespace, arguments.arm, stop)
    if stop:
        return stop.exit_code
    folder = node.logbook.folder
    if not node.last or node.last.status != "arrived":
        reason = node.last.reason if node.last else "it never began"
        raise DataError(f"the calibration did not finish: {reason}. {folder} holds what it learned")
    print(*aligned(parameter_rows(Journal(folder).header(), node.pilot.belief())), sep="\n")
    for finding in node.pilot.findings:
        print(f"model check: {finding}", file=sys.stderr)
    print(f"\nTo drive with this: drive.launch.py hardware:=true start_from:={folder}")
    print(f"To correct the car's own driver: bayes-mpc export {folder} --to vesc FILE")
    return 0
