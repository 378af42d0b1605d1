"""The terms of the MPC's objective, which every solver shares."""

import casadi as ca

from bayes_mpc.model.scenario import Scenario


class Objective:
    """Over a window of states: the sum of `stage`, the terminal cost, and each state's penalty.

    A state's slack e is the least number with e >= 0 and `excess` <= e in every row.
    """

    def __init__(self, scenario: Scenario, with_margin: bool = True) -> None:
        settings = scenario.settings
        k, x, u, theta = scenario.stage_cost.sx_in()
        e = ca.SX.sym("e")
        excess = scenario.limit_excess(x) + (settings["safety_margin"] if with_margin else 0)
        penalty = (settings["slack_linear"] or 100) * e + (
            settings["slack_quadratic"] or 100
        ) * e**2
        self.excess = ca.Function("excess", [x], [excess])
        self.slack = ca.Function("slack", [x], [ca.mmax(ca.vertcat(0, excess))])
        self.penalty = ca.Function("penalty", [e], [penalty])


def window_steps(scenario: Scenario, k: int) -> int:
    """Inputs in the plan that starts at step k."""
    return min(scenario.horizon, scenario.episode_length - k) - 1
