"""Lists the interface that programs rely on, a fact on each line.

At a release, add its lines to test/fixtures/interface.txt: ./run exec python THIS_FILE
"""

import contextlib
import inspect
import io
import re
from pathlib import Path

import bayes_mpc
from bayes_mpc.cli.main import COMMANDS, main
from bayes_mpc.ros import topics

ROOT = Path(bayes_mpc.__file__).resolve().parents[1]
SCENARIOS = ("car_trailer", "car", "dock", "mass_chain", "reactor")


def signature(name, function):
    for position, argument in enumerate(inspect.signature(function).parameters.values()):
        place = "" if argument.kind is argument.KEYWORD_ONLY else f" at {position}"
        yield f"argument {name} {argument.name}{place}"
        if argument.default is not argument.empty:
            yield f"optional {name} {argument.name}"


def python_names():
    for name in bayes_mpc.__all__:
        value = getattr(bayes_mpc, name)
        yield f"name {name}"
        if name != "BayesMpcError":
            yield from signature(name, value)
        for method, function in vars(value).items() if inspect.isclass(value) else ():
            if inspect.isfunction(function) and not method.startswith("_"):
                yield from signature(f"{name}.{method}", function)
    scenario = bayes_mpc.load_scenario()
    plan = bayes_mpc.Mpc(scenario).solve(0, [0, 0, 0, 0, 7, 0], scenario.parameters())
    results = {"scenario": scenario, "plan": plan, "belief": bayes_mpc.Learner(scenario).belief()}
    for name, result in results.items():
        yield from (f"attribute {name}.{a}" for a in dir(result) if not a.startswith("_"))


def flags():
    for command in COMMANDS:
        with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
            main([command, "--help"])
        yield f"command {command}"
        for flag in re.findall(r"^  (--[\w-]+)", text.getvalue(), re.MULTILINE):
            yield f"flag {command} {flag}"


def keys():
    declared = {name: bayes_mpc.load_scenario(name).settings.declared for name in SCENARIOS}
    for scenario, own in declared.items():
        for name, key in own.items():
            stem = (
                "key" if all(name in other for other in declared.values()) else f"key of {scenario}"
            )
            yield f"{stem} {name} is {key.kind}"
            yield from (f"{stem} {name} takes {choice}" for choice in key.choices)


def ros_names():
    for path in ROOT.glob("bayes_mpc_msgs/*/*.*"):
        lines = (" ".join(line.partition("#")[0].split()) for line in path.read_text().splitlines())
        yield f"definition {path.name}: {'; '.join(filter(None, lines))}"
    for name, value in vars(topics).items():
        if isinstance(value, topics.Topic):
            yield f"topic {value.name} is {value.type.__name__}, latched {value.latched}"
        elif name.isupper():
            yield f"service {value}"
    for pattern in ("libexec/*", "launch/*.py", "config/*.*"):
        yield from (f"file {path.relative_to(ROOT)}" for path in ROOT.glob(pattern))


def interface():
    return {*python_names(), *flags(), *keys(), *ros_names()}


if __name__ == "__main__":
    print(*sorted(interface()), sep="\n")
