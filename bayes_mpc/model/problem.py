"""A control problem as its author states it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from bayes_mpc.model.prior import Prior

Bounds = tuple[float | None, float | None]


@dataclass(frozen=True, kw_only=True)
class Problem:
    """Dynamics, cost, limits and named parameters with priors.

    The functions are called once, on CasADi symbols. Their `x`, `u` and `p` are the state, input
    and parameters: take an entry by name (`x.angle`) or position, unpack them, or use them as
    vectors (`A @ x`). `k` is the step, counted from 0.
    """

    states: Sequence[str]
    inputs: Sequence[str]
    parameters: Mapping[str, Prior]

    # Exactly one of these two, each a function of (x, u, p).
    dynamics: Callable[..., Any] | None = None  # the next state
    ode: Callable[..., Any] | None = None  # the state's rate of change
    substeps: int = 1  # Runge-Kutta steps of `ode` in one dt

    stage_cost: Callable[..., Any] | None = None  # of (k, x, u, p), at every state but the last
    terminal_cost: Callable[..., Any] | None = None  # of (x, p), at the last state
    input_weight: float = 1e-3  # times the squared inputs, in the MPC only

    input_limits: Mapping[str, Bounds] = field(default_factory=dict)  # hard
    # Soft: {state: (lower, upper)}, or a function of x that gives {name: (lower, value, upper)}.
    state_limits: Mapping[str, Bounds] | Callable[..., Any] = field(default_factory=dict)
    brake: Callable[..., Any] | None = None  # of (x): the input to apply when a solve fails

    dt: float
    horizon: int  # states in one plan
    episode_length: int | None = None  # states in one episode; if unset, `horizon`
    start: ArrayLike | Callable[[np.random.Generator], ArrayLike]

    process_noise: float | Sequence[float]  # standard deviations, per step
    feedback_noise: float = 0.5
    feedback: Literal["episode", "step"] = "episode"

    vehicle: object = None  # the geometry that the shipped cars are drawn and driven with
