"""What a trajectory costs, and how far it breaks the real limits."""

from functools import cache

import casadi as ca

from bayes_mpc.arrays import Array
from bayes_mpc.control.formulation import violation
from bayes_mpc.model.evaluator import Evaluator
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.model.trajectory import Trajectory


class Scorer:
    """Each answer is one CasADi call: a study asks for two per rollout, and a rollout is quick."""

    def __init__(self, scenario: Scenario) -> None:
        self._task_costs = cache(lambda steps: Evaluator(_task_costs(scenario, steps)))
        self._violation = cache(lambda steps: Evaluator(violation(scenario, steps)))

    def prepare(self, steps: int) -> None:
        """Builds now what `breaches` would build on first use, which can take half a second."""
        self._violation(steps)

    def task_costs(self, trajectory: Trajectory, theta: Array) -> Array:
        """The cost of each stage, then of the last state."""
        costs: Array = self._task_costs(trajectory.steps)(*_flat(trajectory, theta))[0]
        return costs

    def breaches(self, trajectory: Trajectory, theta: Array) -> tuple[float, float]:
        """The largest excess over a limit, and the slack penalty of all of them."""
        ((largest, penalty),) = self._violation(trajectory.steps)(
            *_flat(trajectory, theta)
        ).tolist()
        return largest, penalty


def _flat(trajectory: Trajectory, theta: Array) -> tuple[Array, Array, Array, int]:
    p = trajectory.with_signals(theta)
    return (
        trajectory.states.ravel(),
        trajectory.inputs.ravel(),
        p.ravel(),
        trajectory.first_step or 0,
    )


def _task_costs(scenario: Scenario, steps: int) -> ca.Function:
    x = ca.MX.sym("x", len(scenario.state_names), steps + 1)
    u = ca.MX.sym("u", len(scenario.input_names), steps)
    p, first = ca.MX.sym("p", scenario.dynamics.numel_in(2), steps + 1), ca.MX.sym("first")
    k = first + ca.DM(range(steps)).T
    stages = [scenario.stage_cost.map(steps)(k, x[:, :-1], u, p[:, :-1])] if steps else []
    costs = ca.horzcat(*stages, scenario.terminal_cost(x[:, -1], p[:, -1]))
    return ca.Function("task_costs", [x, u, p, first], [ca.densify(costs)])
