"""The MPC's optimal control problem, as every solver sees it.

Its state x is the plant's, followed by the previous value of each input whose moves matter.
`fixed` is theta, followed by numbers that are derived from the problem's scales, so that a change
in them needs no new build. It ends in the `offsets`, which are added to each next state, and the
`origin` from which k counts, where these are in use.

`data` is what varies by step: the signals, then each limit's margin.
"""

from dataclasses import dataclass
from typing import NamedTuple

import casadi as ca
import numpy as np

from bayes_mpc.arrays import Array, Mask
from bayes_mpc.model.numerics.kinks import Hinge, split_hinges
from bayes_mpc.model.numerics.scales import scales_of
from bayes_mpc.model.scenario import Scenario

INPUT_SHARE = 1e-4  # the default input weight, over the input's own effect on the task's cost
SLACK_PRICE = 30.0  # the default slack weights, over the swing of a plan's cost
_LONE_SLACK_WEIGHT = 100.0  # of the one that is unset when the other is given


class Slack(NamedTuple):
    """A variable e >= 0 with excess <= widths * e, which costs linear * e + quadratic * e^2."""

    excess: ca.SX
    widths: ca.SX
    linear: ca.SX
    quadratic: ca.SX
    row_sizes: Array
    size: float
    typical_price: float

    def least(self) -> ca.SX:
        return ca.mmax(ca.vertcat(0, self.excess / self.widths))

    def cost(self, e: ca.SX) -> ca.SX:
        return self.linear * e + self.quadratic * e**2


@dataclass(frozen=True)
class Part:
    """What a plan pays and must obey, at a stage or at a state. Each function takes
    (k, last, x, u, fixed, data), where `last` is 1 at a plan's last state; `terms` also takes e.
    """

    terms: ca.Function  # the cost, and rows that must not be positive: the hard ones first
    least: ca.Function  # the least e, and its price
    total: ca.Function  # the cost with that e
    row_sizes: Array
    slack_sizes: Array
    slack_prices: Array


class Formulation:
    def __init__(self, scenario: Scenario, endless: bool = False) -> None:
        self.scenario, self.scales = scenario, scales_of(scenario)
        self._settings, limits = scenario.settings, scenario.limits
        self._stated = k, plant, u, p = scenario.stage_cost.sx_in()
        theta, signals = ca.vertsplit(p, [0, len(scenario.priors), p.numel()])
        self._last, self._margins = ca.SX.sym("last"), ca.SX.sym("margin", len(limits.names))
        self._derived: list[tuple[ca.SX, Array]] = []

        is_bounded = np.isfinite(scenario.rate_lower) | np.isfinite(scenario.rate_upper)
        self.held = np.flatnonzero(is_bounded | (scenario.rate_weight > 0)).tolist()
        previous = ca.SX.sym("previous", len(self.held))
        self.state_sizes = np.r_[self.scales.states, self.scales.inputs[self.held]]
        moves = _rows(u, self.held) - previous
        rates, rate_sizes = self._rate_rows(moves)
        self.hard_rows = len(rate_sizes)

        task = scenario.stage_cost(k, plant, u, p) + scenario.shaping_cost(k, plant, u, p)
        cost, hinges = split_hinges(task, ca.vertcat(plant, u), self._size)
        end, end_hinges = split_hinges(scenario.terminal_cost(plant, p), plant, self._size)
        cost += self._effort(cost) + ca.dot(ca.DM(scenario.rate_weight[self.held]), moves**2)
        # A limit that involves an input has the stage's slack; any other has the state's.
        input_limits = [] if limits.on_last.all() else [self._limit_slack(~limits.on_last)]
        state_limits = [self._limit_slack(limits.on_last)]
        on_stage = input_limits + [self._hinge_slack(hinge, 1) for hinge in hinges]
        on_state = state_limits + [self._hinge_slack(hinge, self._last) for hinge in end_hinges]

        self.offsets = self._derive([0.0] * plant.numel() * self._settings["offset_free"])
        is_timed = ca.depends_on(ca.vertcat(task, limits.excess(*self._stated)), k)
        self.origin = self._derive([0.0] * (endless and is_timed))
        self.derived = np.concatenate([np.zeros(0), *(values for _, values in self._derived)])
        fixed = ca.vertcat(theta, *(symbols for symbols, _ in self._derived))
        x, data = ca.vertcat(plant, previous), ca.vertcat(signals, self._margins)
        self.arguments = [k, self._last, x, u, fixed, data]
        following = ca.vertcat(self.disturbed(scenario.dynamics(plant, u, p)), _rows(u, self.held))
        self.dynamics = ca.Function("dynamics", [x, u, fixed, data], [following])
        self.terminal = ca.Function("terminal", [x, fixed, data], [ca.densify(end)])
        self.stage = self._part(cost, rates, rate_sizes, on_stage)
        self.state = self._part(ca.SX(0), ca.SX(0, 1), np.zeros(0), on_state)
        self.stage_breach, self.state_breach = map(self._breach, (input_limits, state_limits))

    def disturbed(self, following: ca.SX) -> ca.SX:
        return following + self.offsets if self.offsets.numel() else following

    def _effort(self, cost: ca.SX) -> ca.SX:
        """By default, only what makes the optimum unique, on inputs that the cost leaves flat."""
        scenario, u = self.scenario, self._stated[2]
        if self._settings["input_weight"] is not None:
            return self._settings["input_weight"] * ca.sumsqr(u)
        curvatures = self.scales.sample(ca.diag(ca.hessian(cost, u)[0]), self._stated)
        is_flat = (curvatures <= 0).any(axis=0) & (scenario.rate_weight == 0)
        flat = np.flatnonzero(is_flat).tolist()
        rest = np.clip(0.0, scenario.input_lower, scenario.input_upper)
        weights = self._derive(INPUT_SHARE * self.scales.input_effects[flat])
        return ca.dot(weights, _rows(u - rest, flat) ** 2)

    def _rate_rows(self, moves: ca.SX) -> tuple[ca.SX, Array]:
        scenario, rows, sizes = self.scenario, [ca.SX(0, 1)], []
        for move, i in zip(ca.vertsplit(moves), self.held, strict=False):
            for sign, rate in ((1, scenario.rate_upper[i]), (-1, scenario.rate_lower[i])):
                if np.isfinite(rate):
                    rows.append(sign * (move - rate * scenario.dt))
                    width = (scenario.rate_upper[i] - scenario.rate_lower[i]) * scenario.dt
                    sizes.append(min(width, self.scales.inputs[i]))
        return ca.vertcat(*rows), np.array(sizes)

    def _limit_slack(self, chosen: Mask) -> Slack:
        limits, rows = self.scenario.limits, np.flatnonzero(chosen).tolist()
        excess = _rows(limits.excess(*self._stated) + self._margins, rows)
        sizes = self.scales.limits[rows]
        widths = self._derive(sizes)
        for i in np.flatnonzero(~limits.on_stages[rows]).tolist():
            excess[i] = ca.if_else(self._last, excess[i], -widths[i])
        weights = [self._settings[key] for key in ("slack_linear", "slack_quadratic")]
        if weights == [None, None]:  # each excess counts in its own size
            price = SLACK_PRICE * self.scales.swing
            weight = self._derive([price])
            return Slack(excess, widths, weight, weight, sizes, 1.0, price)
        linear, quadratic = (_LONE_SLACK_WEIGHT if w is None else w for w in weights)
        size = float(sizes.min()) if rows else 1.0
        return Slack(excess, ca.SX.ones(len(rows)), linear, quadratic, sizes, size, linear)

    def _hinge_slack(self, hinge: Hinge, counts: ca.SX) -> Slack:
        size = float(self.scales.size(hinge.rows, self._stated).max())
        price = float(np.abs(self.scales.sample(hinge.price, self._stated)).max())
        is_on, ones = counts * hinge.price > 0, np.ones(hinge.rows.numel())
        idle_row, idle_price = ca.vertsplit(self._derive([-size, self.scales.cost / size]))
        excess = ca.if_else(is_on, hinge.rows, idle_row * ones)
        linear = ca.if_else(is_on, hinge.price, idle_price)
        return Slack(excess, ca.SX(ones), linear, 0, size * ones, size, price)

    def _size(self, expression: ca.SX) -> ca.SX:
        return self._derive(self.scales.size(expression, self._stated))

    def _derive(self, values: Array | list[float]) -> ca.SX:
        self._derived.append((ca.SX.sym("derived", len(values)), np.array(values)))
        return self._derived[-1][0]

    def _part(self, cost: ca.SX, hard: ca.SX, hard_sizes: Array, slacks: list[Slack]) -> Part:
        e = ca.SX.sym("e", len(slacks))
        rows = ca.vertcat(hard, *(s.excess - s.widths * e[i] for i, s in enumerate(slacks)))
        cost = ca.densify(cost + sum(s.cost(e[i]) for i, s in enumerate(slacks)))
        least = ca.vertcat(ca.SX(0, 1), *(s.least() for s in slacks))
        prices = ca.vertcat(ca.SX(0, 1), *(s.linear for s in slacks))
        if self.origin.numel():
            k = self.arguments[0]
            cost, rows, least, prices = ca.substitute(
                [cost, rows, least, prices], [k], [k + self.origin]
            )
        terms = ca.Function("terms", [*self.arguments, e], [cost, rows])
        return Part(
            terms,
            ca.Function("least", self.arguments, [least, prices]),
            ca.Function("total", self.arguments, [terms(*self.arguments, least)[0]]),
            np.concatenate([hard_sizes, *(s.row_sizes for s in slacks)]),
            np.array([s.size for s in slacks]),
            np.array([s.typical_price for s in slacks]),
        )

    def _breach(self, slacks: list[Slack]) -> ca.Function:
        """The largest excess, in its limit's own unit, and the penalty."""
        largest = ca.mmax(ca.vertcat(0, *(s.excess for s in slacks)))
        penalty = sum(s.cost(s.least()) for s in slacks)
        return ca.Function("breach", self.arguments, [ca.densify(ca.vertcat(largest, penalty))])


def violation(scenario: Scenario, steps: int) -> ca.Function:
    """(x, u, p, the first k) -> the largest excess over a real limit, and the penalty.

    x and p have steps + 1 columns. Terminal limits count at the last.
    """
    form, count = Formulation(scenario), len(scenario.priors)
    x = ca.MX.sym("x", len(scenario.state_names), steps + 1)
    u = ca.MX.sym("u", len(scenario.input_names), steps)
    p = ca.MX.sym("p", count + len(scenario.signals.names), steps + 1)
    k, (theta, signals) = ca.DM(range(steps + 1)).T, ca.vertsplit(p, [0, count, p.size1()])
    first = ca.MX.sym("first")
    arguments = (
        first + k,
        k == steps,
        ca.vertcat(x, ca.DM.zeros(len(form.held), steps + 1)),
        ca.horzcat(u, ca.DM.zeros(u.size1())),
        ca.vertcat(theta, np.tile(form.derived[:, None], steps + 1)),
        ca.vertcat(signals, ca.DM.zeros(len(scenario.limits.names), steps + 1)),
    )
    each = form.state_breach.map(steps + 1)(*arguments)
    if steps and not scenario.limits.on_last.all():
        each = ca.horzcat(each, form.stage_breach.map(steps + 1)(*arguments)[:, :-1])
    result = ca.vertcat(ca.mmax(each[0, :]), ca.sum2(each[1, :]))
    return ca.Function("violation", [x, u, p, first], [ca.densify(result)])


def window_steps(scenario: Scenario, k: int) -> int:
    """Inputs in the plan that starts at step k."""
    return min(scenario.horizon, scenario.episode_length - k) - 1


def _rows(column: ca.SX, chosen: list[int]) -> ca.SX:
    return ca.vertcat(ca.SX(0, 1), *(column[i] for i in chosen))
