"""`bayes-mpc check`: what is wrong between a configuration and a car, before anything moves."""

import argparse
import sys

from bayes_mpc.cli.flags import add_config_flags, given_keys
from bayes_mpc.loading.scenarios import scenario_from
from bayes_mpc.settings.key import Key
from bayes_mpc.vehicle.checkup.inspection import inspect_car
from bayes_mpc.vehicle.keys.bridge import DEFAULT_CAR_CONFIG
from bayes_mpc.vehicle.keys.drivable import check_drivable, has_episodes

_SECONDS = Key("--seconds", "float", None, "how long to listen", positive=True, upper=600)
_LISTENING, _PUSHING = 3, 10  # s


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config_flags(parser)
    parser.add_argument(
        "--push", action="store_true", help="also check signs, while you move the car yourself"
    )
    default = f"{_LISTENING}, or {_PUSHING} with --push"
    parser.add_argument("--seconds", metavar="S", help=f"{_SECONDS.description}: {default}")


def run(arguments: argparse.Namespace) -> int:
    if not (arguments.config or arguments.scenario):
        arguments.config = DEFAULT_CAR_CONFIG
    scenario = scenario_from(given_keys(arguments))
    check_drivable(scenario, has_episodes(scenario))
    seconds = _SECONDS.check(arguments.seconds or (_PUSHING if arguments.push else _LISTENING))
    push = "Push or drive the car forwards, a metre or more, along a curve to the LEFT. "
    prompt = f"{push * arguments.push}Listening for {seconds:g} s; nothing is sent to the car."

    from bayes_mpc.ros.car.survey import survey_car
    from bayes_mpc.ros.car.temporary_node import visiting

    with visiting("check", arguments.namespace) as visitor:
        survey = survey_car(
            visitor, scenario.settings, seconds, lambda: print(prompt, file=sys.stderr)
        )
    findings = list(inspect_car(scenario, survey, arguments.push))
    for level, subject, text in findings:
        print(f"{level:<5}{subject}: {text}")
    failures = sum(finding.level == "FAIL" for finding in findings)
    print(f"{failures} to mend before the car moves." if failures else "Nothing to mend.")
    return 1 if failures else 0
