"""Gives a library solver its starting point, and reads a plan from its answer."""

import math
import time
from collections.abc import Iterator

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.control.library.fatrop import Fatrop
from bayes_mpc.control.library.ipopt import Ipopt
from bayes_mpc.control.library.transcription import bounds
from bayes_mpc.control.objective import Objective, window_steps
from bayes_mpc.control.plan import Plan
from bayes_mpc.control.simulation import Simulation
from bayes_mpc.model.scenario import Scenario

_SMALLEST_PROGRAM = 4  # steps


class LibrarySolver:
    """Programs are built when first needed, in sizes that halve from the horizon down."""

    def __init__(self, scenario: Scenario, name: str, simulation: Simulation, warm: bool) -> None:
        self._scenario, self._simulation, self._starts_warm = scenario, simulation, warm
        self._library = Fatrop(scenario) if name == "fatrop" else Ipopt(scenario)
        self._slack = Objective(scenario).slack
        self._last: tuple[int, Array, Array] | None = None  # its step, states and inputs
        self.iterations = 0  # of the last solve

    def prepare(self) -> None:
        for size in {self._size(k) for k in range(self._scenario.steps)}:
            self._library.prepare(size)

    def solve(self, k: int, state: Array, theta: Array, deadline: float) -> Plan | None:
        guesses = list(self._guesses(k, state))
        self._last, self.iterations = None, 0
        for states, inputs in guesses:
            plan = self._solve_from(k, states, inputs, theta, deadline)
            if time.perf_counter() > deadline:
                break
            if plan:
                if self._starts_warm:
                    self._last = k, plan.states.copy(), plan.inputs.copy()
                return plan
        return None

    def _guesses(self, k: int, state: Array) -> Iterator[tuple[Array, Array]]:
        scenario, steps = self._scenario, window_steps(self._scenario, k)
        if self._last and self._last[0] == k - 1:
            _, states, inputs = self._last
            shifted = np.minimum(np.arange(1, steps + 1), len(inputs) - 1)
            yield np.vstack([state, states[shifted + 1]]), inputs[shifted]
        rest = np.clip(0.0, scenario.input_lower, scenario.input_upper)
        yield np.tile(state, (steps + 1, 1)), np.tile(rest, (steps, 1))

    def _solve_from(
        self, k: int, states: Array, inputs: Array, theta: Array, deadline: float
    ) -> Plan | None:
        scenario, size, state = self._scenario, self._size(k), states[0]
        n, m, idle = len(state), inputs.shape[1], size - len(inputs)
        if not np.isfinite(self._simulation.step(state, inputs[0], theta)).all():
            return None
        guess = self._variables(states, inputs, idle)
        arguments = {"x0": guess, "p": np.r_[k, idle, state, theta], **bounds(scenario, size)}
        variables, iterations = self._library.run(size, arguments, deadline)
        self.iterations += iterations
        if variables is None or not np.isfinite(variables).all():
            return None
        stages = np.r_[variables, np.zeros(m)].reshape(size + 1, -1)[idle:]
        states = np.vstack([state, stages[1:, :n]])
        inputs = np.clip(stages[:-1, n : n + m], scenario.input_lower, scenario.input_upper)
        cost = self._simulation.cost(k, states, inputs, theta)
        return Plan(inputs, states, cost, True, False, 0.0, 0) if math.isfinite(cost) else None

    def _variables(self, states: Array, inputs: Array, idle: int) -> Array:
        slacks = self._slack(states.T).full().T
        stages = np.hstack([states[:-1], inputs, slacks[:-1]])
        return np.concatenate([np.tile(stages[0], idle), stages.ravel(), states[-1], slacks[-1]])

    def _size(self, k: int) -> int:
        size = self._scenario.horizon - 1
        while size // 2 >= max(window_steps(self._scenario, k), _SMALLEST_PROGRAM):
            size //= 2
        return size
