"""`bayes-mpc score`: a person's judgement of an episode, sent to a running graph."""

import argparse

from bayes_mpc.arrays import MAX_MAGNITUDE
from bayes_mpc.settings.key import Key

_COST = Key(
    "COST",
    "float",
    None,
    "lower is better: the squared distance from the goal in m, plus the squared headings in rad",
    lower=-MAX_MAGNITUDE / 2,
    upper=MAX_MAGNITUDE / 2,
)
_TIMEOUT = Key("--timeout", "float", 10, "seconds to wait for the estimator", positive=True)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("cost", metavar=_COST.name, help=_COST.description)
    parser.add_argument("--episode", type=int, metavar="N", help="by default, the last that ended")
    parser.add_argument("--namespace", default="", help="the run's ROS namespace")
    parser.add_argument(
        "--timeout", default=_TIMEOUT.default, metavar="S", help=_TIMEOUT.description
    )


def run(arguments: argparse.Namespace) -> int:
    cost, timeout = _COST.check(arguments.cost), _TIMEOUT.check(arguments.timeout)

    from bayes_mpc.ros.car.hand_score import send_score
    from bayes_mpc.ros.car.temporary_node import visiting

    with visiting("score", arguments.namespace) as visitor:
        episode = send_score(visitor, cost, arguments.episode, timeout)
    print(f"Episode {episode} is stored with the cost {cost:g}.")
    return 0
