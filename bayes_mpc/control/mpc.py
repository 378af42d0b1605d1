"""The soft-constrained MPC."""

import math
import time

import numpy as np
from numpy.typing import ArrayLike

from bayes_mpc.arrays import Array, as_floats, as_vector
from bayes_mpc.control.library import LibrarySolver
from bayes_mpc.control.objective import window_steps
from bayes_mpc.control.plan import Plan, Rollout
from bayes_mpc.control.simulation import Simulation
from bayes_mpc.errors import DataError
from bayes_mpc.model.scenario import Scenario


class Mpc:
    """Plans over `horizon` states, or to the episode's end. Give each thread its own."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._simulation = Simulation(scenario)
        self.solver_name = "ipopt" if scenario.settings["solver"] == "ipopt" else "fatrop"
        self._library = LibrarySolver(scenario, self.solver_name, self._simulation)

    def prepare_fallback(self) -> None:
        """Builds the library solver now, so that no solve has to wait for that."""
        self._library.prepare()

    def solve(self, k: int, state: ArrayLike, theta: ArrayLike) -> Plan:
        """The plan from `state` at step k, taking the parameters `theta` as true."""
        began, scenario = time.perf_counter(), self._scenario
        if not (isinstance(k, (int, np.integer)) and 0 <= k <= scenario.steps):
            raise DataError(f"k must be a whole number from 0 to {scenario.steps}, not {k!r}")
        x = as_vector("the state", state, scenario.state_names)
        p = as_vector("theta", theta, scenario.parameter_names)
        plan = self._simulation.braking_plan(k, x, p)
        if window_steps(scenario, k) == 0:
            plan.ok = True
        else:
            deadline = began + (scenario.settings["solve_time_limit"] or math.inf)
            solved = self._library.solve(k, plan, p, deadline)
            plan = solved if solved.ok else plan
        plan.solve_time = time.perf_counter() - began
        return plan

    def rollout(
        self, start: ArrayLike, theta: ArrayLike, true_theta: ArrayLike, noise: ArrayLike
    ) -> Rollout:
        """An episode planned with `theta`, on a plant with `true_theta` and this added noise."""
        scenario = self._scenario
        truth = as_vector("true_theta", true_theta, scenario.parameter_names)
        added: Array = as_floats("noise", noise)
        states = [as_vector("the start", start, scenario.state_names)]
        plans = []
        for k in range(scenario.steps):
            plans.append(self.solve(k, states[k], theta))
            states.append(self._simulation.step(states[k], plans[k].inputs[0], truth) + added[k])
        inputs = np.array([plan.inputs[0] for plan in plans])
        times = np.array([plan.solve_time for plan in plans])
        return Rollout(np.array(states), inputs, times, 0, sum(not plan.ok for plan in plans))
