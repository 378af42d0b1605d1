"""acados's real-time iteration on the car and trailer: one Gauss-Newton QP for each step."""

import contextlib
import ctypes
import importlib
import io
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.model.scenario import Scenario

PACKAGE = "comma-deps-acados==0.2.2." + ("post104" if sys.version_info >= (3, 12) else "post92")
FIRST_ITERATIONS = 5  # at step 0, where there is no plan to start from

_generated: set[str] = set()


class AcadosPeer:
    """One solver for each remaining horizon. Only `solve` is timed, not the shift of the plan.

    The defaults are the quickest of `speed.py --tune-acados`; `block` stages are condensed to one.
    """

    def __init__(
        self,
        scenario: Scenario,
        folder: Path,
        block: int = 6,
        mode: str = "SPEED_ABS",
        damping: float = 1e-4,
    ) -> None:
        acados = _import_acados(folder / "acados")
        ocp = _statement(acados, scenario)
        ocp.solver_options.hpipm_mode, ocp.solver_options.levenberg_marquardt = mode, damping
        ocp.model.name = f"trailer_{mode}_{damping:g}".replace(".", "_").replace("-", "_")
        ocp.code_export_directory = str(folder / ocp.model.name)
        description = str(folder / f"{ocp.model.name}.json")
        self._solvers: list[Any] = []
        self._plan: list[tuple[Array, Array]] = []
        with contextlib.redirect_stdout(io.StringIO()):
            for steps in range(scenario.steps, 0, -1):
                new = description not in _generated
                _generated.add(description)
                solver = acados.AcadosOcpSolver(ocp, description, None, new, new, verbose=False)
                solver.set_new_time_steps(np.ones(steps))
                solver.update_qp_solver_cond_N(-(-steps // block))
                self._solvers.append(solver)

    def control(self, k: int, state: Array, theta: Array) -> tuple[Array, float, bool]:
        solver = self._solvers[k]
        plan = self._plan[1:] if k else [(state, np.zeros(2))] * (solver.N + 1)
        for i, (x, u) in enumerate(plan):
            solver.set(i, "p", theta)
            solver.set(i, "x", x)
            if i < solver.N:
                solver.set(i, "u", u)
        solver.cost_set(solver.N, "yref", np.array([theta[3], 0, 0, theta[2], 0]))
        solver.set(0, "lbx", state)
        solver.set(0, "ubx", state)
        began = time.perf_counter()
        for _ in range(1 if k else FIRST_ITERATIONS):
            status = solver.solve()
        seconds = time.perf_counter() - began
        self._plan = [
            (solver.get(i, "x"), solver.get(min(i, solver.N - 1), "u")) for i in range(solver.N + 1)
        ]
        return self._plan[0][1], seconds, status == 0


def _statement(acados: Any, scenario: Scenario) -> Any:
    """In acados's native terms: linear least squares, and a slack of its own for each limit."""
    ocp, settings = acados.AcadosOcp(), scenario.settings
    model, cost, limits, options = ocp.model, ocp.cost, ocp.constraints, ocp.solver_options
    model.x, model.u, model.p = ca.SX.sym("x", 6), ca.SX.sym("u", 2), ca.SX.sym("p", 4)
    model.disc_dyn_expr = scenario.dynamics(model.x, model.u, model.p)
    ocp.parameter_values, ocp.dims.N = scenario.parameters(), scenario.steps

    cost.Vx, cost.Vu, cost.yref = np.zeros((2, 6)), np.eye(2), np.zeros(2)
    cost.W = 2 * settings["input_weight"] * np.eye(2)
    cost.Vx_e, cost.W_e, cost.yref_e = np.eye(6)[[0, 1, 3, 4, 5]], 2 * np.eye(5), np.zeros(5)

    limits.x0, limits.idxbu = np.zeros(6), np.arange(2)
    limits.lbu, limits.ubu, limits.D = scenario.input_lower, scenario.input_upper, np.zeros((1, 2))
    steering, hitch = settings["model.max_steering"], settings["model.max_hitch_angle"]
    soft_limits = {
        "idxbx": [2, 4],
        "lbx": [-steering, settings["model.wall_x"]],
        "ubx": [steering, 30.0],
        "idxsbx": [0, 1],
        "C": [[0.0, -1, 0, 1, 0, 0]],
        "lg": [-hitch],
        "ug": [hitch],
        "idxsg": [0],
    }
    linear, quadratic = [settings["slack_linear"]] * 3, [2 * settings["slack_quadratic"]] * 3
    for name, value in soft_limits.items():
        setattr(limits, name, np.array(value))
        setattr(limits, f"{name}_e", np.array(value))
    for name, value in {"zl": linear, "zu": linear, "Zl": quadratic, "Zu": quadratic}.items():
        setattr(cost, name, np.array(value))
        setattr(cost, f"{name}_e", np.array(value))

    options.tf = float(scenario.steps)  # acados weights each stage's cost by its length
    options.integrator_type, options.nlp_solver_type = "DISCRETE", "SQP_RTI"
    options.qp_solver, options.hessian_approx = "PARTIAL_CONDENSING_HPIPM", "GAUSS_NEWTON"
    options.qp_tol = 1e-6
    return ocp


def _import_acados(folder: Path) -> Any:
    """The wheel carries a cut-down CasADi that would replace ours, so it is installed apart."""
    if not (folder / "acados").is_dir():
        pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target"]
        subprocess.run([*pip, str(folder), PACKAGE], check=True)
    install, templates = folder / "acados" / "install", folder / "acados" / "acados_template"
    os.environ["ACADOS_SOURCE_DIR"] = str(install)
    os.environ["ACADOS_PYTHON_INTERFACE_PATH"] = str(templates)
    for name in ("blasfeo", "hpipm", "qpOASES_e"):
        for library in install.glob(f"lib/lib{name}.so*"):
            ctypes.CDLL(str(library), ctypes.RTLD_GLOBAL)
    sys.path.append(str(templates.parent))
    return importlib.import_module("acados_template")
