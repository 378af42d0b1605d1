"""What the MPC returns."""

from dataclasses import dataclass

import numpy as np

from bayes_mpc.arrays import Array


class Tightened(np.ndarray):
    """Parameters that carry the margins worked out for them. A copy or a result does not."""

    margins: Array | None = None


@dataclass(slots=True, eq=False)
class Plan:
    """One solve. If it is not `ok`, the inputs brake, and every number is still finite."""

    inputs: Array  # (window - 1, inputs), within their limits
    states: Array  # (window, states), from the given state on
    cost: float  # the whole objective: task cost, input and rate weights, and slack penalty
    ok: bool
    fallback: bool  # whether a library solver had to stand in for the fast one
    solve_time: float  # s
    iterations: int
    unfinished: bool = False  # time ran out: the plan is usable, and the next solve improves it


@dataclass(slots=True, eq=False)
class Rollout:
    """One simulated episode in closed loop."""

    states: Array  # (steps + 1, states)
    inputs: Array  # (steps, inputs)
    solve_times: Array  # (steps,), in s
    fallbacks: int  # solves in which a library solver stood in
    failures: int  # solves that ended in a braking input
