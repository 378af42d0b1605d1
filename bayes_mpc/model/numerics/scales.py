"""How large a problem's quantities are, measured on short simulations of its own model.

Every rule here commutes with a change of units. So do the defaults and tolerances made from them.
"""

import math
import weakref
from typing import NamedTuple

import casadi as ca
import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.model.evaluator import Evaluator
from bayes_mpc.model.prior import Prior
from bayes_mpc.model.scenario import Scenario

_RUNS, _MOST_STEPS = 8, 100
_MILD = 0.2  # of an unknown function's draws, which would tumble the plant in ways it never goes
_MOST_GROWTH = 30.0  # of an unstable plant over one run
_UNMEANT_RANGE = 1e4  # a limit this far beyond any use, such as 1e9, stands for no limit
_RUNAWAY = 1e3  # times the median of a state, or of the runs' responses


class _Runs(NamedTuple):
    """The derivatives are by a change in one input that lasts for the whole run."""

    points: list[Array]  # k, x, u and p, with a row for each step of each run, until it runs away
    costs: Array
    slopes: Array  # (runs, inputs)
    curvatures: Array
    limit_slopes: Array  # (inputs, limits), in the mean square


class Scales:
    def __init__(self, scenario: Scenario) -> None:
        reach = (scenario.input_upper - scenario.input_lower) / 2
        self._arguments = k, x, u, p = scenario.stage_cost.sx_in()
        excess = scenario.limits.excess(k, x, u, p)
        with np.errstate(all="ignore"):
            simulate = _Simulator(scenario)
            resting = simulate(np.zeros(len(reach)))
            self._points = resting.points
            gain = _gain(resting, reach)
            for_cost, for_limits = _needed_changes(resting, gain, _rms(self.sample(excess)))
            is_remote = for_limits > 1e3 * for_cost  # as a limit that stands for none is
            if is_remote.any() and _gain(simulate(np.zeros(len(reach)), noisy=False), reach):
                for_limits[is_remote] = 1e3 * for_cost[is_remote]  # unless only noise gives work
            needed = np.fmax(for_cost, for_limits)
            self.inputs = _first_positive(
                np.where(reach > _UNMEANT_RANGE * needed, needed, reach), reach, 1.0
            )
            change = np.fmin(self.inputs, needed)
            moving = simulate(change)
            self._points = moving.points
            breach = (self.sample(excess) / self.size(excess)).max(axis=1, initial=0)
            is_tame = ~(breach > np.median(np.nan_to_num(breach, nan=np.inf)))
            self._points = [each[is_tame] for each in moving.points]
            effects = np.abs(moving.slopes) * change + np.abs(moving.curvatures) * change**2 / 2
            swing = _median(np.abs(moving.costs - resting.costs))  # some runs may be wild

        # How much a whole plan's cost changes with what the inputs do.
        self.swing = float(_first_positive(max(swing, gain), _rms(moving.costs), 1.0))
        self.cost = max(gain or self.swing, 1e-3 * self.swing) / simulate.steps  # of one stage
        self.states = _first_positive(np.fmax(self.spread(x), 20 * scenario.process_noise), 1.0)
        self.limits = self.size(excess)
        # What a stage's cost would be for each squared unit of an input, if it were quadratic.
        effects = np.fmin(_first_positive(np.array([*map(_median, effects.T)]), np.inf), self.swing)
        self.input_effects = effects / change**2 / simulate.steps

    def sample(self, expression: ca.SX, arguments: list[ca.SX] | None = None) -> Array:
        """An expression in (k, x, u, p), with a row for each point of the simulations."""
        function = ca.Function("sample", arguments or self._arguments, [ca.densify(expression)])
        return Evaluator(function, len(self._points[0]))(*self._points)

    def spread(self, expression: ca.SX, arguments: list[ca.SX] | None = None) -> Array:
        """0 only for an expression that is always 0."""
        values = self.sample(expression, arguments)
        return np.fmax(_rms(values - _mean(values)), 1e-2 * _rms(values))

    def size(self, expression: ca.SX, arguments: list[ca.SX] | None = None) -> Array:
        return _first_positive(self.spread(expression, arguments), 1.0)


_known: "weakref.WeakKeyDictionary[Scenario, Scales]" = weakref.WeakKeyDictionary()


def scales_of(scenario: Scenario) -> Scales:
    if scenario not in _known:
        _known[scenario] = Scales(scenario)
    return _known[scenario]


def draw_cases(scenario: Scenario, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Starts, and p at each step of an episode, with parameters from the priors' middles."""
    starts = np.array([scenario.draw_start(rng) for _ in range(count)])
    theta = [_near_mean(prior, rng.uniform(-1, 1, count)) for prior in scenario.priors.values()]
    theta[scenario.stated_count :] = [_MILD * each for each in theta[scenario.stated_count :]]
    p = np.empty((scenario.episode_length, count, len(theta) + len(scenario.signals.names)))
    p[:, :, : len(theta)] = np.reshape(theta, (len(theta), count)).T
    for run in range(count):
        p[:, run, len(theta) :] = scenario.signals.draw(rng)
    return starts, p


def _near_mean(prior: Prior, deviations: Array) -> Array:
    """Not by the prior's quantiles, which would make every controller import SciPy."""
    lower = max(prior.lower, 0.0) if prior.family == "lognormal" else prior.lower
    mean = min(max(prior.mean, lower), prior.upper)
    return np.clip(mean + prior.std * deviations, (mean + lower) / 2, (mean + prior.upper) / 2)


class _Simulator:
    """Runs from the start state, in windows spread over the episode, with two derivatives."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._starts, self._p = draw_cases(scenario, _RUNS, np.random.default_rng(0))
        k, x, u, p = scenario.stage_cost.sx_in()
        self._rest = np.clip(0.0, scenario.input_lower, scenario.input_upper)
        slopes = ca.Function("A", [x, u, p], [ca.jacobian(scenario.dynamics(x, u, p), x)])
        A = np.nan_to_num(slopes(self._starts[0], self._rest, self._p[0, 0]).full(), posinf=0)
        growth = math.log(max(np.abs(np.linalg.eigvals(A)).max(), 1 + 1e-9))
        calm_steps = max(int(math.log(_MOST_GROWTH) / growth), x.numel())
        self.steps = min(scenario.horizon - 1, _MOST_STEPS, calm_steps)

        t, du, path = ca.SX.sym("t"), ca.SX.sym("du", u.numel()), ca.SX.sym("x", x.numel(), 3)
        x_t, u_t = path @ ca.vertcat(1, t, t**2 / 2), u + t * du
        y = scenario.dynamics(x_t, u_t, p)
        costs = scenario.stage_cost(k, x_t, u_t, p), scenario.terminal_cost(y, p)
        value = ca.vertcat(y, *costs, scenario.limits.excess(k, x_t, u_t, p))
        slope = ca.jtimes(value, t, 1)
        series = ca.densify(ca.horzcat(value, slope, ca.jtimes(slope, t, 1)))
        function = ca.Function("series", [k, path, u, p, du, t], [series])
        self._step = Evaluator(function, _RUNS * u.numel())

    def __call__(self, change: Array, noisy: bool = True) -> _Runs:
        scenario, rng, steps = self._scenario, np.random.default_rng(1), self.steps
        n, m, runs = len(scenario.state_names), len(change), np.arange(_RUNS)
        first = runs * (scenario.steps - steps) // (_RUNS - 1)
        levels = rng.permuted(np.tile(np.linspace(-1, 1, _RUNS), (m, 1)), axis=1).T
        wishes = (levels + rng.uniform(-0.3, 0.3, (steps, _RUNS, m))) * change
        wishes = np.where(self._rest == scenario.input_lower, np.abs(wishes), wishes)
        wishes = np.where(self._rest == scenario.input_upper, -np.abs(wishes), wishes)
        inputs = np.clip(self._rest + wishes, scenario.input_lower, scenario.input_upper)
        path, directions = np.zeros((m, _RUNS, 3, n)), np.repeat(np.eye(m), _RUNS, axis=0)
        path[:, :, 0], points, results = self._starts, [], []
        for i, u in enumerate(inputs):
            k, p = (first + i)[:, None], self._p[first + i, runs]
            points.append((k, path[0, :, 0].copy(), u, p))
            k, u, p = (np.tile(each, (m, 1)) for each in (k, u, p))
            result = self._step(k, path.reshape(-1, 3 * n), u, p, directions, 0)
            results.append(result.reshape(m, _RUNS, 3, -1))
            path = results[-1][..., :n].copy()
            path[:, :, 0] += noisy * scenario.process_noise * rng.normal(size=(_RUNS, n))
        series = np.array(results)  # by step, input, run, derivative and quantity
        cost = (series[..., n].sum(axis=0) + series[-1, ..., n + 1]).T
        limit_slopes = series[:, :, :, 1, n + 2 :].swapaxes(1, 2).reshape(steps * _RUNS, m, -1)
        columns = [np.vstack(each) for each in zip(*points, strict=True)]
        sizes = np.abs(columns[1])
        usual = np.fmax([*map(_median, sizes.T)], np.abs(self._starts).max(axis=0))
        is_near = (sizes <= _RUNAWAY * usual).all(axis=1)
        return _Runs(
            [each[is_near] for each in columns],
            cost[0, :, 0],
            cost[1],
            cost[2],
            _rms(limit_slopes),
        )


def _gain(runs: _Runs, reach: Array) -> float:
    """The most that one input could take off the cost, by the quadratic model."""
    g, h = _usual(runs.slopes), np.copysign(_usual(runs.curvatures), _mean(runs.curvatures))
    change = np.where(h > 0, np.minimum(g / h, 2 * reach), 2 * reach)
    gain = float(np.nan_to_num(g * change - h * change**2 / 2, posinf=0).max())
    return gain if gain > 1e-12 * _rms(runs.costs) else 0.0  # or it is a rounding error


def _needed_changes(runs: _Runs, gain: float, distances: Array) -> tuple[Array, Array]:
    """In each input, to matter to the cost and to reach a limit. NaN if nothing tells."""
    g, h = _usual(runs.slopes), _usual(runs.curvatures)
    for_cost = _first_positive(2 * gain / (g + np.sqrt(g**2 + 2 * h * gain)), np.nan)
    for_limits = _first_positive(np.array([*map(_median, distances / runs.limit_slopes)]), np.nan)
    return for_cost, for_limits


def _first_positive(*choices: Array | float) -> Array:
    best = np.asarray(choices[-1], dtype=np.float64)
    for choice in reversed(choices[:-1]):
        best = np.where(np.isfinite(choice) & (choice > 0), choice, best)
    return best


def _median(values: Array) -> float:
    """The lower one, of those that are positive and finite, or 0."""
    chosen = values[(values > 0) & (values < np.inf)]
    return float(np.sort(chosen)[(len(chosen) - 1) // 2]) if len(chosen) else 0.0


def _usual(values: Array) -> Array:
    """Each column's root mean square, or its median size if a few runs that ran away make that."""
    size, median = _rms(values), np.array([*map(_median, np.abs(values.T))])
    return np.where(size > _RUNAWAY * median, median, size)


def _mean(values: Array) -> Array:
    """Down the first axis, of those that are finite."""
    counts = np.abs(values) < 1e150
    mean: Array = np.where(counts, values, 0).sum(axis=0) / np.maximum(counts.sum(axis=0), 1)
    return mean


def _rms(values: Array) -> Array:
    return np.sqrt(_mean(np.square(np.where(np.abs(values) < 1e75, values, np.nan))))
