"""Turns a problem's limits into bounds on u and rows of g <= 0."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from bayes_mpc.arrays import Array, Mask
from bayes_mpc.errors import ConfigError, ModelError, nearest
from bayes_mpc.model.compiling.symbols import Arguments, Symbols
from bayes_mpc.model.compiling.tracing import as_function, call, column
from bayes_mpc.model.problem import Problem

MAX_LIMITS = 256


@dataclass(frozen=True, eq=False)
class Limits:
    """The soft limits, one side in each row. Those of `state_limits` come first."""

    names: tuple[str, ...]
    excess: ca.Function  # (k, x, u, p) -> g, with g <= 0 inside the real limits
    on_stages: Mask  # the rows that hold at every state of a plan but the last
    on_last: Mask  # those that hold at its last state; none of them involves u


def input_bounds(problem: Problem, field: str) -> tuple[Array, Array]:
    """Of `input_limits` or `rate_limits`."""
    bounds = _named_bounds(field, getattr(problem, field), problem.inputs)
    pairs = np.reshape([bounds.get(u, (-math.inf, math.inf)) for u in problem.inputs], (-1, 2))
    return pairs[:, 0].copy(), pairs[:, 1].copy()


def state_limit_rows(problem: Problem, x: Symbols, margin: float) -> dict[str, ca.SX]:
    if callable(problem.state_limits):
        return _rows("state_limits", call("state_limits", problem.state_limits, x), margin)
    boxes = _named_bounds("state_limits", problem.state_limits, problem.states)
    limits = {name: (lower, x[name], upper) for name, (lower, upper) in boxes.items()}
    return _rows("state_limits", limits, margin)


def soft_limits(problem: Problem, arguments: Arguments, margin: float) -> Limits:
    k, x, u, p = arguments
    path = list(state_limit_rows(problem, x, margin).items())
    terminal = []
    if problem.limits:
        stated = call("limits(k, x, u, p)", problem.limits, k, x, u, p)
        path += _rows("limits", stated, margin).items()
    if problem.terminal_limits:
        stated = call("terminal_limits(x, p)", problem.terminal_limits, x, p)
        rows = _rows("terminal_limits", stated, margin)
        terminal = [(f"{name} at the end", row) for name, row in rows.items()]
    every = path + terminal
    if len(every) > MAX_LIMITS:
        raise ModelError(f"the limits have {len(every)} bounds, more than {MAX_LIMITS}")
    return Limits(
        names=tuple(name for name, _ in every),
        excess=as_function("limits", arguments, ca.vertcat(ca.SX(0, 1), *(g for _, g in every))),
        on_stages=np.arange(len(every)) < len(path),
        on_last=np.array([not ca.depends_on(g, ca.SX(u)) for _, g in every], dtype=np.bool_),
    )


def _rows(field: str, limits: Any, margin: float) -> dict[str, ca.SX]:
    """How far past each one-sided limit the expression is, by the limit's name."""
    if not isinstance(limits, Mapping) or not all(_has_length(v, 3) for v in limits.values()):
        raise ModelError(f"{field} must return {{name: (lower, expression, upper)}}")
    rows = {}
    for name, (given_lower, expression, given_upper) in limits.items():
        what = f"{field}['{name}']"
        low, high = [None if _varies(bound) else bound for bound in (given_lower, given_upper)]
        lower, upper = _interval(what, low, high, may_be_equal=True)
        if margin and upper - lower <= 2 * margin:
            raise ConfigError(f"safety_margin {margin:g} leaves no room inside the limit '{name}'")
        value = column(what, expression, [name])
        if _varies(given_upper):
            rows[f"{name} <= its bound"] = value - column(what, given_upper, [name])
        elif math.isfinite(upper):
            rows[f"{name} <= {upper:g}"] = value - upper
        if _varies(given_lower):
            rows[f"{name} >= its bound"] = column(what, given_lower, [name]) - value
        elif math.isfinite(lower):
            rows[f"{name} >= {lower:g}"] = lower - value
    return rows


def _varies(bound: Any) -> bool:
    return isinstance(bound, ca.SX) and not bound.is_constant()


def _named_bounds(field: str, limits: Any, names: Sequence[str]) -> dict[str, tuple[float, float]]:
    if not isinstance(limits, Mapping) or not all(_has_length(v, 2) for v in limits.values()):
        example = names[0] if names else "name"
        raise ModelError(f"{field} must be a dict such as {{'{example}': (lower, upper)}}")
    for name in limits.keys() - set(names):
        raise ModelError(f"{field} names '{name}', which does not exist. {nearest(name, names)}")
    return {name: _interval(f"{field}['{name}']", *bounds) for name, bounds in limits.items()}


def _interval(what: str, lower: Any, upper: Any, may_be_equal: bool = False) -> tuple[float, float]:
    try:
        low = -math.inf if lower is None else float(lower)
        high = math.inf if upper is None else float(upper)
    except (TypeError, ValueError, RuntimeError):
        low = high = math.nan
    if not (low < high or (may_be_equal and low == high and math.isfinite(low))):
        raise ModelError(f"{what} needs numbers or None, lower below upper, not {lower}, {upper}")
    return low, high


def _has_length(value: object, length: int) -> bool:
    return isinstance(value, (tuple, list)) and len(value) == length
