"""A control problem as its author states it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from bayes_mpc.model.functions.unknown import Unknown
from bayes_mpc.model.prior import Prior

Bounds = tuple[float | None, float | None]


@dataclass(frozen=True, kw_only=True)
class Problem:
    """Dynamics, cost, limits and named parameters with priors.

    The functions are called once, on CasADi symbols. Their `x`, `u` and `p` are the state, input
    and parameters: take an entry by name (`x.angle`) or position, unpack them, or use them as
    vectors (`A @ x`). `k` is the step, counted from 0. `p` also has each signal, at that step.
    """

    states: Sequence[str]
    inputs: Sequence[str] = ()  # a problem that is only fitted needs no inputs, cost or horizon
    parameters: Mapping[str, Prior | Unknown] = field(default_factory=dict)
    # Between priors: {("a", "b"): coefficient}, or {"a vector's name": matrix}.
    correlations: Mapping[Any, Any] = field(default_factory=dict)
    # Known and changing: a number, a series, or a function of a generator that draws either.
    signals: Mapping[str, Any] = field(default_factory=dict)
    angles: Sequence[str] = ()  # the states and outputs that wrap at 2 pi

    # Exactly one of these two, each a function of (x, u, p).
    dynamics: Callable[..., Any] | None = None  # the next state
    ode: Callable[..., Any] | None = None  # the state's rate of change
    substeps: int = 1  # steps of `ode` in one dt; more are taken if it is too fast for these
    integrator: Literal["rk4", "implicit"] = "rk4"  # the second is for a stiff `ode`
    # An input's dead time, in the unit of dt, or the name of the parameter that it is.
    delays: Mapping[str, float | str] = field(default_factory=dict)

    stage_cost: Callable[..., Any] | None = None  # of (k, x, u, p), at every state but the last
    terminal_cost: Callable[..., Any] | None = None  # of (x, p), at the last state
    # These are in the MPC only. A weight that is unset is chosen from the problem's own scales.
    shaping_cost: Callable[..., Any] | None = None  # of (k, x, u, p), added to the stage cost
    slack_linear: float | None = None  # times the excess over a soft limit
    slack_quadratic: float | None = None  # times its square
    input_weight: float | None = None  # times the squared inputs
    rate_weight: Mapping[str, float] = field(default_factory=dict)  # times an input's squared move

    input_limits: Mapping[str, Bounds] = field(default_factory=dict)  # hard
    rate_limits: Mapping[str, Bounds] = field(default_factory=dict)  # hard, per second
    # Soft: {state: (lower, upper)}, or a function of x that gives {name: (lower, value, upper)}.
    state_limits: Mapping[str, Bounds] | Callable[..., Any] = field(default_factory=dict)
    limits: Callable[..., Any] | None = None  # soft, the same form, of (k, x, u, p)
    terminal_limits: Callable[..., Any] | None = None  # soft, the same form, of (x, p)
    brake: Callable[..., Any] | None = None  # of (x): the input to apply when a solve fails
    # Of (k, x, p), on numbers: the inputs, or (states, inputs), that a cold solve starts from.
    guess: Callable[..., Any] | None = None
    # Of (x, p), on numbers: a sentence if an episode that ends at x has missed its task, else "".
    shortfall: Callable[..., Any] | None = None

    dt: float
    horizon: int | None = None  # states in one plan
    episode_length: int | None = None  # states in one episode; if unset, `horizon`
    start: ArrayLike | Callable[[np.random.Generator], ArrayLike]

    process_noise: float | Sequence[float]  # standard deviations, per step
    # Of (x, p) or (x, u, p): {output: value}. By default, the outputs are the states.
    measure: Callable[..., Any] | None = None
    measurement_noise: float | Sequence[float] = 0.0  # standard deviations, one for each output
    feedback_noise: float = 0.5
    feedback: Literal["episode", "step"] = "episode"

    vehicle: object = None  # carried along, unopened, for the layers that draw and drive one

    @property
    def has_cost(self) -> bool:
        return self.stage_cost is not None or self.terminal_cost is not None

    def scalar_priors(self) -> dict[str, Prior]:
        """`parameters` but for functions, with each entry of a vector or matrix on its own."""
        return {
            entry: scalar
            for name, prior in self.parameters.items()
            if isinstance(prior, Prior)
            for entry, scalar in prior.entries(name).items()
        }

    def unknowns(self) -> dict[str, Unknown]:
        return {name: each for name, each in self.parameters.items() if isinstance(each, Unknown)}

    def theta_priors(self) -> dict[str, Prior]:
        """`scalar_priors`, then the numbers behind the functions, which users never see."""
        priors = self.scalar_priors()
        for name, function in self.parameters.items():
            if not isinstance(function, Prior):
                priors |= function.entries(name)
        return priors
