"""A scenario's measurements, each with its own noise: every next state, and the cost feedback.

A measurement is predicted from a *point* of data. For a state the point is (x, u, signals). For the
cost it is (x, u, signals, k, is_last), so that the stages and the terminal cost are one function.
What was observed comes last.
"""

from dataclasses import dataclass

import casadi as ca
import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.inference.joint_prior import JointPrior, is_weight, unknown_names
from bayes_mpc.inference.likelihood.batched import Batched
from bayes_mpc.inference.likelihood.noise import NOISE_FLOOR
from bayes_mpc.inference.linear_algebra import independent_columns, typical_size
from bayes_mpc.inference.structure.separation import Separated, separate
from bayes_mpc.model.scenario import Scenario


@dataclass(frozen=True)
class Regression:
    """prediction = base + weights . features, with independent weights of a size near 1."""

    weights: ca.SX
    features: ca.SX
    control_weights: ca.SX  # those that matter to a controller: all but a cost's constant


@dataclass(frozen=True, eq=False)
class Channel:
    """The expressions are in units of the configured noise."""

    index: int  # the state's; one more than the last state's for the cost
    name: str
    noise: float
    point: ca.SX
    residual: ca.SX  # the prediction, less what was observed
    base: ca.SX  # the residual at the priors' stated means, or near them
    parameters: frozenset[int]  # the unknown ones that the prediction depends on
    regression: Regression | None


def find_channels(scenario: Scenario, theta: ca.SX, prior: JointPrior) -> list[Channel]:
    """One channel for each state, then the cost's. `theta` and `prior` cover the unknowns."""
    names = unknown_names(scenario.priors)
    is_large = any(map(is_weight, names))
    unknown, signals = iter(ca.vertsplit(theta)), ca.SX.sym("s", len(scenario.signals.names))
    stated = (next(unknown) if name in names else p.mean for name, p in scenario.priors.items())
    full = ca.vertcat(*stated, signals)
    x, u = ca.SX.sym("x", len(scenario.state_names)), ca.SX.sym("u", len(scenario.input_names))
    k, is_last = ca.SX.sym("k"), ca.SX.sym("is_last")
    cost = ca.if_else(is_last, scenario.terminal_cost(x, full), scenario.stage_cost(k, x, u, full))
    noise = [*scenario.process_noise, scenario.settings["feedback_noise"]]
    labels, wraps = [*scenario.state_names, "the cost"], [*scenario.angles, False]
    centre = np.array([p.mean for p in prior.priors])
    position = {theta[i].element_hash(): i for i in range(theta.numel())}

    channels: list[Channel] = []
    for values, point, moving in (
        (scenario.dynamics(x, u, full), ca.vertcat(x, u, signals), None),
        (cost, ca.vertcat(x, u, signals, k, is_last), ca.vertcat(x, u)),
    ):
        levels = [float(level) or NOISE_FLOOR for level in noise[len(channels) :][: values.numel()]]
        values = ca.densify(values / ca.DM(levels))
        bases = ca.substitute(values, theta, ca.SX(centre)) if prior.size else values
        probes, observed = _data_probes(scenario, point.numel()), ca.SX.sym("y", len(levels))
        split = [None] * len(levels) if is_large else separate(values, point, theta, centre)
        for i, terms in enumerate(split):
            symbols = (symbol.element_hash() for symbol in ca.symvar(values[i]))
            parameters = frozenset(position[symbol] for symbol in symbols if symbol in position)
            regression = None if parameters else Regression(*[ca.SX(0, 1)] * 3)
            if terms and parameters:
                regression = _merged(terms, theta, prior, moving)
                if not _reproduces(regression, values[i], bases[i], point, theta, prior, probes):
                    regression = None
            is_plain = regression or is_large
            base = bases[i] if is_plain else _first_defined(values[i], bases[i], theta, prior)
            index, y = len(channels), observed[i] / levels[i]
            residual, base = values[i] - y, base - y
            if wraps[index]:
                turn = 2 * np.pi / levels[i]
                residual, base = (m - turn * ca.floor(m / turn + 0.5) for m in (residual, base))
            whole = ca.vertcat(point, observed)
            channels.append(
                Channel(
                    index, labels[index], levels[i], whole, residual, base, parameters, regression
                )
            )
    return channels


def probe_values(weights: ca.SX, theta: ca.SX, prior: JointPrior) -> tuple[Array, Array]:
    """Enough parameter vectors to reveal linear dependence, and the finite weights at them."""
    probes = prior.probes(3 * (weights.numel() + prior.size) + 200)
    values = Batched([theta], weights)(probes)
    finite = np.isfinite(values).all(axis=1)
    return probes[finite], values[finite]


def _merged(terms: Separated, theta: ca.SX, prior: JointPrior, moving: ca.SX | None) -> Regression:
    """The same sum with linearly dependent weights merged.

    Features are never merged by their values: one that is 0 at every probe may not be in a run.
    """
    weights, features = (ca.vertcat(ca.SX(0, 1), *part) for part in (terms.weights, terms.features))
    values = probe_values(weights, theta, prior)[1]
    kept = independent_columns(values)
    if not len(kept):
        return Regression(*[ca.SX(0, 1)] * 3)
    size = typical_size(values)
    scaled = values / size
    scaled /= np.maximum(1.0, np.abs(scaled).max(axis=1, keepdims=True))
    mixing = np.linalg.lstsq(scaled[:, kept], scaled, rcond=None)[0]
    mixing[np.abs(mixing) < 1e-13] = 0.0
    weights = weights / ca.DM(size)
    steers = [moving is None or ca.depends_on(feature, moving) for feature in terms.features]
    return Regression(
        weights[kept.tolist(), 0],
        ca.mtimes(ca.sparsify(ca.DM(mixing * size)), features),
        weights[np.flatnonzero(steers).tolist(), 0],
    )


def _first_defined(value: ca.SX, base: ca.SX, theta: ca.SX, prior: JointPrior) -> ca.SX:
    """Good data can leave sqrt(x - theta) undefined at the mean, and must not be refused for it."""
    for z in (-4.0, 4.0):
        other = ca.substitute(value, theta, ca.SX(prior.theta(np.full(prior.size, z))))
        base = ca.if_else(ca.fabs(base) < ca.inf, base, other)
    return base


def _data_probes(scenario: Scenario, size: int) -> Array:
    rng = np.random.default_rng(0)
    points = rng.standard_normal((32, size)) * rng.choice([0.01, 1.0], (32, 1))
    states = len(scenario.state_names)
    points[:, :states] += scenario.draw_start(rng)
    if size > states + len(scenario.input_names) + len(scenario.signals.names):
        points[:, -2:] = rng.integers([scenario.episode_length, 2], size=(32, 2))
    return points


def _reproduces(
    regression: Regression,
    value: ca.SX,
    base: ca.SX,
    point: ca.SX,
    theta: ca.SX,
    prior: JointPrior,
    points: Array,
) -> bool:
    """Whether the regression gives the original value, at data and parameters new to it."""
    terms = regression.weights * regression.features
    both = ca.vertcat(value, base + ca.sum1(terms), ca.fabs(base) + ca.norm_1(terms))
    draws = prior.theta(np.random.default_rng(1).standard_normal((len(points), prior.size)))
    values = Batched([point, theta], both)(points, draws)
    original, rebuilt, size = values[np.isfinite(values[:, 0])].T
    return bool(np.all(np.abs(original - rebuilt) <= 1e-8 * (1 + size)))
