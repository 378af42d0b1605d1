"""The MPC on the solvers that come with CasADi: Fatrop and IPOPT."""

import math
import time
from typing import Any

import casadi as ca
import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.control.objective import Objective, window_steps
from bayes_mpc.control.plan import Plan
from bayes_mpc.control.simulation import Simulation
from bayes_mpc.control.transcription import transcribe
from bayes_mpc.model.scenario import Scenario

_SMALLEST_PROGRAM = 4  # steps
_MOST_EXPANDED_OPERATIONS = 100_000  # past this, one flat expression takes too long to derive


class LibrarySolver:
    """Programs are built when first needed, in sizes that halve from the horizon down."""

    def __init__(self, scenario: Scenario, name: str, simulation: Simulation) -> None:
        self._scenario, self._name, self._simulation = scenario, name, simulation
        self._slack = Objective(scenario).slack
        self._programs: dict[int, tuple[ca.Function, dict[str, ca.DM]]] = {}

    def prepare(self) -> None:
        for k in range(self._scenario.steps):
            self._program(self._size(window_steps(self._scenario, k)))

    def solve(self, k: int, guess: Plan, theta: Array, deadline: float) -> Plan:
        """From the first state of `guess`. The plan means nothing unless it is `ok`."""
        scenario, (steps, m), n = self._scenario, guess.inputs.shape, guess.states.shape[1]
        size = self._size(steps)
        solver, bounds = self._program(size)
        idle = size - steps
        start = self._variables(guess, idle)
        answer = solver(x0=start, p=np.r_[k, idle, guess.states[0], theta], **bounds)
        stats = solver.stats()
        stages = np.r_[answer["x"].full().ravel(), np.zeros(m)].reshape(size + 1, -1)[idle:]
        states = stages[:, :n].copy()
        states[0] = guess.states[0]
        inputs = np.clip(stages[:-1, n : n + m], scenario.input_lower, scenario.input_upper)
        cost = self._simulation.cost(k, states, inputs, theta)
        ok = stats["success"] and math.isfinite(cost) and time.perf_counter() <= deadline
        return Plan(inputs, states, cost, bool(ok), False, 0.0, int(stats.get("iter_count", 0)))

    def _variables(self, guess: Plan, idle: int) -> Array:
        slacks = self._slack(guess.states.T).full().T
        stages = np.hstack([guess.states[:-1], guess.inputs, slacks[:-1]])
        return np.r_[np.tile(stages[0], idle), stages.ravel(), guess.states[-1], slacks[-1]]

    def _size(self, steps: int) -> int:
        size = self._scenario.horizon - 1
        while size // 2 >= max(steps, _SMALLEST_PROGRAM):
            size //= 2
        return size

    def _program(self, size: int) -> tuple[ca.Function, dict[str, ca.DM]]:
        if size not in self._programs:
            form = transcribe(self._scenario, size)
            operations = size * self._scenario.dynamics.n_instructions()
            options = {
                "expand": operations <= _MOST_EXPANDED_OPERATIONS,
                "print_time": False,
                "show_eval_warnings": False,
                "calc_lam_p": False,
                "equality": form.is_equality,
                **self._own_options(),
            }
            solver = ca.nlpsol("mpc", self._name, form.program, options)
            self._programs[size] = solver, {name: ca.DM(b) for name, b in form.bounds.items()}
        return self._programs[size]

    def _own_options(self) -> dict[str, Any]:
        shared = {"print_level": 0, "max_iter": self._scenario.settings["max_iterations"]}
        if self._name == "fatrop":
            return {
                "structure_detection": "auto",
                "fatrop": {**shared, "tol": 1e-7, "mu_init": 0.1},
            }
        return {"ipopt": {**shared, "sb": "yes"}}
