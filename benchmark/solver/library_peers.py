"""IPOPT and Fatrop at their quickest: one flat program for each horizon, started warm."""

import hashlib
import subprocess
import time
from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.control.library.transcription import bounds, transcribe
from bayes_mpc.model.scenario import Scenario

_EVALUATED = "nlp_f", "nlp_g", "nlp_grad_f", "nlp_jac_g", "nlp_hess_l"
_SHARED = {"print_level": 0, "tol": 1e-6, "mu_init": 1e-3, "max_iter": 200}
_OPTIONS: dict[str, dict[str, Any]] = {
    "fatrop": {"structure_detection": "auto", "fatrop": _SHARED},
    "ipopt": {"ipopt": {**_SHARED, "sb": "yes", "bound_push": 1e-4, "slack_bound_push": 1e-4}},
}


class LibraryPeer:
    """Only the solver's own call is timed."""

    def __init__(self, scenario: Scenario, name: str, compiled_in: Path | None = None) -> None:
        self._n, self._m = len(scenario.state_names), len(scenario.input_names)
        self._guess = np.zeros(0)
        self._steps = range(scenario.steps, 0, -1)
        self._solvers = [_solver(scenario, name, steps, compiled_in) for steps in self._steps]
        self._bounds = [
            {side: ca.DM(values) for side, values in bounds(scenario, steps).items()}
            for steps in self._steps
        ]

    def control(self, k: int, state: Array, theta: Array) -> tuple[Array, float, bool]:
        n, m, solver = self._n, self._m, self._solvers[k]
        if k == 0:
            self._guess = np.r_[np.tile(np.r_[state, np.zeros(m + 1)], self._steps[0]), state, 0]
        self._guess[:n] = state
        arguments = {"x0": ca.DM(self._guess), "p": ca.DM(np.r_[state, theta]), **self._bounds[k]}
        began = time.perf_counter()
        answer = solver.call(arguments)
        seconds = time.perf_counter() - began
        variables = answer["x"].full().ravel()
        self._guess = variables[n + m + 1 :].copy()
        return variables[n : n + m], seconds, solver.stats()["success"]


def _solver(scenario: Scenario, name: str, steps: int, compiled_in: Path | None) -> ca.Function:
    general, options = transcribe(scenario, steps)
    x, p = ca.SX.sym("x", general.size1_in(0)), ca.SX.sym("p", general.size1_in(1) - 2)
    f, g = ca.cse(list(general(x, ca.vertcat(scenario.steps - steps, 0, p))))
    options = {**options, **_OPTIONS[name], "expand": False}
    solver = ca.nlpsol("peer", name, {"x": x, "p": p, "f": f, "g": g}, options)
    if compiled_in is None:
        return solver
    compiled = {f: _compiled(solver.get_function(f), compiled_in) for f in _EVALUATED}
    return ca.nlpsol("peer", name, {"x": x, "p": p, "f": f, "g": g}, {**options, "cache": compiled})


def _compiled(function: ca.Function, folder: Path) -> ca.Function:
    generator = ca.CodeGenerator("peer")
    generator.add(function)
    source = generator.dump()
    library = folder / f"{hashlib.sha256(source.encode()).hexdigest()[:16]}.so"
    if not library.exists():
        partial = library.with_suffix(".partial")
        command = ["cc", "-O1", "-shared", "-fPIC", "-x", "c", "-", "-o", str(partial), "-lm"]
        subprocess.run(command, input=source, text=True, check=True)
        partial.replace(library)
    return ca.external(function.name(), str(library))
