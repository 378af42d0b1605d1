"""The soft-constrained MPC."""

import functools
import logging
import math
import threading
from collections.abc import Collection
from time import perf_counter

import numpy as np
from numpy.typing import ArrayLike

from bayes_mpc.arrays import Array, as_floats, as_vector, is_usable
from bayes_mpc.control.library.solver import LibrarySolver
from bayes_mpc.control.objective import window_steps
from bayes_mpc.control.plan import Plan, Rollout
from bayes_mpc.control.riccati.solver import RiccatiSolver
from bayes_mpc.control.simulation import Simulation
from bayes_mpc.errors import DataError
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.native.toolchain import BuildError

_FLOAT = np.dtype(np.float64)


class Mpc:
    """Plans over `horizon` states, or to the episode's end if that is nearer.

    Calls from several threads take turns. To solve in parallel, give each thread its own.
    """

    def __init__(self, scenario: Scenario) -> None:
        choice = scenario.settings["solver"]
        self._scenario, self._lock = scenario, threading.Lock()
        self._time_limit = scenario.settings["solve_time_limit"] or math.inf
        self._windows = [window_steps(scenario, k) for k in range(scenario.episode_length)]
        self._simulation = Simulation(scenario)
        self._fast = _fast_solver(scenario, choice)
        self.solver_name: str = "riccati" if self._fast else choice.replace("auto", "fatrop")
        self._library = None
        if not self._fast:
            self._library = LibrarySolver(scenario, self.solver_name, self._simulation, warm=True)
        elif choice == "auto":
            self._library = LibrarySolver(scenario, "ipopt", self._simulation, warm=False)
        if self._time_limit < math.inf:
            self.prepare_fallback()

    def prepare_fallback(self) -> None:
        """Builds the library solver now, so that no solve has to wait for that."""
        if self._library:
            with self._lock:
                self._library.prepare()

    def solve(self, k: int, state: ArrayLike, theta: ArrayLike) -> Plan:
        """The plan from `state` at step k, taking the parameters `theta` as true.

        It starts from the last plan if that was for step k - 1.
        """
        began, scenario = perf_counter(), self._scenario
        if type(k) is not int or not 0 <= k < scenario.episode_length:
            k = self._checked_step(k)
        x = _sized("the state", state, scenario.state_names)
        p = _sized("theta", theta, scenario.priors)
        steps = self._windows[k]
        with self._lock:
            plan = self._fast.solve(k, steps, x, p) if self._fast and steps else None
            if plan is None:
                plan = self._solve_slowly(k, x, p, began + self._time_limit)
        plan.solve_time = perf_counter() - began
        return plan

    def rollout(
        self, start: ArrayLike, theta: ArrayLike, true_theta: ArrayLike, noise: ArrayLike
    ) -> Rollout:
        """An episode planned with `theta`, on a plant with `true_theta` and this added noise."""
        scenario, steps = self._scenario, self._scenario.steps
        n, m = len(scenario.state_names), len(scenario.input_names)
        p = as_vector("theta", theta, scenario.parameter_names)
        truth = as_vector("true_theta", true_theta, scenario.parameter_names)
        added = as_floats("noise", noise)
        if added.shape != (steps, n) or not is_usable(added):
            raise DataError(f"noise must be finite and have the shape ({steps}, {n})")
        episode = Rollout(np.empty((steps + 1, n)), np.empty((steps, m)), np.zeros(steps), 0, 0)
        episode.states[0] = as_vector("the start", start, scenario.state_names)
        k = 0
        with self._lock:
            while k < steps:
                if self._fast:
                    k = self._fast.carry_on(episode, k, p, truth, added)
                if k < steps:
                    self._step_slowly(episode, k, p, truth, added[k])
                    k += 1
        self._check_plant(episode, steps)
        return episode

    def _step_slowly(self, episode: Rollout, k: int, p: Array, truth: Array, noise: Array) -> None:
        self._check_plant(episode, k)
        began, x = perf_counter() - episode.solve_times[k], episode.states[k]
        plan = self._solve_slowly(k, x, p, began + self._time_limit)
        episode.solve_times[k] = perf_counter() - began
        episode.inputs[k] = plan.inputs[0]
        episode.states[k + 1] = self._simulation.step(x, plan.inputs[0], truth) + noise
        episode.fallbacks += plan.fallback
        episode.failures += not plan.ok

    def _solve_slowly(self, k: int, state: Array, theta: Array, deadline: float) -> Plan:
        """What is left when the fast solver has failed or is not in use."""
        x = as_vector("the state", state, self._scenario.state_names)
        p = as_vector("theta", theta, self._scenario.parameter_names)
        if not self._windows[k]:
            return self._simulation.final_plan(k, x, p)
        plan, iterations, fallback = None, self._fast.iterations if self._fast else 0, False
        if self._library and perf_counter() < deadline:
            plan = self._library.solve(k, x, p, deadline)
            iterations, fallback = iterations + self._library.iterations, self._fast is not None
        if plan is None:
            plan = self._simulation.braking_plan(k, x, p)
        plan.iterations, plan.fallback = iterations, fallback
        return plan

    def _checked_step(self, k: object) -> int:
        last = self._scenario.steps
        if isinstance(k, np.integer) and 0 <= k <= last:
            return int(k)
        raise DataError(f"k must be a whole number from 0 to {last}, not {k!r}")

    def _check_plant(self, episode: Rollout, k: int) -> None:
        if not is_usable(episode.states[k]):
            raise DataError(
                f"the simulated plant diverged: at step {k}, its state is {episode.states[k]}"
            )


def _sized(what: str, values: ArrayLike, names: Collection[str]) -> Array:
    """Skips the slow checks for a plain vector. The solvers find out whether it is finite."""
    if type(values) is np.ndarray and values.dtype is _FLOAT and values.shape == (len(names),):
        return values
    return as_vector(what, values, tuple(names))


def _fast_solver(scenario: Scenario, choice: str) -> RiccatiSolver | None:
    if choice not in ("auto", "riccati"):
        return None
    try:
        return RiccatiSolver(scenario)
    except BuildError as error:
        if choice == "riccati":
            raise BuildError(f"solver: riccati cannot be built: {error}") from None
        _warn_once(f"Using Fatrop, which is far slower than the riccati solver, because {error}")
        return None


@functools.cache
def _warn_once(message: str) -> None:
    logging.getLogger("bayes_mpc").warning(message)
