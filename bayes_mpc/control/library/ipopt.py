"""IPOPT, stopped at a deadline or by a signal."""

import math
import time
from typing import Any

import casadi as ca

from bayes_mpc.arrays import Array
from bayes_mpc.control.formulation import Formulation
from bayes_mpc.control.library.program import run
from bayes_mpc.control.library.transcription import transcribe
from bayes_mpc.stopping import interruption_deferred, is_stopping


class Ipopt:
    def __init__(self, form: Formulation) -> None:
        self._form, self._deadline = form, _Deadline()
        self._solvers: dict[int, ca.Function] = {}

    def prepare(self, size: int) -> None:
        program, options = transcribe(self._form, size)
        iterations = self._form.scenario.settings["max_iterations"]
        options["ipopt"] = {"print_level": 0, "sb": "yes", "max_iter": iterations}
        options["iteration_callback"] = self._deadline
        with interruption_deferred():
            self._solvers[size] = ca.nlpsol("mpc", "ipopt", program, options)

    def run(
        self, size: int, arguments: dict[str, Any], deadline: float
    ) -> tuple[Array | None, int]:
        self._deadline.time = deadline
        with interruption_deferred():
            return run(self._solvers[size], arguments)


class _Deadline(ca.Callback):
    """Stops IPOPT after the first iteration that ends too late, or after a stopping signal."""

    def __init__(self) -> None:
        super().__init__()
        self.time = math.inf
        self.construct("deadline", {})

    def get_n_in(self) -> int:
        return int(ca.nlpsol_n_out())

    def get_sparsity_in(self, index: int) -> ca.Sparsity:
        return ca.Sparsity(0, 0)

    def eval(self, arguments: object) -> list[int]:
        return [int(time.perf_counter() > self.time or is_stopping())]
