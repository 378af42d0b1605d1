"""The MPC as one nonlinear program, in the stage-by-stage order that Fatrop needs."""

from typing import Any

import casadi as ca
import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.control.objective import Objective
from bayes_mpc.model.scenario import Scenario

_MOST_EXPANDED_OPERATIONS = 100_000  # past this, one flat expression takes too long to derive


def transcribe(scenario: Scenario, steps: int) -> tuple[ca.Function, dict[str, Any]]:
    """The program, and the options of `casadi.nlpsol` that go with it.

    Variables: (x, u, e) for each step, then (x, e). Parameters: (k, idle, state, theta).
    The first `idle` steps leave the state as it is, so one program also serves shorter windows.
    """
    objective = Objective(scenario)
    n, m = len(scenario.state_names), len(scenario.input_names)
    k, idle = ca.MX.sym("k"), ca.MX.sym("idle")
    state, theta = ca.MX.sym("state", n), ca.MX.sym("theta", len(scenario.priors))
    variables = ca.MX.sym("w", steps * (n + m + 1) + n + 1)
    stages = ca.reshape(variables[: -n - 1], n + m + 1, steps)
    x, u, e = stages[:n, :], stages[n : n + m, :], stages[n + m, :]
    x_end, e_end = variables[-n - 1 : -1], variables[-1]

    since_start = ca.DM(range(steps)).T - idle
    step = _step(scenario, objective).map(steps)
    following, costs, excess = step(since_start >= 0, k + ca.fmax(since_start, 0), x, u, e, theta)
    gaps = ca.horzcat(x[:, 1:], x_end) - following
    constraints = ca.vertcat(
        gaps[:, 0],
        x[:, 0] - state,
        excess[:, 0],
        ca.vec(ca.vertcat(gaps, excess)[:, 1:]),
        objective.excess(x_end) - e_end,
    )
    cost = ca.sum2(costs) + scenario.terminal_cost(x_end, theta) + objective.penalty(e_end)
    arguments = [variables, ca.vertcat(k, idle, state, theta)]
    return ca.Function("program", arguments, [cost, constraints], ["x", "p"], ["f", "g"]), {
        "expand": steps * scenario.dynamics.n_instructions() <= _MOST_EXPANDED_OPERATIONS,
        "equality": _is_equality(scenario, steps),
        "print_time": False,
        "show_eval_warnings": False,
        "calc_lam_p": False,
    }


def bounds(scenario: Scenario, steps: int) -> dict[str, Array]:
    free, is_equality = np.full(len(scenario.state_names), np.inf), _is_equality(scenario, steps)
    return {
        "lbx": np.r_[np.tile(np.r_[-free, scenario.input_lower, 0.0], steps), -free, 0.0],
        "ubx": np.r_[np.tile(np.r_[free, scenario.input_upper, np.inf], steps), free, np.inf],
        "lbg": np.where(is_equality, 0.0, -np.inf),
        "ubg": np.zeros(len(is_equality)),
    }


def _is_equality(scenario: Scenario, steps: int) -> list[bool]:
    gap, limits = [True] * len(scenario.state_names), [False] * len(scenario.limit_names)
    return gap + (gap + limits) * steps + limits


def _step(scenario: Scenario, objective: Objective) -> ca.Function:
    k, x, u, theta = scenario.stage_cost.sx_in()
    live, e = ca.SX.sym("live"), ca.SX.sym("e")
    following = ca.if_else(live, scenario.dynamics(x, u, theta), x)
    cost = ca.if_else(live, objective.stage(k, x, u, theta), ca.sumsqr(u)) + objective.penalty(e)
    excess = live * (objective.excess(x) + 1) - 1 - e
    return ca.Function("step", [live, k, x, u, e, theta], [following, cost, excess])
