"""Compiles a problem and its settings into a scenario."""

import dataclasses
import math
import numbers
from collections.abc import Callable, Mapping

import casadi as ca
import numpy as np

from bayes_mpc.arrays import Array, as_vector
from bayes_mpc.errors import BayesMpcError, ConfigError, ModelError, nearest
from bayes_mpc.model.compiling.checks import check_first_step, warn_once
from bayes_mpc.model.compiling.correlation import prior_correlation
from bayes_mpc.model.compiling.dead_times import as_delay, delays_of
from bayes_mpc.model.compiling.functions import (
    expansions_of,
    in_range,
    residual_of,
    with_hidden_entries,
)
from bayes_mpc.model.compiling.sensors import outputs_of, own_sensors
from bayes_mpc.model.compiling.symbols import Symbols, arguments_of, numbers_like
from bayes_mpc.model.compiling.tracing import as_function, call, call_on_numbers, column, failure
from bayes_mpc.model.functions.trust_region import with_trust_region
from bayes_mpc.model.limits import input_bounds, soft_limits, state_limit_rows
from bayes_mpc.model.numerics.integration import Integrator
from bayes_mpc.model.numerics.step_check import adequate_integrator
from bayes_mpc.model.prior import Prior
from bayes_mpc.model.problem import Problem
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.model.sensor_model import SensorModel
from bayes_mpc.model.signals import Signals
from bayes_mpc.settings.resolved import Settings


def compile_problem(problem: Problem, settings: Settings, has_residual: bool = False) -> Scenario:
    problem = with_hidden_entries(problem, settings["dt"], has_residual)
    k, x, u, p = arguments = arguments_of(problem)
    lower, upper = input_bounds(problem, "input_limits")
    rate_lower, rate_upper = input_bounds(problem, "rate_limits")
    if (rate_lower > 0).any() or (rate_upper < 0).any():
        raise ModelError("rate_limits must allow a rate of 0")
    dynamics, integrator = _model(problem, x, u, p), None
    outputs_of(problem, arguments)
    in_plant = {name: list(p[name].calls) for name in problem.unknowns()}
    stage_cost, terminal_cost, shaping_cost = (
        _cost("stage_cost(k, x, u, p)", problem.stage_cost, k, x, u, p),
        _cost("terminal_cost(x, p)", problem.terminal_cost, x, p),
        _cost("shaping_cost(k, x, u, p)", problem.shaping_cost, k, x, u, p),
    )
    every_limit = soft_limits(problem, arguments, settings["safety_margin"])
    functions, residual = expansions_of(problem, arguments, in_plant), residual_of(problem)
    is_inside = in_range(functions, arguments)
    if functions or residual:
        size = len(problem.theta_priors())
        shaping_cost = with_trust_region(shaping_cost, functions, residual, size)
    if residual:
        dynamics = residual.added_to(dynamics)
    if problem.ode:
        implicit = problem.integrator == "implicit"
        integrator = Integrator(dynamics, settings["dt"], problem.substeps, implicit)
        dynamics = integrator.step()
    limits = state_limit_rows(problem, x, settings["safety_margin"])
    brake = ca.SX.zeros(len(u))
    if problem.brake:
        brake = column("brake", call("brake(x)", problem.brake, x), problem.inputs)
    episode_length = settings["episode_length"] or settings["horizon"]

    def draw_start(rng: np.random.Generator) -> Array:
        start = problem.start
        drawn = call_on_numbers("start(rng)", start, rng) if callable(start) else start
        return as_vector("start", drawn, problem.states)

    braking = as_function("brake", [x], ca.fmin(ca.fmax(brake, lower), upper))
    resting = np.nan_to_num(braking(draw_start(np.random.default_rng(0))).full().ravel())
    priors = problem.theta_priors() | {
        name: configured_prior(name, prior, settings, name in problem.delays.values())
        for name, prior in problem.scalar_priors().items()
    }
    delays = delays_of(problem, priors, settings["dt"], p, resting)

    def sensors_for(dynamics: ca.Function, integrator: Integrator | None) -> SensorModel:
        step = delays.step(dynamics, integrator) if delays else dynamics
        return own_sensors(problem, settings, step, draw_start, resting, delays, is_inside)

    scenario = Scenario(
        settings=settings,
        state_names=tuple(problem.states),
        input_names=tuple(problem.inputs),
        priors=priors,
        prior_correlation=prior_correlation(problem),
        signals=Signals(problem.signals, episode_length),
        dynamics=dynamics,
        integrator=integrator,
        stage_cost=stage_cost,
        terminal_cost=terminal_cost,
        shaping_cost=shaping_cost,
        limit_excess=as_function("state_limits", [x], ca.vertcat(ca.SX(0, 1), *limits.values())),
        limit_names=tuple(limits),
        limits=every_limit,
        input_lower=lower,
        input_upper=upper,
        rate_lower=rate_lower,
        rate_upper=rate_upper,
        rate_weight=_rate_weights(problem),
        brake=braking,
        guess=_on_numbers("guess(k, x, p)", problem.guess, x, p),
        shortfall=_on_numbers("shortfall(x, p)", problem.shortfall, x, p),
        dt=settings["dt"],
        horizon=min(settings["horizon"], episode_length),
        episode_length=episode_length,
        process_noise=np.array(settings["process_noise"]),
        draw_start=draw_start,
        angles=np.array([name in problem.angles for name in problem.states]),
        sensors=sensors_for(dynamics, integrator),
        has_exact_states=not (problem.measure or any(settings["measurement_noise"]) or delays),
        delays=delays,
        functions=functions,
        residual=residual,
        has_cost=problem.has_cost,
        vehicle=problem.vehicle,
    )
    if integrator and settings["refine_step"]:
        scenario = _refined(scenario, sensors_for)
    check_first_step(problem, scenario)
    return scenario


def _refined(scenario: Scenario, sensors_for: Callable[..., SensorModel]) -> Scenario:
    stated, chosen = scenario.integrator, adequate_integrator(scenario)
    assert stated is not None
    if chosen is None:
        warn_once(
            "The ode is too fast for every integrator that was tried, so results may be wrong. "
            "Raise substeps, shorten dt, or replace its fastest state by its settled value."
        )
    if chosen is None or (chosen.substeps, chosen.implicit) == (stated.substeps, stated.implicit):
        return scenario
    remedy = f"substeps={chosen.substeps}" + ", integrator='implicit'" * chosen.implicit
    warn_once(f"The ode is too fast for substeps={stated.substeps}, so it runs with {remedy}.")
    dynamics = chosen.step()
    sensors = sensors_for(dynamics, chosen)
    return dataclasses.replace(
        scenario, dynamics=dynamics, integrator=chosen, sensors=sensors, stated_sensors=sensors
    )


def _model(problem: Problem, x: Symbols, u: Symbols, p: Symbols) -> ca.Function:
    name, given = ("ode", problem.ode) if problem.ode else ("dynamics", problem.dynamics)
    assert given is not None
    result = column(name, call(f"{name}(x, u, p)", given, x, u, p), problem.states)
    return as_function(name, [x, u, p], result)


def _cost(signature: str, cost: Callable[..., object] | None, *symbols: ca.SX) -> ca.Function:
    name = signature.partition("(")[0]
    value = call(signature, cost, *symbols) if cost else 0.0
    return as_function(name, symbols, column(name, value, ["the cost"]))


def _on_numbers(
    signature: str, stated: Callable[..., object] | None, x: Symbols, p: Symbols
) -> Callable[..., object] | None:
    """Its last two arguments are the state and the parameters."""
    if stated is None:
        return None
    named_x, named_p = numbers_like(x), numbers_like(p)

    def called(*given: Array) -> object:
        try:
            return stated(*given[:-2], named_x(given[-2]), named_p(given[-1]))
        except BayesMpcError:
            raise
        except Exception as error:
            raise ModelError(f"{signature} {failure(error)}") from None

    return called


def _rate_weights(problem: Problem) -> Array:
    weights = problem.rate_weight
    if not isinstance(weights, Mapping):
        raise ModelError("rate_weight must be a dict such as {'force': 0.1}, by the inputs' names")
    for name, weight in weights.items():
        if name not in problem.inputs:
            raise ModelError(
                f"rate_weight names '{name}', no input. {nearest(name, problem.inputs)}"
            )
        if not (isinstance(weight, numbers.Real) and 0 <= float(weight) < math.inf):
            raise ModelError(f"rate_weight['{name}'] must be a number from 0 up, not {weight!r}")
    return np.array([weights.get(name, 0.0) for name in problem.inputs], dtype=np.float64)


def configured_prior(name: str, stated: Prior, settings: Settings, is_delay: bool = False) -> Prior:
    """The stated prior, as its `prior.<name>.*` keys change it."""
    changeable = ("mean", "std", "drift", "lower", "upper", "family")
    fields = {field: settings[f"prior.{name}.{field}"] for field in changeable}
    try:
        prior = dataclasses.replace(stated, **{f: v for f, v in fields.items() if v is not None})
    except ModelError as error:
        raise ConfigError(f"prior.{name}: {error}") from None
    if is_delay:
        prior = as_delay(name, prior, settings["dt"])
    truth = settings[f"truth.{name}"]
    if truth is not None and not prior.lower <= truth <= prior.upper:
        raise ConfigError(f"truth.{name} is {truth:g}, outside prior.{name}.lower and .upper")
    return prior
