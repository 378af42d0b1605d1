"""`bayes-mpc forget`: takes an episode, or its score, back from a run that is not running."""

import argparse
from pathlib import Path

from bayes_mpc.loading.resuming import resumed_scenario
from bayes_mpc.report.finishing import finish_run
from bayes_mpc.storage.journal import Journal
from bayes_mpc.storage.run import Run


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", type=Path, help="the run's folder")
    parser.add_argument(
        "--episode", metavar="N", type=int, required=True, help="its number, counted from 0"
    )
    parser.add_argument(
        "--score", action="store_true", help="forget only its score, and keep what the plant did"
    )


def run(arguments: argparse.Namespace) -> int:
    folder = arguments.folder
    scenario = resumed_scenario(Journal(folder).config(), {"out": folder, "resume": True})
    with Run(scenario) as stored:
        stored.forget(arguments.episode, arguments.score)
        finish_run(stored.folder, complete=True)
    return 0
