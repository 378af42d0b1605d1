"""acados's real-time iteration: one QP for each step. It needs acados 0.6 and `acados_template`."""

import contextlib
import hashlib
import io
import time
from pathlib import Path
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
from acados_template import ACADOS_INFTY, AcadosOcp, AcadosOcpSolver

from bayes_mpc.arrays import Array
from bayes_mpc.control.formulation import window_steps
from bayes_mpc.control.plan import Plan
from benchmark.solver.peer_statement import Limit, PeerStatement


class Tuning(NamedTuple):
    block: int = 4  # stages that are condensed into one
    damping: float = 0.0  # Levenberg and Marquardt's
    mode: str = "SPEED_ABS"  # HPIPM's
    regularized: bool = False  # for a cost that is not convex
    exact: bool = False  # with the curvature of the dynamics; otherwise Gauss and Newton's Hessian


class AcadosPeer:
    """Only `solve` is timed: not the shift of the plan, nor resizing it as the window shrinks."""

    def __init__(self, statement: PeerStatement, folder: Path, tuning: Tuning) -> None:
        self._statement, self.tuning = statement, tuning
        ocp, self._bounds = _ocp(statement, tuning)
        identity = f"{statement.following}{statement.cost}{statement.limits}{tuning[2:]}"
        ocp.model.name = f"peer_{hashlib.sha256(identity.encode()).hexdigest()[:12]}"
        ocp.code_export_directory = str(folder / ocp.model.name)
        is_new = not list(Path(ocp.code_export_directory).glob("libacados_ocp_solver*"))
        description = str(folder / f"{ocp.model.name}.json")
        with contextlib.redirect_stdout(io.StringIO()):
            self._solver = AcadosOcpSolver(
                ocp, description, is_new, is_new, verbose=False, check_reuse_possible=False
            )
        self._shape: tuple[int, Tuning] | None = None

    def begin(self, plan: Plan) -> None:
        moves = np.vstack([plan.inputs[:1], plan.inputs])
        self._x = np.array([*map(self._statement.scaled_state, plan.states, moves)])
        self._u = plan.inputs / self._statement.u_size

    def control(
        self, k: int, state: Array, previous: Array, theta: Array, signals: Array
    ) -> tuple[Array, float, bool]:
        statement, solver = self._statement, self._solver
        steps = window_steps(statement.scenario, k)
        is_resized = self._shape != (steps, self.tuning)
        if is_resized:
            with contextlib.redirect_stdout(io.StringIO()):
                solver.set_new_time_steps(np.ones(steps))
                solver.update_qp_solver_cond_N(-(-steps // self.tuning.block))
            solver.options_set("levenberg_marquardt", self.tuning.damping)
            self._shape = steps, self.tuning
        p, start = (
            statement.parameters(k, steps, theta, signals),
            statement.scaled_state(state, previous),
        )
        solver.set_flat("p", p.ravel())
        for stages, names, bounds in self._bounds:
            if is_resized or k == 1 or bounds.jac_sparsity(0, 0).nnz():
                for i in range(steps + 1)[stages]:
                    for name, values in zip(names, bounds(p[i]).full().T, strict=True):
                        solver.constraints_set(i, name, values.clip(-ACADOS_INFTY, ACADOS_INFTY))
        solver.constraints_set(0, "lbx", start)
        solver.constraints_set(0, "ubx", start)
        x = self._x[np.minimum(np.arange(steps + 1) + 1, len(self._x) - 1)]
        u = self._u[np.minimum(np.arange(steps) + 1, len(self._u) - 1)]
        for _ in range(1 + is_resized):  # the first solve in new memory is slow
            solver.set_flat("x", x.ravel())
            solver.set_flat("u", u.ravel())
            began = time.perf_counter()
            status = solver.solve()
            seconds = time.perf_counter() - began
        self._x, self._u = (
            solver.get_flat("x").reshape(x.shape),
            solver.get_flat("u").reshape(u.shape),
        )
        if status or not np.isfinite(self._u).all():
            self._x, self._u = x, u
            solver.reset()
        return self._u[0] * statement.u_size, seconds, status == 0


def _ocp(statement: PeerStatement, tuning: Tuning) -> tuple[Any, list[Any]]:
    """In acados's native terms: boxes where they will do, and a slack for each side of a limit."""
    ocp, x, u = AcadosOcp(), statement.x, statement.u
    model, limits, options = ocp.model, ocp.constraints, ocp.solver_options
    model.x, model.u, model.p, model.disc_dyn_expr = x, u, statement.p, statement.following
    ocp.parameter_values = np.ones(statement.p.numel())
    ocp.cost.cost_type = ocp.cost.cost_type_e = "EXTERNAL"
    model.cost_expr_ext_cost, model.cost_expr_ext_cost_e = statement.cost, statement.end_cost
    limits.x0, limits.idxbu = np.zeros(x.numel()), np.arange(u.numel())
    limits.lbu, limits.ubu = (
        statement.lower.clip(-ACADOS_INFTY),
        statement.upper.clip(None, ACADOS_INFTY),
    )
    bounds = []
    for suffix, stages, chosen in (
        ("_0", slice(0, 1), [each for each in statement.limits if ca.depends_on(each.value, u)]),
        ("", slice(1, -1), [each for each in statement.limits if each.on_stages]),
        ("_e", slice(-1, None), [each for each in statement.limits if each.on_last]),
    ):
        for kind, group in _add_limits(ocp, suffix, chosen).items():
            sides = ca.vertcat(*(ca.horzcat(each.lower, each.upper) for each in group))
            function = ca.Function("bounds", [statement.p], [sides])
            bounds.append((stages, (f"l{kind}", f"u{kind}"), function))

    options.N_horizon = statement.scenario.horizon - 1
    options.tf = float(options.N_horizon)  # acados weights each stage's cost by its length
    options.integrator_type, options.nlp_solver_type = "DISCRETE", "SQP_RTI"
    options.qp_solver, options.hpipm_mode = "PARTIAL_CONDENSING_HPIPM", tuning.mode
    options.hessian_approx, options.qp_tol = "EXACT" if tuning.exact else "GAUSS_NEWTON", 1e-6
    options.regularize_method = "PROJECT" if tuning.regularized else "NO_REGULARIZE"
    options.ext_fun_compile_flags = "-O2 -march=native"
    return ocp, bounds


def _add_limits(ocp: Any, suffix: str, chosen: list[Limit]) -> dict[str, list[Limit]]:
    boxes = [each for each in chosen if each.value.is_symbolic()]
    others = [each for each in chosen if not each.value.is_symbolic()]
    groups = {kind: group for kind, group in (("bx", boxes), ("h", others)) if group}
    for kind, group in groups.items():
        soft = [i for i, each in enumerate(group) if each.prices]
        setattr(ocp.constraints, f"l{kind}{suffix}", -np.ones(len(group)))
        setattr(ocp.constraints, f"u{kind}{suffix}", np.ones(len(group)))
        setattr(ocp.constraints, f"idxs{kind}{suffix}", np.array(soft, dtype=int))
    if boxes:
        places = [ca.jacobian(each.value, ocp.model.x).sparsity().get_col()[0] for each in boxes]
        setattr(ocp.constraints, f"idxbx{suffix}", np.array(places))
    if others:
        setattr(ocp.model, f"con_h_expr{suffix}", ca.vertcat(*(each.value for each in others)))
    prices = np.reshape([each.prices for each in boxes + others if each.prices], (-1, 2)) * [1, 2]
    for name, column in (("zl", 0), ("zu", 0), ("Zl", 1), ("Zu", 1)):
        setattr(ocp.cost, name + suffix, prices[:, column].copy())
    return groups
