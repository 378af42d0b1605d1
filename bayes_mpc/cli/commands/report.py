"""`bayes-mpc report`: the page and figures of a folder, also while it is still being written."""

import argparse
from pathlib import Path

from bayes_mpc.report.writer import write_report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", type=Path, help="a run's, fit's or study's folder")


def run(arguments: argparse.Namespace) -> int:
    print(write_report(arguments.folder.expanduser()))
    return 0
