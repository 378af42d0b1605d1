"""The MPC on the solvers that come with CasADi: Fatrop and IPOPT."""

import math
import time
from collections.abc import Iterator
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


class _Deadline(ca.Callback):  # type: ignore[misc]
    """Stops IPOPT at the first iteration that ends too late."""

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


class LibrarySolver:
    """Programs are built when first needed, in sizes that halve from the horizon down."""

    def __init__(self, scenario: Scenario, name: str, simulation: Simulation, warm: bool) -> None:
        self._scenario, self._name, self._simulation = scenario, name, simulation
        self._slack, self._deadline = Objective(scenario).slack, _Deadline()
        self._programs: dict[int, tuple[ca.Function, dict[str, ca.DM]]] = {}
        self._starts_warm = warm
        self._last: tuple[int, Array, Array] | None = None  # its step, states and inputs

    def prepare(self) -> None:
        for k in range(self._scenario.steps):
            self._program(self._size(window_steps(self._scenario, k)))

    def solve(self, k: int, state: Array, theta: Array, deadline: float) -> Plan:
        """The plan means nothing unless it is `ok`."""
        self._deadline.time, spent = deadline, 0
        for states, inputs in self._guesses(k, state):
            plan = self._solve_from(k, states, inputs, theta)
            plan.iterations = spent = spent + plan.iterations
            in_time = time.perf_counter() <= deadline
            plan.ok = plan.ok and in_time
            if plan.ok or not in_time:
                break
        keep = plan.ok and self._starts_warm
        self._last = (k, plan.states.copy(), plan.inputs.copy()) if keep else None
        return plan

    def _guesses(self, k: int, state: Array) -> Iterator[tuple[Array, Array]]:
        scenario, steps = self._scenario, window_steps(self._scenario, k)
        if self._last and self._last[0] == k - 1:
            _, states, inputs = self._last
            shifted = np.minimum(np.arange(1, steps + 1), len(inputs) - 1)
            yield np.vstack([state, states[shifted + 1]]), inputs[shifted]
        rest = np.clip(0.0, scenario.input_lower, scenario.input_upper)
        yield np.tile(state, (steps + 1, 1)), np.tile(rest, (steps, 1))

    def _solve_from(self, k: int, states: Array, inputs: Array, theta: Array) -> Plan:
        scenario, (steps, m), state = self._scenario, inputs.shape, states[0]
        size, n = self._size(steps), len(state)
        solver, bounds = self._program(size)
        idle = size - steps
        guess = self._variables(states, inputs, idle)
        answer = solver(x0=guess, p=np.r_[k, idle, state, theta], **bounds)
        stats = solver.stats()
        stages = np.r_[answer["x"].full().ravel(), np.zeros(m)].reshape(size + 1, -1)[idle:]
        states = np.vstack([state, stages[1:, :n]])
        inputs = np.clip(stages[:-1, n : n + m], scenario.input_lower, scenario.input_upper)
        cost = self._simulation.cost(k, states, inputs, theta)
        ok = stats["success"] and math.isfinite(cost) and np.isfinite(stages).all()
        return Plan(inputs, states, cost, bool(ok), False, 0.0, int(stats.get("iter_count", 0)))

    def _variables(self, states: Array, inputs: Array, idle: int) -> Array:
        slacks = self._slack(states.T).full().T
        stages = np.hstack([states[:-1], inputs, slacks[:-1]])
        return np.concatenate([np.tile(stages[0], idle), stages.ravel(), states[-1], slacks[-1]])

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
        timed = self._scenario.settings["solve_time_limit"] > 0
        return {"ipopt": {**shared, "sb": "yes"}} | (
            {"iteration_callback": self._deadline} if timed else {}
        )
