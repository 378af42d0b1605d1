"""A problem as a careful user would hand it to another tool: scaled, and with paired limits."""

from typing import NamedTuple

import casadi as ca
import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.control.formulation import SLACK_PRICE, Formulation
from bayes_mpc.model.scenario import Scenario


class Limit(NamedTuple):
    """lower <= value <= upper. The bounds may depend on the parameters, and be infinite."""

    lower: ca.SX
    value: ca.SX
    upper: ca.SX
    on_stages: bool
    on_last: bool
    prices: tuple[float, float] | None  # linear and quadratic; None if it is hard


class PeerStatement:
    """x, u and the costs are divided by their sizes. `p` is (k, theta, signals)."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, form = scenario, Formulation(scenario)
        self.held, self.x_size, self.u_size = form.held, form.state_sizes, form.scales.inputs
        n, limits, unit = len(scenario.state_names), scenario.limits, form.scales.cost
        k, _, _, p = scenario.stage_cost.sx_in()
        self.x, self.u = ca.SX.sym("x", len(self.x_size)), ca.SX.sym("u", len(self.u_size))
        self.p, x, u = ca.vertcat(k, p), self.x * self.x_size, self.u * self.u_size
        theta, signals = ca.vertsplit(p, [0, len(scenario.priors), p.numel()])
        fixed, data = ca.vertcat(theta, form.derived), ca.vertcat(signals, *[0] * len(limits.names))
        self.following = ca.cse(form.dynamics(x, u, fixed, data) / self.x_size)
        self.cost = form.stage.terms(k, 0, x, u, fixed, data, 0)[0] / unit
        self.end_cost = form.terminal(x, fixed, data) / unit
        self.lower, self.upper = (
            scenario.input_lower / self.u_size,
            scenario.input_upper / self.u_size,
        )

        self.limits: list[Limit] = []
        for previous, i in enumerate(self.held, n):
            if np.isfinite(
                rates := np.array([scenario.rate_lower[i], scenario.rate_upper[i]])
            ).any():
                low, high = map(ca.SX, rates * scenario.dt / self.u_size[i])
                self.limits.append(
                    Limit(low, self.u[i] - self.x[previous], high, True, False, None)
                )
        weights = scenario.settings["slack_linear"], scenario.settings["slack_quadratic"]
        for i, row in enumerate(ca.vertsplit(limits.excess(k, x[:n], u, p))):
            size, prices = form.scales.limits[i], (SLACK_PRICE * form.scales.swing / unit,) * 2
            if weights[0] is not None:
                prices = weights[0] * size / unit, weights[1] * size**2 / unit
            self._add(row / size, bool(limits.on_stages[i]), bool(limits.on_last[i]), prices)

    def parameters(self, k: int, steps: int, theta: Array, signals: Array) -> Array:
        """A row for each state of the window."""
        numbers = np.minimum(np.arange(k, k + steps + 1), len(signals) - 1)
        return np.c_[numbers, np.tile(theta, (steps + 1, 1)), signals[numbers]]

    def scaled_state(self, state: Array, previous: Array) -> Array:
        return np.r_[state, previous[self.held]] / self.x_size

    def _add(self, row: ca.SX, on_stages: bool, on_last: bool, prices: tuple[float, float]) -> None:
        w = ca.vertcat(self.x, self.u)
        offset, slope = ca.substitute(row, w, 0 * w), ca.jacobian(row, w)
        value = row - offset
        if slope.is_constant() and slope.nnz() == 1 and ca.depends_on(row, self.x):  # a box
            gain, value = float(slope.nz[0]), w[slope.sparsity().get_col()[0]]
            bounds = (-np.inf, -offset / gain) if gain > 0 else (-offset / gain, np.inf)
            prices = prices[0] * abs(gain), prices[1] * gain**2
        else:
            bounds = -np.inf, -offset
        new = Limit(ca.SX(bounds[0]), value, ca.SX(bounds[1]), on_stages, on_last, prices)
        last = self.limits[-1] if self.limits else None
        if last and last[3:5] == new[3:5] and last.prices:
            point = np.random.default_rng(0).uniform(0.5, 1, w.numel() + self.p.numel())
            values = ca.Function("values", [ca.vertcat(w, self.p)], [last.value, value])
            a, b = map(float, values(point))
            if np.isclose(a, b) or np.isclose(a, -b):  # the other side of the same limit
                self.limits[-1] = last._replace(
                    lower=new.lower if a == b else -new.upper * abs(a / b)
                )
                return
        self.limits.append(new)
