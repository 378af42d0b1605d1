"""The `bayes-mpc` command. Each subcommand is a module with `add_arguments` and `run`."""

import argparse
import importlib
import sys
from collections.abc import Sequence

from bayes_mpc.cli.guard import guarded

COMMANDS = {
    "sim": "learn in simulation, with the ROS 2 nodes in one process",
    "learn": "the same learning, with no ROS",
    "study": "learn on many systems: the paper's experiment",
    "drive": "run a list of errands with a simulated car, on any map",
    "report": "write the page and figures of a run or study",
    "fit": "build a posterior from bags or CSV logs",
    "forget": "take an episode, or its score, back from a run",
    "check": "check a car's topics, rates, frames and signs before it moves",
    "export": "correct a car's own drivers by what a run has learned",
    "calibrate": "drive a car for a minute, to learn its steering and motor",
    "score": "send a cost that a person judged",
    "rehearse": "run the robot nodes against a stand-in car",
    "parameters": "list every configuration key",
}


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    return guarded("bayes-mpc", lambda: _dispatch(words))


def _dispatch(words: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="bayes-mpc", description="MPC that learns its plant and its goal, episode by episode."
    )
    commands = parser.add_subparsers(required=True, dest="command", metavar="COMMAND")
    for name, purpose in COMMANDS.items():
        command = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        if words[:1] == [name]:  # the others may need what is not installed
            module = importlib.import_module(f"bayes_mpc.cli.commands.{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    arguments = parser.parse_args(words or ["--help"])
    return int(arguments.run(arguments))
