"""Turns a problem's limits into bounds on u and rows of g(x) <= 0."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import casadi as ca
import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.errors import ConfigError, ModelError, nearest
from bayes_mpc.model.problem import Problem
from bayes_mpc.model.symbols import Symbols
from bayes_mpc.model.tracing import call, column

MAX_LIMITS = 256


def input_bounds(problem: Problem) -> tuple[Array, Array]:
    bounds = _named_bounds("input_limits", problem.input_limits, problem.inputs)
    lower, upper = zip(*(bounds.get(u, (-math.inf, math.inf)) for u in problem.inputs), strict=True)
    return np.array(lower), np.array(upper)


def limit_rows(problem: Problem, x: Symbols, margin: float) -> dict[str, ca.SX]:
    """How far x is past each one-sided limit, by the limit's name."""
    if callable(problem.state_limits):
        limits = call("state_limits", problem.state_limits, x)
    else:
        boxes = _named_bounds("state_limits", problem.state_limits, problem.states)
        limits = {name: (lower, x[name], upper) for name, (lower, upper) in boxes.items()}
    if not isinstance(limits, Mapping) or not all(_has_length(v, 3) for v in limits.values()):
        raise ModelError("state_limits must return {name: (lower, expression, upper)}")
    rows = {}
    for name, (given_lower, expression, given_upper) in limits.items():
        lower, upper = _interval(f"state_limits['{name}']", given_lower, given_upper)
        if upper - lower <= 2 * margin:
            raise ConfigError(f"safety_margin {margin:g} leaves no room inside the limit '{name}'")
        value = column(f"state_limits['{name}']", expression, [name])
        if math.isfinite(upper):
            rows[f"{name} <= {upper:g}"] = value - upper
        if math.isfinite(lower):
            rows[f"{name} >= {lower:g}"] = lower - value
    if len(rows) > MAX_LIMITS:
        raise ModelError(f"state_limits has {len(rows)} bounds, more than {MAX_LIMITS}")
    return rows


def _named_bounds(field: str, limits: Any, names: Sequence[str]) -> dict[str, tuple[float, float]]:
    if not isinstance(limits, Mapping) or not all(_has_length(v, 2) for v in limits.values()):
        raise ModelError(f"{field} must be a dict such as {{'{names[0]}': (lower, upper)}}")
    for name in limits.keys() - set(names):
        raise ModelError(f"{field} names '{name}', which does not exist. {nearest(name, names)}")
    return {name: _interval(f"{field}['{name}']", *bounds) for name, bounds in limits.items()}


def _interval(what: str, lower: Any, upper: Any) -> tuple[float, float]:
    try:
        low = -math.inf if lower is None else float(lower)
        high = math.inf if upper is None else float(upper)
    except (TypeError, ValueError, RuntimeError):
        low = high = math.nan
    if not low < high:
        raise ModelError(f"{what} needs numbers or None, lower below upper, not {lower}, {upper}")
    return low, high


def _has_length(value: object, length: int) -> bool:
    return isinstance(value, (tuple, list)) and len(value) == length
