"""The flags that subcommands share, and the configuration that they add up to."""

import argparse

from bayes_mpc.settings.sources import gather

_KEY_FLAGS = ("scenario", "episodes", "seed", "out", "resume", "speed")


def add_config_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--config", metavar="FILE", help="a parameter file, or a shipped one's name"
    )
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="set one key; repeatable. `bayes-mpc parameters` lists the keys",
    )
    parser.add_argument("--scenario", help="a shipped problem, module:function or file.py")
    parser.add_argument(
        "--namespace", default="", help="the ROS namespace, which also picks the config's section"
    )


def add_run_flags(parser: argparse.ArgumentParser) -> None:
    add_config_flags(parser)
    parser.add_argument("--episodes", metavar="N", help="episodes in all")
    parser.add_argument("--seed", metavar="N", help="seeds every random stream")
    parser.add_argument("--out", metavar="DIR", help="the folder to write; a new one under runs/")
    parser.add_argument("--resume", action="store_const", const=True, help="carry on in --out")


def given_keys(arguments: argparse.Namespace) -> dict[str, object]:
    flags = {name: getattr(arguments, name, None) for name in _KEY_FLAGS}
    return gather(arguments.config, arguments.set, flags, arguments.namespace)
