"""The MPC as one nonlinear program, in the stage-by-stage order that Fatrop needs."""

from typing import Any

import casadi as ca
import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.control.formulation import Formulation

# One flat expression solves twice as fast, but no signal can stop CasADi while it derives that.
# So it is made only up to this many operations of derivatives, which take about a second.
_MOST_EXPANDED = 300_000


def variable_sizes(form: Formulation) -> list[Array]:
    """Of one step's x, the state's slacks, u and the stage's slacks. The last has the first two."""
    return [form.state_sizes, form.state.slack_sizes, form.scales.inputs, form.stage.slack_sizes]


def transcribe(form: Formulation, steps: int) -> tuple[ca.Function, dict[str, Any]]:
    """The program, and the options of `casadi.nlpsol` that go with it.

    Every quantity is divided by its size. Parameters: (k, idle, state, fixed, data by step).
    The first `idle` steps leave the state as it is, so one program also serves shorter windows.
    """
    step, end = _step(form), _end(form)
    n, width, end_width = len(form.state_sizes), step.size1_in(2), end.size1_in(1)
    k, idle, state = ca.MX.sym("k"), ca.MX.sym("idle"), ca.MX.sym("state", n)
    fixed = ca.MX.sym("fixed", step.size1_in(3))
    data = ca.MX.sym("data", step.size1_in(4), steps + 1)
    variables = ca.MX.sym("w", steps * width + end_width)
    stages, last = ca.reshape(variables[:-end_width], width, steps), variables[-end_width:]

    since_start = ca.DM(range(steps)).T - idle
    following, costs, rows = step.map(steps)(
        since_start >= 0, k + ca.fmax(since_start, 0), stages, fixed, data[:, :-1]
    )
    end_cost, end_rows = end(k + steps - idle, last, fixed, data[:, -1])
    gaps = ca.horzcat(stages[:n, 1:], last[:n]) - following
    constraints = ca.vertcat(
        gaps[:, 0],
        stages[:n, 0] - state / form.state_sizes,
        ca.vec(rows[:, 0]),
        ca.vec(ca.vertcat(gaps, rows)[:, 1:]),
        end_rows,
    )
    arguments = [variables, ca.veccat(k, idle, state, fixed, data)]
    results = [ca.sum2(costs) + end_cost, constraints]
    return ca.Function("program", arguments, results, ["x", "p"], ["f", "g"]), {
        "expand": steps * step.n_instructions() * width <= _MOST_EXPANDED,
        "equality": _is_equality(form, steps),
        "print_time": False,
        "show_eval_warnings": False,
        "calc_lam_p": False,
    }


def bounds(form: Formulation, steps: int) -> dict[str, Array]:
    x, e_state, u, e_stage = variable_sizes(form)
    scenario, is_equality = form.scenario, _is_equality(form, steps)
    lower = np.r_[-np.inf * x, 0 * e_state, scenario.input_lower / u, 0 * e_stage]
    upper = np.r_[np.inf * x, np.inf * e_state, scenario.input_upper / u, np.inf * e_stage]
    return {
        "lbx": np.r_[np.tile(lower, steps), lower[: len(x) + len(e_state)]],
        "ubx": np.r_[np.tile(upper, steps), upper[: len(x) + len(e_state)]],
        "lbg": np.where(is_equality, 0.0, -np.inf),
        "ubg": np.zeros(len(is_equality)),
    }


def _is_equality(form: Formulation, steps: int) -> list[bool]:
    gap = [True] * len(form.state_sizes)
    on_state, on_stage = ([False] * len(part.row_sizes) for part in (form.state, form.stage))
    return gap + (gap + on_state + on_stage) * steps + on_state


def _variables(sizes: list[Array]) -> tuple[ca.SX, list[ca.SX]]:
    w = ca.SX.sym("w", sum(map(len, sizes)))
    return w, ca.vertsplit(w * np.concatenate(sizes), np.cumsum([0, *map(len, sizes)]).tolist())


def _step(form: Formulation) -> ca.Function:
    k, _, _, _, fixed, data = form.arguments
    live, (w, (x, e_state, u, e_stage)) = ca.SX.sym("live"), _variables(variable_sizes(form))
    state_cost, state_rows = form.state.terms(k, 0, x, u, fixed, data, e_state)
    stage_cost, stage_rows = form.stage.terms(k, 0, x, u, fixed, data, e_stage)
    rows = ca.vertcat(state_rows, stage_rows) / np.r_[form.state.row_sizes, form.stage.row_sizes]
    chosen = w[x.numel() :]
    results = [
        ca.if_else(live, form.dynamics(x, u, fixed, data), x) / form.state_sizes,
        ca.if_else(live, (state_cost + stage_cost) / form.scales.cost, ca.sumsqr(chosen + 1)),
        ca.if_else(live, rows, -ca.DM.ones(rows.shape)),
    ]
    return ca.Function("step", [live, k, w, fixed, data], results)


def _end(form: Formulation) -> ca.Function:
    k, _, _, u, fixed, data = form.arguments
    w, (x, e) = _variables(variable_sizes(form)[:2])
    cost, rows = form.state.terms(k, 1, x, 0 * u, fixed, data, e)
    cost = (cost + form.terminal(x, fixed, data)) / form.scales.cost
    return ca.Function("end", [k, w, fixed, data], [cost, rows / form.state.row_sizes])
