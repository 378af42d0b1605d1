"""GP-MPC as it is usually built: an exact Gaussian process on the model's one-step errors.

Each state has one, with a squared-exponential kernel over the states and inputs, whose settings
maximise the marginal likelihood. Its mean is added to the step, and IPOPT solves by multiple
shooting from the last plan. It is this project's own rendering of the method, in plain CasADi.
"""

import time
from types import SimpleNamespace

import casadi as ca
import numpy as np
from scipy import linalg, optimize

from bayes_mpc.model.scenario import Scenario

PENALTY = 1e3  # on each unit past a state limit


def fitted(points: np.ndarray, errors: np.ndarray, noise: float) -> tuple[np.ndarray, np.ndarray]:
    """The lengths, and the weight of each point in the mean."""
    squares = (points[:, None] - points) ** 2
    first = np.log([errors.std() + noise, noise, *(2 * points.std(axis=0) + 1e-9)])

    def parts(logs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        kernel = np.exp(2 * logs[0] - squares @ np.exp(-2 * logs[2:]) / 2)
        jitter = np.exp(2 * logs[1]) + 1e-10 * kernel[0, 0]
        return kernel, linalg.cho_factor(kernel + jitter * np.eye(len(kernel)))

    def loss(logs: np.ndarray) -> tuple[float, np.ndarray]:
        kernel, root = parts(logs)
        inverse = linalg.cho_solve(root, np.eye(len(kernel)))
        weights = inverse @ errors
        slope = inverse - np.outer(weights, weights)
        lengths = np.tensordot(slope * kernel, squares, 2) * np.exp(-2 * logs[2:]) / 2
        gradient = np.r_[(slope * kernel).sum(), slope.trace() * np.exp(2 * logs[1]), lengths]
        return errors @ weights / 2 + np.log(root[0].diagonal()).sum(), gradient

    bounds = [(each - 4, each + 4) for each in first]
    logs = optimize.minimize(loss, first, jac=True, bounds=bounds, options={"maxfun": 40}).x
    return np.exp(logs[2:]), np.exp(2 * logs[0]) * linalg.cho_solve(parts(logs)[1], errors)


class ExactGp:
    """It has `ask`, `tell` and `solve`, so that it stands in for both a learner and an MPC."""

    def __init__(self, scenario: Scenario, theta: np.ndarray | None = None) -> None:
        self._scenario = scenario
        self._theta = scenario.parameters() if theta is None else theta
        self._points, self._errors = [], []
        self._build([])

    def ask(self) -> np.ndarray:
        return self._theta

    def tell(self, states: np.ndarray, inputs: np.ndarray) -> SimpleNamespace:
        scenario = self._scenario
        expected = scenario.dynamics(states[:-1].T, inputs.T, self._p()[:, :-1]).full().T
        excess = scenario.limit_excess(states.T).full().max(axis=0)
        kept = np.maximum(excess[:-1], excess[1:]) <= 0  # as kind to it as we are to ourselves
        self._points += [np.hstack([states[:-1], inputs])[kept]]
        self._errors += [(states[1:] - expected)[kept]]
        points, errors = np.vstack(self._points), np.vstack(self._errors)
        each = zip(errors.T, scenario.process_noise, strict=True)
        self._build([(points, *fitted(points, own, noise)) for own, noise in each])
        return SimpleNamespace(findings=())

    def solve(self, k: int, state: np.ndarray, theta: np.ndarray) -> SimpleNamespace:
        began, scenario = time.thread_time(), self._scenario
        n, m, steps = len(state), len(scenario.input_names), scenario.horizon - 1
        if not k:
            rest = np.clip(0.1, scenario.input_lower, scenario.input_upper)
            self._plan = np.tile(np.r_[rest, state, 0], (steps, 1))
        rows = np.minimum(k + np.arange(steps), scenario.steps)
        given = np.r_[
            state, rows, (k + np.arange(steps)) < scenario.steps, self._p()[:, rows].T.ravel()
        ]
        found = self._solver(x0=self._plan.ravel(), p=given, **self._bounds)
        plan = found["x"].full().reshape(steps, m + n + 1)
        self._plan = np.vstack([plan[1:], plan[-1]])
        return SimpleNamespace(inputs=plan[:, :m], solve_time=time.thread_time() - began)

    def _p(self) -> np.ndarray:
        signals = self._scenario.signals.table()
        return np.hstack([np.tile(self._theta, (len(signals), 1)), signals]).T

    def _build(self, processes: list[tuple[np.ndarray, np.ndarray, np.ndarray]]) -> None:
        scenario, steps = self._scenario, self._scenario.horizon - 1
        x, u, p = scenario.dynamics.sx_in()
        following, n, m = scenario.dynamics(x, u, p), x.numel(), u.numel()
        for i, (points, lengths, weights) in enumerate(processes):
            away = ca.repmat(ca.vertcat(x, u) / lengths, 1, len(points)) - (points / lengths).T
            following[i] += ca.exp(-ca.sum1(away**2) / 2) @ weights
        step = ca.Function("step", [x, u, p], [following]).map(steps)

        plan, start = ca.MX.sym("plan", m + n + 1, steps), ca.MX.sym("start", n)
        k, counts, given = (ca.MX.sym("given", rows, steps) for rows in (1, 1, p.numel()))
        inputs, states, slack = ca.vertsplit(plan, [0, m, m + n, m + n + 1])
        before = ca.horzcat(start, states[:, :-1])
        costs = scenario.stage_cost.map(steps)(k, before, inputs, given) + PENALTY * slack
        excess = scenario.limit_excess.map(steps)(states)
        rows = step(before, inputs, given) - states, excess - ca.repmat(slack, excess.size1(), 1)
        program = {
            "x": ca.vec(plan),
            "p": ca.veccat(start, k, counts, given),
            "f": ca.dot(counts + 1e-6, costs),
            "g": ca.veccat(*rows),
        }
        quiet = {"print_level": 0, "sb": "yes", "mu_init": 1e-3, "tol": 1e-5, "max_iter": 60}
        self._solver = ca.nlpsol("gp_mpc", "ipopt", program, {"print_time": False, "ipopt": quiet})
        self._bounds = {
            "lbx": np.tile(np.r_[scenario.input_lower, [-np.inf] * n, 0], steps),
            "ubx": np.tile(np.r_[scenario.input_upper, [np.inf] * (n + 1)], steps),
            "lbg": np.r_[np.zeros(n * steps), np.full(excess.numel(), -np.inf)],
            "ubg": 0,
        }
