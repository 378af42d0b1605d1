"""What a trajectory costs, and how far it breaks the real limits."""

from functools import cache

import casadi as ca

from bayes_mpc.arrays import Array
from bayes_mpc.control.objective import Objective
from bayes_mpc.model.evaluator import Evaluator
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.model.trajectory import Trajectory


class Scorer:
    """Each answer is one CasADi call: a study asks for two per rollout, and a rollout is quick."""

    def __init__(self, scenario: Scenario) -> None:
        self._task_costs = cache(lambda steps: Evaluator(_task_costs(scenario, steps)))
        self._violation = cache(lambda count: Evaluator(_violation(scenario, count)))

    def task_costs(self, trajectory: Trajectory, theta: Array) -> Array:
        """The cost of each stage, then of the last state."""
        x, u = trajectory.states.ravel(), trajectory.inputs.ravel()
        costs: Array = self._task_costs(trajectory.steps)(x, u, theta)[0]
        return costs

    def violation(self, states: Array) -> tuple[float, float]:
        """The largest excess over a limit, and the slack penalty of all of them."""
        ((largest, penalty),) = self._violation(len(states))(states.ravel()).tolist()
        return largest, penalty


def _task_costs(scenario: Scenario, steps: int) -> ca.Function:
    x = ca.MX.sym("x", len(scenario.state_names), steps + 1)
    u = ca.MX.sym("u", len(scenario.input_names), steps)
    theta, k = ca.MX.sym("theta", len(scenario.priors)), ca.DM(range(steps)).T
    stages = [scenario.stage_cost.map(steps)(k, x[:, :-1], u, theta)] if steps else []
    costs = ca.horzcat(*stages, scenario.terminal_cost(x[:, -1], theta))
    return ca.Function("task_costs", [x, u, theta], [ca.densify(costs)])


def _violation(scenario: Scenario, count: int) -> ca.Function:
    terms = Objective(scenario, with_margin=False)
    x = ca.MX.sym("x", len(scenario.state_names), count)
    e = terms.slack.map(count)(x)
    penalty = ca.sum2(terms.penalty.map(count)(e))
    return ca.Function("violation", [x], [ca.densify(ca.vertcat(ca.mmax(e), penalty))])
