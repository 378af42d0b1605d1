"""Refuses problems that are malformed, too large or impossible, by name."""

import functools
import logging
from collections.abc import Mapping
from typing import Any

import casadi as ca
import numpy as np

from bayes_mpc.errors import ModelError
from bayes_mpc.model.compiling.dead_times import check_delays
from bayes_mpc.model.compiling.functions import check_unknowns
from bayes_mpc.model.compiling.symbols import arguments_of, whole
from bayes_mpc.model.compiling.tracing import expressions_by_line
from bayes_mpc.model.functions.unknown import Unknown
from bayes_mpc.model.numerics.kinks import with_flat_norms
from bayes_mpc.model.prior import Prior
from bayes_mpc.model.problem import Problem
from bayes_mpc.model.scenario import Scenario

MAX_SIZES = {"states": 64, "inputs": 32, "parameters": 128, "signals": 64, "angles": 128}
_FUNCTIONS = (
    "dynamics ode stage_cost terminal_cost shaping_cost limits terminal_limits brake guess "
    "shortfall measure"
)


def check_statement(problem: Problem) -> None:
    """What can be checked before anything is traced."""
    if not isinstance(problem.parameters, Mapping):
        raise ModelError("parameters must be a dict such as {'mass': Prior(1.0, 0.2)}")
    if not isinstance(problem.signals, Mapping):
        raise ModelError("signals must be a dict such as {'reference': 1.0}")
    for field, limit in MAX_SIZES.items():
        if field == "states" or getattr(problem, field):
            _check_names(field, getattr(problem, field), limit)
    for name, prior in problem.parameters.items():
        if not isinstance(prior, (Prior, Unknown)):
            raise ModelError(
                f"parameter {name} needs a Prior(mean, std) or an Unknown, not {prior!r}"
            )
    check_unknowns(problem)
    entries = [
        entry
        for name, prior in problem.parameters.items()
        for entry in (prior.entries(name) if isinstance(prior, Prior) else [name])
    ]
    if entries:
        _check_names("parameters", entries, MAX_SIZES["parameters"])
    for name in problem.signals.keys() & {*problem.parameters, *entries}:
        raise ModelError(f"'{name}' is both a parameter and a signal, but p.{name} can be only one")
    if (problem.dynamics is None) == (problem.ode is None):
        raise ModelError("give exactly one of dynamics (discrete time) and ode (continuous time)")
    if problem.has_cost and problem.horizon is None:
        raise ModelError("a problem with a cost needs a horizon: the states in one plan")
    check_delays(problem)
    if not (isinstance(problem.substeps, int) and 1 <= problem.substeps <= 100):
        raise ModelError(f"substeps must be a whole number from 1 to 100, not {problem.substeps}")
    if problem.integrator not in ("rk4", "implicit"):
        raise ModelError(f"integrator must be 'rk4' or 'implicit', not {problem.integrator!r}")
    for field in _FUNCTIONS.split():
        if not (getattr(problem, field) is None or callable(getattr(problem, field))):
            raise ModelError(f"{field} must be a function, not {getattr(problem, field)!r}")


@functools.cache
def warn_once(message: str) -> None:
    logging.getLogger("bayes_mpc").warning(message)


def check_first_step(problem: Problem, scenario: Scenario) -> None:
    """A model that is not finite where every episode begins could never be solved."""
    rng = np.random.default_rng(0)
    x = scenario.draw_start(rng)
    theta = np.append(scenario.parameters(), scenario.signals.draw(rng)[0])
    u = scenario.brake(x)
    values = {
        "dynamics": scenario.dynamics(x, u, theta),
        "stage_cost": scenario.stage_cost(0, x, u, theta),
        "shaping_cost": scenario.shaping_cost(0, x, u, theta),
        "terminal_cost": scenario.terminal_cost(x, theta),
        "state_limits": scenario.limit_excess(x),
        "limits": scenario.limits.excess(0, x, u, theta),
    }
    for name, value in values.items():
        if not value.is_regular():
            raise ModelError(
                f"{name} is not finite at the start state {np.round(x, 3).tolist()} with the "
                "priors' means: look for a division by 0, or a root or logarithm of a negative"
            )
    _check_slopes(problem, [0, x, u, theta])


def _check_slopes(problem: Problem, start: list[Any]) -> None:
    """Names the line that has no derivative at the start, where every solve would then fail."""
    k, x, u, p = arguments = arguments_of(problem)
    variables, symbols = ca.vertcat(ca.SX(x), ca.SX(u)), [*map(whole, arguments)]

    def is_steep(value: ca.SX) -> bool:
        value = with_flat_norms(ca.Function("f", symbols, [value]))(*symbols)
        slope = ca.jtimes(ca.vec(value), variables, ca.DM.ones(variables.shape))
        return not ca.Function("f", symbols, [slope])(*start).is_regular()

    stated = [(problem.ode or problem.dynamics, [x, u, p]), (problem.stage_cost, [k, x, u, p])]
    for function, given in stated:
        steps = expressions_by_line(function, *given) if function else []
        if steps and is_steep(ca.veccat(*(value for _, value in steps))):
            where = next(line for line, value in steps if is_steep(value))
            warn_once(
                f"{where} has no slope at the start state, so solves will fail there. Add a small "
                "number under its root or power, as in sqrt(level + 1e-4)."
            )


def _check_names(field: str, names: object, limit: int) -> None:
    if not isinstance(names, (list, tuple, Mapping)) or not names:
        raise ModelError(f"{field} must name at least one entry, in a list, not {names!r}")
    if len(names) > limit:
        raise ModelError(f"{field} has {len(names)} entries, more than the limit of {limit}")
    for name in names:
        if not (isinstance(name, str) and name.isidentifier() and not name.startswith("_")):
            raise ModelError(f"{field} has the name {name!r}; use letters, digits and underscores")
        if list(names).count(name) > 1:
            raise ModelError(f"{field} has the name '{name}' twice")
