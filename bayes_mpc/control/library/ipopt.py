"""IPOPT, stopped at a deadline."""

import math
import time
from typing import Any

import casadi as ca

from bayes_mpc.arrays import Array
from bayes_mpc.control.library.program import run
from bayes_mpc.control.library.transcription import transcribe
from bayes_mpc.model.scenario import Scenario


class Ipopt:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._deadline = scenario, _Deadline()
        self._solvers: dict[int, ca.Function] = {}

    def prepare(self, size: int) -> None:
        if size not in self._solvers:
            settings = self._scenario.settings
            program, options = transcribe(self._scenario, size)
            options["ipopt"] = {
                "print_level": 0,
                "sb": "yes",
                "max_iter": settings["max_iterations"],
            }
            if settings["solve_time_limit"]:
                options["iteration_callback"] = self._deadline
            self._solvers[size] = ca.nlpsol("mpc", "ipopt", program, options)

    def run(
        self, size: int, arguments: dict[str, Any], deadline: float
    ) -> tuple[Array | None, int]:
        self.prepare(size)
        self._deadline.time = deadline
        return run(self._solvers[size], arguments)


class _Deadline(ca.Callback):
    """Stops IPOPT after the first iteration that ends too late."""

    def __init__(self) -> None:
        super().__init__()
        self.time = math.inf
        self.construct("deadline", {})

    def get_n_in(self) -> int:
        return int(ca.nlpsol_n_out())

    def get_sparsity_in(self, index: int) -> ca.Sparsity:
        return ca.Sparsity(0, 0)

    def eval(self, arguments: object) -> list[int]:
        return [int(time.perf_counter() > self.time)]
