"""Checks a problem's `delays`, and sizes their delay line."""

import dataclasses
import math
import numbers
import re
from collections.abc import Iterable, Mapping

import casadi as ca

from bayes_mpc.arrays import Array
from bayes_mpc.errors import ConfigError, ModelError, nearest
from bayes_mpc.model.compiling.symbols import Symbols, whole
from bayes_mpc.model.delays import Delays
from bayes_mpc.model.prior import Prior
from bayes_mpc.model.problem import Problem

MAX_PAST_INPUTS = 100  # each is a state of the filter and of the MPC


def check_delays(problem: Problem) -> None:
    if not isinstance(problem.delays, Mapping):
        raise ModelError("delays must be a dict such as {'heat': 30.0}, by the inputs' names")
    scalars = problem.scalar_priors()
    for name, delay in problem.delays.items():
        if name not in problem.inputs:
            raise ModelError(f"delays names '{name}', no input. {nearest(name, problem.inputs)}")
        if isinstance(delay, str) and delay not in scalars:
            raise ModelError(
                f"delays['{name}'] names '{delay}', no parameter. {nearest(delay, scalars)}"
            )
        is_time = isinstance(delay, numbers.Real) and 0 <= float(delay) < math.inf
        if isinstance(delay, bool) or not (is_time or isinstance(delay, str)):
            raise ModelError(
                f"delays['{name}'] must be a time from 0 up, or a parameter's name, not {delay!r}"
            )


def with_learned_delays(problem: Problem, entries: Iterable[str]) -> Problem:
    """The problem with a parameter for each entry of the key `learn_delays`."""
    parameters, delays = dict(problem.parameters), dict(problem.delays)
    for entry in entries:
        match = re.fullmatch(r"\s*(\w+)\s*=\s*(\d*\.?\d+(?:e[-+]?\d\d?)?)\s*", entry)
        if not (match and (guess := float(match[2])) and match[1] in {*problem.inputs} - {*delays}):
            raise ConfigError(
                f"learn_delays: '{entry}' must be an input that has no delay yet, '=' and a time "
                f"above 0. The inputs are {', '.join(problem.inputs)}."
            )
        delays[match[1]] = name = f"{match[1]}_delay"
        parameters.setdefault(name, Prior(guess, guess / 2, lower=0.0, upper=2.5 * guess))
    return dataclasses.replace(problem, parameters=parameters, delays=delays)


def as_delay(name: str, prior: Prior, dt: float) -> Prior:
    """Cut off at 0, and where the delay line ends."""
    if prior.mean < 0:
        raise ModelError(f"{name} is a delay, so its mean cannot be {prior.mean:g}")
    if prior.known:
        return prior
    upper = min(prior.upper, dt * math.ceil(float(prior.quantile(0.9999)) / dt))
    return dataclasses.replace(prior, lower=max(prior.lower, 0.0), upper=upper)


def delays_of(
    problem: Problem, priors: Mapping[str, Prior], dt: float, p: Symbols, resting: Array
) -> Delays | None:
    steps, longest = dict.fromkeys(problem.inputs, ca.SX(0)), {}
    for name, delay in problem.delays.items():
        if isinstance(delay, str):
            steps[name], delay = p[delay] / dt, priors[delay].support()[1]
            longest[name] = round(delay / dt, 9)
        else:
            longest[name] = round(delay / dt, 9)  # or 0.3 / 0.1 would not be a whole number
            steps[name] = ca.SX(longest[name])
    count = sum(map(math.ceil, longest.values()))
    if count > MAX_PAST_INPUTS:
        raise ModelError(
            f"the delays may last {count} steps together, more than the limit of "
            f"{MAX_PAST_INPUTS}. Lengthen dt, or give a delay that is learned a lower `upper`."
        )
    if not count:
        return None
    function = ca.Function("delays", [whole(p)], [ca.vertcat(*steps.values())])
    return Delays(problem.inputs, function, longest, resting)
