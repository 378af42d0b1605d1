"""Checks a problem's unknown functions, and collects what tracing showed of them."""

import dataclasses
from typing import Any

import casadi as ca

from bayes_mpc.errors import ModelError
from bayes_mpc.model.compiling.symbols import Arguments, arguments_of, whole
from bayes_mpc.model.compiling.tracing import call, column
from bayes_mpc.model.functions import trust_region
from bayes_mpc.model.functions.expansion import Expansion, ResidualSlots
from bayes_mpc.model.functions.residual import NAME, Residual
from bayes_mpc.model.functions.unknown import MAX_WEIGHTS, REACH
from bayes_mpc.model.problem import Problem


def check_unknowns(problem: Problem) -> None:
    count = sum(len(unknown.basis) for unknown in problem.unknowns().values())
    if count > MAX_WEIGHTS:
        raise ModelError(
            f"the unknown functions have {count} weights together, which is too many to solve "
            f"with: the limit is {MAX_WEIGHTS}. Give them fewer arguments, or lower `weights`."
        )
    for name, unknown in problem.unknowns().items():
        if unknown.truth:
            arguments = ca.vertsplit(ca.SX.sym("argument", len(unknown.over)))
            what = f"the truth of {name}"
            column(what, call(what, unknown.truth, *arguments), ["its value"])


def with_hidden_entries(problem: Problem, dt: float, has_residual: bool) -> Problem:
    """With those of the residual and of the trust region, where there are such, in theta."""
    hidden: dict[str, Any] = {}
    if has_residual:
        hidden[NAME] = _residual(problem, dt)
    if hidden or problem.unknowns():
        count = sum(len(unknown.over) for unknown in problem.unknowns().values())
        hidden[trust_region.NAME] = trust_region.TrustRegion(count)
    return dataclasses.replace(problem, parameters={**problem.parameters, **hidden})


def _residual(problem: Problem, dt: float) -> Residual:
    """Signals that only a cost reads are no variables."""
    _, x, u, p = arguments_of(problem)
    name, model = ("ode", problem.ode) if problem.ode else ("dynamics", problem.dynamics)
    assert model
    motion = column(name, call(f"{name}(x, u, p)", model, x, u, p), problem.states)
    felt = [signal for signal in problem.signals if ca.depends_on(motion, p[signal])]
    variables = (*problem.states, *problem.inputs, *felt)
    return Residual(len(problem.states), variables, dt, is_discrete=not problem.ode)


def residual_of(problem: Problem) -> ResidualSlots | None:
    layout = problem.parameters.get(NAME)
    if not isinstance(layout, Residual):
        return None
    known = layout.variables[len(problem.states) + len(problem.inputs) :]
    names, signals = list(problem.theta_priors()), [*map(list(problem.signals).index, known)]
    return ResidualSlots(layout, layout.parts(names.index(f"{NAME}[0]")), signals, len(names))


def expansions_of(
    problem: Problem, arguments: Arguments, in_plant: dict[str, list[ca.SX]]
) -> dict[str, Expansion]:
    """Once all the problem's functions have been called on `arguments`."""
    names, expansions = list(problem.theta_priors()), {}
    _, x, u, p = arguments
    labels = {v[name].element_hash(): name for v in (x, u, p) for name in v._names}
    for name, unknown in problem.unknowns().items():
        calls = in_plant[name] or p[name].calls
        if not calls:
            raise ModelError(f"the Unknown '{name}' is never called. Write p.{name}(...).")
        first = names.index(f"{name}[0]")
        expansions[name] = Expansion(
            unknown,
            slice(first, first + len(unknown.basis)),
            ca.Function("arguments", [*map(whole, arguments)], [ca.densify(ca.horzcat(*calls))]),
            tuple(
                labels.get(value.element_hash(), f"argument {i}")
                for i, value in enumerate(ca.vertsplit(calls[0]), 1)
            ),
            bool(in_plant[name]),
        )
    return expansions


def in_range(functions: dict[str, Expansion], arguments: Arguments) -> ca.Function | None:
    """(x, u, p) -> 1 if the plant calls every function within its ranges, and else 0."""
    _, x, u, p = map(whole, arguments)
    places = []
    for function in functions.values():
        if function.is_in_plant and not all(function.unknown.is_angle):
            places += function.unknown.places(ca.vertsplit(function.arguments(0, x, u, p)))
    if not places:
        return None
    return ca.Function("in_range", [x, u, p], [ca.mmax(ca.fabs(ca.veccat(*places))) <= REACH])
