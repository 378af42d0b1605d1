"""Calls the compiled solver. ctypes releases the GIL for each call."""

import ctypes

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.control.plan import Plan, Rollout
from bayes_mpc.control.riccati.source import load_solver
from bayes_mpc.model.scenario import Scenario


class _Exchange(ctypes.Structure):
    """As in workspace.h."""

    _fields_ = [
        *((n, ctypes.c_int) for n in ("horizon", "episode_length", "max_iterations", "iterations")),
        *((n, ctypes.c_double) for n in ("time_limit", "cost")),
        *((n, ctypes.c_void_p) for n in ("state", "theta", "inputs", "states")),
    ]


class RiccatiSolver:
    """Its arguments must have the right sizes: C does not check them."""

    def __init__(self, scenario: Scenario) -> None:
        library, settings = load_solver(scenario), scenario.settings
        n, m, horizon = len(scenario.state_names), len(scenario.input_names), scenario.horizon
        self._state, self._theta = np.zeros(n), np.zeros(len(scenario.priors))
        self._inputs, self._states = np.zeros((horizon - 1, m)), np.zeros((horizon, n))
        self._results = [(self._inputs[:i], self._states[: i + 1]) for i in range(horizon)]
        self._io = _Exchange(
            horizon,
            scenario.episode_length,
            settings["max_iterations"],
            0,
            settings["solve_time_limit"],
            0.0,
            *map(_address, (self._state, self._theta, self._inputs, self._states)),
        )
        library.memory_needed.restype, library.create.restype = ctypes.c_size_t, ctypes.c_void_p
        self._memory = np.zeros(library.memory_needed(ctypes.byref(self._io)), dtype=np.uint8)
        self._solver = ctypes.c_void_p(library.create(ctypes.byref(self._io), self._memory.ctypes))
        self._solve, self._rollout = library.solve, library.rollout

    @property
    def iterations(self) -> int:
        """Of the last solve."""
        return int(self._io.iterations)

    def solve(self, k: int, steps: int, state: Array, theta: Array) -> Plan | None:
        """None if it fails, or if the state or theta is not finite."""
        self._state[...], self._theta[...] = state, theta
        if not self._solve(self._solver, k):
            return None
        (inputs, states), io = self._results[steps], self._io
        return Plan(inputs.copy(), states.copy(), io.cost, True, False, 0.0, io.iterations)

    def carry_on(self, episode: Rollout, k: int, theta: Array, truth: Array, noise: Array) -> int:
        """Fills in the episode from step k, and returns the first step that it could not take."""
        self._theta[...] = theta
        arrays = truth, noise, episode.states, episode.inputs, episode.solve_times
        return int(self._rollout(self._solver, k, *map(_address, arrays)))


def _address(array: Array) -> ctypes.c_void_p:
    return ctypes.c_void_p(ctypes.addressof(ctypes.c_char.from_buffer(array.data)))
