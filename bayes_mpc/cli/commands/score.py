"""`bayes-mpc score`: a person's judgement of an episode, sent to a running graph."""

import argparse

from bayes_mpc.arrays import MAX_MAGNITUDE
from bayes_mpc.errors import ConfigError, DataError
from bayes_mpc.learning.person.words import SPELLINGS, UNDO, is_word, word_from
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
    parser.add_argument(
        "cost",
        nargs="*",
        metavar="COST or WORD",
        help=f"{SPELLINGS}; 'undo'; or a cost, where {_COST.description}. With nothing, it stays "
        "open, and takes one key for each episode.",
    )
    parser.add_argument("--episode", type=int, metavar="N", help="by default, the last that ended")
    parser.add_argument("--namespace", default="", help="the run's ROS namespace")
    parser.add_argument(
        "--timeout", default=_TIMEOUT.default, metavar="S", help=_TIMEOUT.description
    )


def run(arguments: argparse.Namespace) -> int:
    said, timeout = " ".join(arguments.cost), _TIMEOUT.check(arguments.timeout)
    if said and not is_word(said.replace(",", ".")):
        return _send_cost(_COST.check(said), arguments, timeout)
    word = said and _word(said)
    if arguments.episode is not None and not (word and 0 <= arguments.episode < 2**31):
        raise ConfigError("--episode is a number from 0 up, and goes with a cost or a word")

    from bayes_mpc.ros.car.temporary_node import visiting
    from bayes_mpc.ros.person.console import Console

    with visiting("score", arguments.namespace) as visitor:
        console = Console(visitor, timeout)
        if word:
            print(console.report(console.say(word, arguments.episode)))
        else:
            console.converse()
    return 0


def _word(said: str) -> str:
    try:
        return UNDO if said.lower() == UNDO else word_from(said)
    except DataError as error:
        raise ConfigError(str(error)) from None


def _send_cost(cost: float, arguments: argparse.Namespace, timeout: float) -> int:
    from bayes_mpc.ros.car.temporary_node import visiting
    from bayes_mpc.ros.person.hand_score import send_score

    with visiting("score", arguments.namespace) as visitor:
        episode = send_score(visitor, cost, arguments.episode, timeout)
    print(f"Episode {episode} is stored with the cost {cost:g}.")
    return 0
