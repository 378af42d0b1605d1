"""What a trajectory costs, and how far it breaks the real limits."""

from functools import cache

import casadi as ca
import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.model.evaluator import Evaluator
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.model.trajectory import Trajectory


class Scorer:
    def __init__(self, scenario: Scenario) -> None:
        self._slack_linear = scenario.settings["slack_linear"]
        self._slack_quadratic = scenario.settings["slack_quadratic"]
        x = ca.SX.sym("x", len(scenario.state_names))
        slack = ca.Function("slack", [x], [ca.mmax(ca.vertcat(0, scenario.limit_excess(x)))])
        self._slack = cache(lambda rows: Evaluator(slack, rows))
        self._stage_cost = cache(lambda rows: Evaluator(scenario.stage_cost, rows))
        self._terminal_cost = Evaluator(scenario.terminal_cost)

    def task_costs(self, trajectory: Trajectory, theta: Array) -> Array:
        """The cost of each stage, then of the last state."""
        x, u, steps = trajectory.states, trajectory.inputs, trajectory.steps
        stages = self._stage_cost(steps)(np.arange(steps)[:, None], x[:-1], u, theta)
        return np.concatenate((stages[:, 0], self._terminal_cost(x[-1], theta)[0]))

    def violation(self, states: Array) -> tuple[float, float]:
        """The largest excess over a limit, and the slack penalty of all of them."""
        e = self._slack(len(states))(states)[:, 0]
        return float(e.max()), float(self._slack_linear * e.sum() + self._slack_quadratic * e @ e)
