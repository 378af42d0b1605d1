"""From a name, a config file or Python objects to a scenario."""

import dataclasses
import functools
from collections.abc import Callable, Mapping
from pathlib import Path

from bayes_mpc.errors import ConfigError, ModelError
from bayes_mpc.loading.fit_keys import FIT_KEYS
from bayes_mpc.loading.lookup import SHIPPED, find_problem
from bayes_mpc.loading.signal_log import with_signal_log
from bayes_mpc.model.compiling.checks import check_statement
from bayes_mpc.model.compiling.compiler import compile_problem
from bayes_mpc.model.compiling.dead_times import with_learned_delays
from bayes_mpc.model.compiling.problem_keys import argument_keys, problem_keys
from bayes_mpc.model.compiling.tracing import call
from bayes_mpc.model.problem import Problem
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.model.walks import with_offsets
from bayes_mpc.settings.keys import GENERAL_KEYS, SCENARIO
from bayes_mpc.settings.learning_keys import LEARN_DELAYS
from bayes_mpc.settings.parameter_file import find_config, read_parameter_file
from bayes_mpc.settings.resolved import Settings
from bayes_mpc.share import config_folder
from bayes_mpc.vehicle.geometry.vehicle import vehicle_of
from bayes_mpc.vehicle.keys.bridge import CAR_KEYS
from bayes_mpc.vehicle.keys.standin import STANDIN_KEYS
from bayes_mpc.vehicle.sensing.calibration import calibration_keys, calibration_priors
from bayes_mpc.vehicle.sensing.model import car_sensors

DEVICE_KEYS = CAR_KEYS + STANDIN_KEYS + FIT_KEYS


def load_scenario(
    source: str | Path | Problem | Callable[..., Problem] = "car_trailer",
    overrides: Mapping[str, object] | None = None,
) -> Scenario:
    """The scenario of a name, a config file, a Problem or a function that returns one.

    `overrides` maps configuration keys, dotted or nested, to values.
    """
    given = _dotted(overrides or {})
    if isinstance(source, Problem):
        return _configure(lambda: source, {**given, "scenario": "a Problem object"})
    if callable(source):
        name = getattr(source, "__name__", "a function")
        return _configure(source, {**given, "scenario": f"{source.__module__}:{name}"})
    if _is_config(str(source)):
        return scenario_from({**read_parameter_file(find_config(source)), **given})
    return scenario_from({"scenario": source, **given})


def scenario_from(given: Mapping[str, object]) -> Scenario:
    """The scenario that these dotted keys describe."""
    reference, make_problem = find_problem(SCENARIO.check(given.get("scenario", SCENARIO.default)))
    return _configure(make_problem, {**given, "scenario": reference})


def _configure(make_problem: Callable[..., Problem], given: Mapping[str, object]) -> Scenario:
    given = getattr(make_problem, "stored_keys", dict)(given)  # such as a map file's contents
    keys = argument_keys(make_problem)
    arguments = {arg: key.check(given[key.name]) for arg, key in keys.items() if key.name in given}
    problem = call("the problem", functools.partial(make_problem, **arguments))
    if not isinstance(problem, Problem):
        raise ModelError(f"{given['scenario']} must return a Problem, not {type(problem).__name__}")
    check_statement(problem)
    if given.get("learn_delays"):
        problem = with_learned_delays(problem, LEARN_DELAYS.check(given["learn_delays"]))
    own_keys = [*keys.values(), *problem_keys(problem), *calibration_keys(problem)]
    settings = Settings([*GENERAL_KEYS, *own_keys, *DEVICE_KEYS], given)
    if problem.dynamics and settings["dt"] != problem.dt:
        raise ConfigError(
            f"dt cannot change, because the problem's dynamics are written for {problem.dt:g} s. "
            "Give its function an argument `dt`, or state the dynamics as an `ode`."
        )
    scenario = _compiled(problem, settings, settings["residual"])
    if scenario.residual and not scenario.functions:
        return dataclasses.replace(scenario, without_residual=_compiled(problem, settings, False))
    return scenario


def _compiled(problem: Problem, settings: Settings, has_residual: bool) -> Scenario:
    scenario = with_signal_log(compile_problem(problem, settings, has_residual))
    if (car := vehicle_of(scenario)) is None or not scenario.has_exact_states:
        return with_offsets(scenario)
    sensors = car_sensors(scenario, car, calibration_priors(problem, settings))
    return with_offsets(dataclasses.replace(scenario, sensors=sensors))


def _is_config(source: str) -> bool:
    if source in SHIPPED or source.endswith(".py") or Path(source).is_dir():
        return False
    return (
        source.endswith((".yaml", ".yml"))
        or Path(source).is_file()
        or (config_folder() / f"{source}.yaml").is_file()
    )


def _dotted(values: Mapping[str, object], prefix: str = "") -> dict[str, object]:
    flat: dict[str, object] = {}
    for name, value in values.items():
        if isinstance(value, Mapping):
            flat.update(_dotted(value, f"{prefix}{name}."))
        else:
            flat[f"{prefix}{name}"] = value
    return flat
