"""The MPC stated again, apart from bayes_mpc.control, for IPOPT with its default options."""

import casadi as ca
import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.model.scenario import Scenario


def within_tolerance(cost: float, reference: float) -> bool:
    return cost <= reference + 1e-3 * abs(reference) + 1e-4


class Reference:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._solvers: dict[tuple[int, bool], ca.Function] = {}
        self._costs: dict[int, ca.Function] = {}

    def cost_of(self, k: int, state: Array, theta: Array, inputs: Array) -> float:
        """The whole objective of these inputs, rolled out on the model."""
        following = self._scenario.dynamics.mapaccum(len(inputs))(state, inputs.T, theta)
        return self.cost_along(np.vstack([state, following.full().T]), inputs, theta, k)

    def cost_along(self, states: Array, inputs: Array, theta: Array, k: int = 0) -> float:
        steps = len(inputs)
        if steps not in self._costs:
            first, _, _, p = self._scenario.stage_cost.sx_in()
            x, u = ca.SX.sym("x", *states.T.shape), ca.SX.sym("u", *inputs.T.shape)
            e = ca.horzcat(*(ca.mmax(ca.vertcat(0, self._excess(v))) for v in ca.horzsplit(x)))
            cost = self._objective(first, x, u, e, p)
            self._costs[steps] = ca.Function("cost", [first, x, u, p], [cost])
        return float(self._costs[steps](k, states.T, inputs.T, theta))

    def solve(
        self, k: int, state: Array, theta: Array, guess: tuple[Array, Array] | None = None
    ) -> float:
        """IPOPT's cost, or NaN if it fails. It starts at rest, or near (states, inputs)."""
        scenario = self._scenario
        steps = min(scenario.horizon, scenario.episode_length - k) - 1
        lower, upper = np.tile(scenario.input_lower, steps), np.tile(scenario.input_upper, steps)
        states, inputs = guess or (np.tile(state, steps + 1), np.clip(0, lower, upper))
        free, slack = np.full(states.size, np.inf), np.zeros(steps + 1)
        excess = self._excess(ca.DM(states.reshape(steps + 1, -1).T)).full()
        least = excess.max(axis=0, initial=0) if guess else slack
        solver = self._solver(steps, guess is not None)
        answer = solver(
            x0=np.r_[states.ravel(), inputs.ravel(), least],
            p=np.r_[k, state, theta],
            lbx=np.r_[-free, lower, slack],
            ubx=np.r_[free, upper, slack + np.inf],
            lbg=np.r_[np.zeros(states.size), np.full(solver.size1_out("g") - states.size, -np.inf)],
            ubg=0,
        )
        return float(answer["f"]) if solver.stats()["success"] else np.nan

    def _solver(self, steps: int, stays_near: bool) -> ca.Function:
        if (steps, stays_near) not in self._solvers:
            k, x0, u0, p = self._scenario.stage_cost.sx_in()
            x, u = ca.SX.sym("x", x0.numel(), steps + 1), ca.SX.sym("u", u0.numel(), steps)
            e = ca.SX.sym("e", 1, steps + 1)
            gaps = x - ca.horzcat(x0, self._scenario.dynamics.map(steps)(x[:, :-1], u, p))
            limits = [self._excess(x[:, i]) - e[i] for i in range(steps + 1)]
            program = {
                "x": ca.veccat(x, u, e),
                "p": ca.vertcat(k, x0, p),
                "f": self._objective(k, x, u, e, p),
                "g": ca.veccat(gaps, *limits),
            }
            quiet = {"print_time": False, "show_eval_warnings": False}
            near = {"mu_init": 1e-6, "bound_push": 1e-8} if stays_near else {}
            options = {**quiet, "ipopt": {"print_level": 0, "sb": "yes", **near}}
            self._solvers[steps, stays_near] = ca.nlpsol("reference", "ipopt", program, options)
        return self._solvers[steps, stays_near]

    def _excess(self, x: ca.SX) -> ca.SX:
        return self._scenario.limit_excess(x) + self._scenario.settings["safety_margin"]

    def _objective(self, k: ca.SX, x: ca.SX, u: ca.SX, e: ca.SX, p: ca.SX) -> ca.SX:
        scenario, weight = self._scenario, self._scenario.settings
        task = sum(scenario.stage_cost(k + i, x[:, i], u[:, i], p) for i in range(u.size2()))
        slack = weight["slack_linear"] * ca.sum2(e) + weight["slack_quadratic"] * ca.sumsqr(e)
        effort = weight["input_weight"] * ca.sumsqr(u)
        return task + scenario.terminal_cost(x[:, -1], p) + effort + slack


def closed_form(scenario: Scenario, k: int, state: Array, theta: Array) -> Array:
    """The optimal inputs of a linear-quadratic problem with no limits, by one dense solve."""
    steps = min(scenario.horizon, scenario.episode_length - k) - 1
    u, x, cost = ca.SX.sym("u", len(scenario.input_names), steps), state, 0
    for i in range(steps):
        cost += scenario.stage_cost(k + i, x, u[:, i], theta)
        x = scenario.dynamics(x, u[:, i], theta)
    cost += scenario.terminal_cost(x, theta) + scenario.settings["input_weight"] * ca.sumsqr(u)
    hessian, gradient = ca.Function("at", [u], ca.hessian(cost, ca.vec(u)))(0)
    return np.linalg.solve(hessian.full(), -gradient.full()).reshape(steps, -1)
