"""Gives a library solver its starting point, and reads a plan from its answer."""

import math
import time
from collections.abc import Iterator

import casadi as ca
import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.control.formulation import window_steps
from bayes_mpc.control.library.fatrop import Fatrop
from bayes_mpc.control.library.ipopt import Ipopt
from bayes_mpc.control.library.transcription import bounds, variable_sizes
from bayes_mpc.control.plan import Plan
from bayes_mpc.control.simulation import Simulation
from bayes_mpc.native.cache import announced_if_slow
from bayes_mpc.stopping import raise_if_stopped

_SMALLEST_PROGRAM = 4  # steps


class LibrarySolver:
    """Programs are built when first needed, in sizes that halve from the horizon down."""

    def __init__(self, simulation: Simulation, name: str, warm: bool) -> None:
        self._simulation, self._conditions = simulation, simulation.conditions
        self._form, self._scenario = self._conditions.form, self._conditions.scenario
        self._name, self._starts_warm = name, warm
        self._library = Fatrop(self._form) if name == "fatrop" else Ipopt(self._form)
        self._last: tuple[int, Array, Array] | None = None  # its step, states and inputs
        self._prepared: set[int] = set()
        self.iterations = 0  # of the last solve

    def prepare(self) -> None:
        for size in {self._size(k) for k in range(self._scenario.steps)}:
            self._prepare(size)

    def solve(self, k: int, deadline: float) -> Plan | None:
        last, self._last, self.iterations = self._last, None, 0
        self._prepare(self._size(k))
        for states, inputs in self._guesses(k, last):
            found = self._solve_from(k, states, inputs, deadline)
            if time.perf_counter() > deadline:
                break
            if found and math.isfinite(cost := self._simulation.cost(k, *found)):
                states, inputs = found
                self._last = (k, states, inputs) if self._starts_warm else None
                plant_states = states[:, : len(self._scenario.state_names)].copy()
                return Plan(inputs.copy(), plant_states, cost, True, False, 0.0, 0)
        return None

    def _prepare(self, size: int) -> None:
        if size not in self._prepared:
            with announced_if_slow(f"Setting up {self._name} for a plan of {size} steps."):
                self._library.prepare(size)
            self._prepared.add(size)
            raise_if_stopped()

    def _guesses(
        self, k: int, last: tuple[int, Array, Array] | None
    ) -> Iterator[tuple[Array, Array]]:
        scenario, state = self._scenario, self._conditions.state
        steps = window_steps(scenario, k)
        if last and last[0] == k - 1:
            _, states, inputs = last
            shifted = np.minimum(np.arange(1, steps + 1), len(inputs) - 1)
            yield np.vstack([state, states[shifted + 1]]), inputs[shifted]
        if guess := self._simulation.guess(k):
            yield guess[:2]
            if guess[2]:
                return
        rest = np.clip(0.0, scenario.input_lower, scenario.input_upper)
        yield np.tile(state, (steps + 1, 1)), np.tile(rest, (steps, 1))

    def _solve_from(
        self, k: int, states: Array, inputs: Array, deadline: float
    ) -> tuple[Array, Array] | None:
        conditions, size = self._conditions, self._size(k)
        idle, sizes = size - len(inputs), variable_sizes(self._form)
        if not np.isfinite(self._simulation.step(states[0], inputs[0], conditions.p(k))).all():
            return None
        numbers = k + np.maximum(np.arange(size + 1) - idle, 0)
        data = conditions.data[:, numbers]
        x, u = states[numbers - k].T, np.vstack([inputs, inputs[-1]])[numbers - k].T
        at = ca.DM(numbers).T, ca.DM(numbers == numbers[-1]).T, x, u, conditions.fixed, data
        e_state, e_stage = (
            part.least(*at)[0].full() for part in (self._form.state, self._form.stage)
        )
        units = np.concatenate(sizes)
        guess = np.vstack([x, e_state, u, e_stage.reshape(-1, size + 1)]).T / units
        unused = len(u) + len(sizes[3])  # by the last state
        arguments = {
            "x0": np.nan_to_num(guess.ravel()[:-unused]),
            "p": np.r_[k, idle, states[0], conditions.fixed, data.T.ravel()],
            **bounds(self._form, size),
        }
        variables, iterations = self._library.run(size, arguments, deadline)
        self.iterations += iterations
        if variables is None or not np.isfinite(variables).all():
            return None
        stages = np.r_[variables, np.zeros(unused)].reshape(size + 1, -1)[idle:] * units
        states, inputs = (
            np.vstack([states[0], stages[1:, : len(x)]]),
            stages[:-1, -unused:][:, : len(u)],
        )
        previous = conditions.previous
        for row in inputs:
            row[...] = self._simulation.allowed(row, previous)
            previous = row[self._form.held]
        return states, inputs

    def _size(self, k: int) -> int:
        size = self._scenario.horizon - 1
        while size // 2 >= max(window_steps(self._scenario, k), _SMALLEST_PROGRAM):
            size //= 2
        return size
