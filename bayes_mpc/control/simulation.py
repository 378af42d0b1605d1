"""Steps the model in Python, for the paths that do not run in C."""

import sys

import casadi as ca
import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.control.objective import Objective, window_steps
from bayes_mpc.control.plan import Plan
from bayes_mpc.model.evaluator import Evaluator
from bayes_mpc.model.scenario import Scenario


class Simulation:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        objective = Objective(scenario)
        k, x, u, theta = scenario.stage_cost.sx_in()
        penalty = objective.penalty(objective.slack(x))
        stage = objective.stage(k, x, u, theta) + penalty
        end = scenario.terminal_cost(x, theta) + penalty
        self._stage_cost = Evaluator(ca.Function("stage", [k, x, u, theta], [ca.densify(stage)]))
        self._end_cost = Evaluator(ca.Function("end", [x, theta], [ca.densify(end)]))
        self._dynamics = Evaluator(scenario.dynamics)
        self._brake = Evaluator(scenario.brake)

    def step(self, state: Array, inputs: Array, theta: Array) -> Array:
        following: Array = self._dynamics(state, inputs, theta)[0]
        return following

    def brake(self, state: Array) -> Array:
        inputs = np.nan_to_num(self._brake(state)[0], nan=0.0, posinf=0.0, neginf=0.0)
        return np.clip(inputs, self._scenario.input_lower, self._scenario.input_upper)

    def braking_plan(self, k: int, state: Array, theta: Array) -> Plan:
        """Brakes at every step. Where the model stops being finite, the state is held."""
        steps = window_steps(self._scenario, k)
        states = np.tile(state, (steps + 1, 1))
        inputs = np.zeros((steps, len(self._scenario.input_names)))
        for i in range(steps):
            inputs[i] = self.brake(states[i])
            following = self.step(states[i], inputs[i], theta)
            states[i + 1] = following if np.isfinite(following).all() else states[i]
        cost = self.cost(k, states, inputs, theta)
        finite_cost = float(np.nan_to_num(cost, nan=sys.float_info.max))
        return Plan(inputs, states, finite_cost, False, False, 0.0, 0)

    def final_plan(self, k: int, state: Array, theta: Array) -> Plan:
        """At an episode's last state, where no input is left to choose."""
        plan = self.braking_plan(k, state, theta)
        plan.ok = abs(plan.cost) < sys.float_info.max
        return plan

    def cost(self, k: int, states: Array, inputs: Array, theta: Array) -> float:
        stages = (self._stage_cost(k + i, states[i], u, theta).item() for i, u in enumerate(inputs))
        return float(sum(stages) + self._end_cost(states[-1], theta).item())
