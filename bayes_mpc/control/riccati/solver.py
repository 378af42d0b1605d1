"""Calls the compiled solver. ctypes releases the GIL for each call."""

import ctypes
from collections.abc import Generator

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.control.plan import Plan, Rollout
from bayes_mpc.control.riccati.source import load_solver, units
from bayes_mpc.control.simulation import Simulation
from bayes_mpc.stopping import raise_if_stopped

_Question = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_int)
_GO_ON, _GIVE_UP, _INPUTS_GUESSED, _STATES_GUESSED = range(4)  # as in workspace.h


class _Exchange(ctypes.Structure):
    """As in workspace.h."""

    _fields_ = [
        *((n, ctypes.c_int) for n in ("horizon", "episode_length", "max_iterations", "iterations")),
        *((n, ctypes.c_int) for n in ("has_guess", "data_stride", "is_late")),
        *((n, ctypes.c_double) for n in ("time_limit", "cost")),
        *((n, ctypes.c_void_p) for n in ("units", "state", "fixed", "data", "inputs", "states")),
        ("ask", _Question),
    ]


class RiccatiSolver:
    """It reads the simulation's conditions. Arrays must have the right sizes: C does not check."""

    def __init__(self, simulation: Simulation) -> None:
        conditions, scenario = simulation.conditions, simulation.conditions.scenario
        library, settings = load_solver(conditions.form), scenario.settings
        horizon, (states, inputs) = scenario.horizon, conditions.last_plan
        self._results = [(inputs[:i], states[: i + 1]) for i in range(horizon)]
        given = units(conditions.form), conditions.state, conditions.fixed, conditions.data
        self._shared = *given, inputs, states
        self._raised: list[BaseException] = []
        answers = _answers(simulation, inputs, states, self._raised)
        next(answers)
        self._io = _Exchange(
            horizon,
            scenario.episode_length,
            settings["max_iterations"],
            0,
            scenario.guess is not None,
            conditions.data.shape[1],
            0,
            settings["solve_time_limit"],
            0.0,
            *(array.ctypes.data for array in self._shared),
            _Question(answers.send),
        )
        library.memory_needed.restype, library.create.restype = ctypes.c_size_t, ctypes.c_void_p
        self._memory = np.zeros(library.memory_needed(ctypes.byref(self._io)), dtype=np.uint8)
        self._solver = ctypes.c_void_p(library.create(ctypes.byref(self._io), self._memory.ctypes))
        self._solve, self._rollout = library.solve, library.rollout
        if settings["solve_time_limit"] and scenario.guess is None:
            typical = np.random.default_rng(0)
            conditions.plant_state[...] = scenario.draw_start(typical)
            conditions.theta[...] = scenario.parameters()
            conditions.signals[:, :horizon] = scenario.signals.draw(typical)[:horizon].T
            conditions.set_previous(simulation.brake(conditions.state))
            library.prepare_opening(self._solver)
            if self._raised:
                raise self._raised.pop()

    @property
    def iterations(self) -> int:
        """Of the last solve."""
        return int(self._io.iterations)

    @property
    def ran_out_of_time(self) -> bool:
        return bool(self._io.is_late)

    def solve(self, k: int, steps: int) -> Plan | None:
        """None if it fails, or if the conditions are not finite."""
        solved = self._solve(self._solver, k)
        if self._raised:
            raise self._raised.pop()
        if not solved:
            return None
        (inputs, states), io = self._results[steps], self._io
        late = io.is_late != 0
        return Plan(inputs.copy(), states.copy(), io.cost, True, False, 0.0, io.iterations, late)

    def carry_on(self, episode: Rollout, k: int, truth: Array, noise: Array) -> int:
        """Fills in the episode from step k, and returns the first step that it could not take."""
        arrays = truth, noise, episode.states, episode.inputs, episode.solve_times
        reached = int(self._rollout(self._solver, k, *map(_address, arrays)))
        if self._raised:
            raise self._raised.pop()
        return reached


def _answers(
    simulation: Simulation, inputs: Array, states: Array, raised: list[BaseException]
) -> Generator[int, int, None]:
    """C asks for a guess at a step k, or, with k < 0, whether to go on.

    Only a generator is inside its `try` from the first instruction, where Ctrl-C is raised.
    """
    answer = _GO_ON
    while True:
        try:
            k, answer = (yield answer), _GO_ON
            if k < 0:
                raise_if_stopped()
            elif guess := simulation.guess(k):
                steps = len(guess[1])
                states[: steps + 1], inputs[:steps] = guess[0][:, : states.shape[1]], guess[1]
                answer = _STATES_GUESSED if guess[2] else _INPUTS_GUESSED
        except (Exception, KeyboardInterrupt, SystemExit) as error:
            raised[:], answer = [error], _GIVE_UP


def _address(array: Array) -> ctypes.c_void_p | None:
    if not array.size:
        return None
    return ctypes.c_void_p(ctypes.addressof(ctypes.c_char.from_buffer(array.data)))
