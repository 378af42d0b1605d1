"""`bayes-mpc parameters`: the reference page, made from the keys' declarations."""

import argparse
from collections.abc import Iterable

from bayes_mpc.cli.flags import add_config_flags, given_keys
from bayes_mpc.loading.fit_keys import FIT_KEYS
from bayes_mpc.loading.scenarios import DEVICE_KEYS, scenario_from
from bayes_mpc.settings import keys
from bayes_mpc.settings.key import Key
from bayes_mpc.vehicle.keys.bridge import CAR_KEYS
from bayes_mpc.vehicle.keys.standin import STANDIN_KEYS

add_arguments = add_config_flags

_TYPES = {"floats": "list of float", "strs": "list of str"}
_INTRODUCTION = """\
# Parameters

<!-- Made by `bayes-mpc parameters > docs/parameters.md`; edit the declarations instead. -->

[Configuration](configuration.md) says how to set these. `bayes-mpc parameters --scenario NAME`
lists them for another problem. A resumed run cannot change a key marked *fixed*. `ros2 param set`
changes only a key marked *live*, on the node named, from the next episode on."""


def run(arguments: argparse.Namespace) -> int:
    settings = scenario_from(given_keys(arguments)).settings
    fixed = {key.name for key in keys.GENERAL_KEYS + DEVICE_KEYS}
    sections = {
        "Run": keys.RUN_KEYS,
        "Signals": keys.SIGNAL_KEYS,
        "Learning": keys.LEARNING_KEYS,
        "Control": keys.CONTROL_KEYS,
        "ROS graph": keys.GRAPH_KEYS,
        f"Problem `{settings['scenario']}`": [
            key for key in settings.declared.values() if key.name not in fixed
        ],
        "Car": CAR_KEYS,
        "Stand-in car": STANDIN_KEYS,
        "Fit": FIT_KEYS,
    }
    print("\n\n".join([_INTRODUCTION, *(_table(*section) for section in sections.items())]))
    return 0


def _table(title: str, declared: Iterable[Key]) -> str:
    head = [f"## {title}", "", "| key | type | default | unit | values | meaning |"]
    return "\n".join([*head, "|---" * 6 + "|", *map(_row, declared)])


def _row(key: Key) -> str:
    marks = [" *Fixed.*"] * key.defines_run + [f" *Live* on `{key.live_in}`."] * bool(key.live_in)
    default = "unset" if key.default in (None, "") else f"`{_shown(key.default)}`"
    kind, meaning = _TYPES.get(key.kind, key.kind), key.description + "".join(marks)
    return f"| `{key.name}` | {kind} | {default} | {key.unit} | {key.allowed()} | {meaning} |"


def _shown(value: object) -> str:
    if isinstance(value, (list, tuple)):
        return f"[{', '.join(map(_shown, value))}]"
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.6g}" if isinstance(value, float) else str(value)
