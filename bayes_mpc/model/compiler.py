"""Compiles a problem and its settings into a scenario."""

import dataclasses
from collections.abc import Callable

import casadi as ca
import numpy as np

from bayes_mpc.arrays import Array, as_vector
from bayes_mpc.errors import ConfigError, ModelError
from bayes_mpc.model.checks import check_first_step
from bayes_mpc.model.limits import input_bounds, limit_rows
from bayes_mpc.model.prior import Prior
from bayes_mpc.model.problem import Problem
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.model.symbols import Symbols
from bayes_mpc.model.tracing import as_function, call, column
from bayes_mpc.settings.resolved import Settings


def compile_problem(problem: Problem, settings: Settings) -> Scenario:
    k = ca.SX.sym("k")
    x = Symbols("state", problem.states, ca.SX.sym("x", len(problem.states)))
    u = Symbols("input", problem.inputs, ca.SX.sym("u", len(problem.inputs)))
    p = Symbols("parameter", list(problem.parameters), ca.SX.sym("p", len(problem.parameters)))
    lower, upper = input_bounds(problem)
    limits = limit_rows(problem, x, settings["safety_margin"])
    brake = ca.SX.zeros(len(u))
    if problem.brake:
        brake = column("brake", call("brake(x)", problem.brake, x), problem.inputs)
    episode_length = settings["episode_length"] or settings["horizon"]

    def draw_start(rng: np.random.Generator) -> Array:
        start = call("start(rng)", problem.start, rng) if callable(problem.start) else problem.start
        return as_vector("start", start, problem.states)

    scenario = Scenario(
        settings=settings,
        state_names=tuple(problem.states),
        input_names=tuple(problem.inputs),
        priors={name: _prior(name, prior, settings) for name, prior in problem.parameters.items()},
        dynamics=_dynamics(problem, x, u, p, settings["dt"]),
        stage_cost=_cost("stage_cost(k, x, u, p)", problem.stage_cost, k, x, u, p),
        terminal_cost=_cost("terminal_cost(x, p)", problem.terminal_cost, x, p),
        limit_excess=as_function("state_limits", [x], ca.vertcat(ca.SX(0, 1), *limits.values())),
        limit_names=tuple(limits),
        input_lower=lower,
        input_upper=upper,
        brake=as_function("brake", [x], ca.fmin(ca.fmax(brake, lower), upper)),
        dt=settings["dt"],
        horizon=min(settings["horizon"], episode_length),
        episode_length=episode_length,
        process_noise=np.array(settings["process_noise"]),
        draw_start=draw_start,
        vehicle=problem.vehicle,
    )
    check_first_step(scenario)
    return scenario


def _dynamics(problem: Problem, x: Symbols, u: Symbols, p: Symbols, dt: float) -> ca.Function:
    name, given = ("ode", problem.ode) if problem.ode else ("dynamics", problem.dynamics)
    assert given is not None
    result = column(name, call(f"{name}(x, u, p)", given, x, u, p), problem.states)
    f = as_function(name, [x, u, p], result)
    if problem.dynamics:
        return f
    state, inputs, theta, h = x[:], u[:], p[:], dt / problem.substeps
    for _ in range(problem.substeps):
        k1 = f(state, inputs, theta)
        k2 = f(state + h / 2 * k1, inputs, theta)
        k3 = f(state + h / 2 * k2, inputs, theta)
        k4 = f(state + h * k3, inputs, theta)
        state = state + h / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
    return ca.Function("dynamics", [x[:], inputs, theta], [state])


def _cost(signature: str, cost: Callable[..., object] | None, *symbols: ca.SX) -> ca.Function:
    name = signature.partition("(")[0]
    value = call(signature, cost, *symbols) if cost else 0.0
    return as_function(name, symbols, column(name, value, ["the cost"]))


def _prior(name: str, stated: Prior, settings: Settings) -> Prior:
    fields = {f: settings[f"prior.{name}.{f}"] for f in ("mean", "std", "lower", "upper", "family")}
    try:
        prior = dataclasses.replace(stated, **{f: v for f, v in fields.items() if v is not None})
    except ModelError as error:
        raise ConfigError(f"prior.{name}: {error}") from None
    truth = settings[f"truth.{name}"]
    if truth is not None and not prior.lower <= truth <= prior.upper:
        raise ConfigError(f"truth.{name} is {truth:g}, outside prior.{name}.lower and .upper")
    return prior
