"""Priors, seen as a map from standard normal coordinates z to the parameters.

In z every prior is the same and has no bounds, so no method needs to know families or supports.
"""

import functools
import math
from collections.abc import Mapping, Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from bayes_mpc.arrays import Array
from bayes_mpc.inference.methods.distribution import TAILS, Cloud, Spread, normal_points
from bayes_mpc.model.prior import Prior

FAR = 30.0  # past this z, tail probabilities underflow and the map carries on as a line
QUADRATURE_POINTS = 4096


class JointPrior:
    def __init__(self, priors: Sequence[Prior], correlation: Array | None = None) -> None:
        self.priors = tuple(priors)
        self.size = len(priors)
        self.lower, self.upper = np.array([prior.support() for prior in priors]).reshape(-1, 2).T
        self.bounded = bool(np.isfinite([self.lower, self.upper]).any())
        self.quantiles = _Quantiles(priors)  # of the normal number m behind each parameter
        self.stated = np.array([prior.mean for prior in priors], np.float64)
        self.drift = np.array([prior.drift for prior in priors], np.float64)
        self.is_log = np.array([prior.family == "lognormal" for prior in priors], np.bool_)
        self.is_independent = correlation is None or np.count_nonzero(correlation) == self.size
        # From z to the correlated standard normal numbers that are behind each prior.
        self.mixing = np.eye(self.size) if correlation is None else np.linalg.cholesky(correlation)

    def theta(self, z: Array) -> Array:
        """The parameters at z, whose last axis runs over them."""
        return self.quantiles(z if self.is_independent else z @ self.mixing.T)

    def normal(self, theta: Array) -> Array:
        """Nearly the z of one vector of parameters. One that is at a cut-off is moved inside."""
        each = [
            np.interp(value, *table) if table else prior.std and (value - prior.mean) / prior.std
            for value, table, prior in zip(theta, self._tables, self.priors, strict=True)
        ]
        inside = np.where(theta <= self.lower, -3.0, np.where(theta >= self.upper, 3.0, each))
        inside *= self.lower < self.upper
        return inside if self.is_independent else np.linalg.solve(self.mixing, inside)

    def jacobian(self, z: Array) -> Array:
        """Of the parameters by z: a matrix for each z."""
        return self.slopes(z @ self.mixing.T)[..., None] * self.mixing

    def slopes(self, m: Array) -> Array:
        below, above = self.quantiles(np.array([m - 1e-3, m + 1e-3]))
        return np.asarray((above - below) / 2e-3)

    def unit(self, theta: Array) -> Array:
        """In which a change of each parameter is best measured: a lognormal one's own size."""
        return np.where(self.is_log, theta, 1.0)

    def clip(self, theta: Array) -> Array:
        return np.minimum(np.maximum(theta, self.lower), self.upper) if self.bounded else theta

    def quadrature(self) -> Cloud:
        """A Gauss-Hermite product rule for a few parameters, and fixed draws for more."""
        order = min(64, int(QUADRATURE_POINTS ** (1 / self.size) + 1e-9))
        if order < 4:
            z = normal_points(QUADRATURE_POINTS, self.size)
            return Cloud(self.theta(z), np.full(len(z), 1 / len(z)))
        nodes, weights = hermite_rule(order)
        index = np.indices((order,) * self.size).reshape(self.size, -1).T
        return Cloud(self.theta(nodes[index]), weights[index].prod(axis=1))

    def probes(self, count: int) -> Array:
        """Fixed parameter vectors, most from the prior and some from far out in its tails."""
        rng = np.random.default_rng(0)
        return self.theta(
            rng.standard_normal((count, self.size)) * rng.choice([1, 1, 3], (count, 1))
        )

    def sample(self, rng: np.random.Generator) -> Array:
        return self.theta(rng.standard_normal(self.size))

    def samples(self, rng: np.random.Generator, count: int) -> Array:
        return self.theta(rng.standard_normal((count, self.size)))

    def mean(self) -> Array:
        return self._moments[0].copy()

    def std(self) -> Array:
        return self._moments[1].copy()

    def spread(self) -> Spread:
        interval = self.quantiles(np.outer(ndtri(TAILS), np.ones(self.size)))
        covariance = np.outer(self.std(), self.std()) * (self.mixing @ self.mixing.T)
        return Spread(covariance, interval, self.mean()[None])

    @functools.cached_property
    def _tables(self) -> list[tuple[Array, Array] | None]:
        """None where the map is a line."""
        z, each = (
            np.sinh(np.linspace(-12, 12, 4801)),
            zip(self.priors, self.lower, self.upper, strict=True),
        )
        return [
            None
            if prior.family == "normal" and upper == -lower == np.inf
            else (from_normal(prior, z), z)
            for prior, lower, upper in each
        ]

    @functools.cached_property
    def _moments(self) -> Array:
        return np.array([_mean_and_std(prior) for prior in self.priors]).reshape(-1, 2).T


class _Quantiles:
    """For each prior, the value with as much of it below as z has of the standard normal."""

    def __init__(self, priors: Sequence[Prior]) -> None:
        numbers = np.array([(*p.support(), *_cut_normal(p)) for p in priors]).reshape(-1, 6).T
        self._low, self._high, self._centre, self._scale, below, above = numbers
        families = np.array([prior.family for prior in priors], dtype=str)
        is_cut = (below + above > 0) & (families != "uniform")
        kinds = is_cut, families == "lognormal", families == "uniform"
        self._cut, self._log, self._flat = map(np.flatnonzero, kinds)
        self._below, self._above = below[is_cut], above[is_cut]

    def __call__(self, z: Array) -> Array:
        normal = z.astype(np.float64)
        if len(cut := self._cut):
            near = np.minimum(np.maximum(z[..., cut], -FAR), FAR)
            # Each half is worked from its own tail, where probabilities keep their digits.
            inside = (1 - self._below - self._above) * ndtr(-np.abs(near))
            tail = ndtri(np.where(near < 0, self._below, self._above) + inside)
            normal[..., cut] = np.where(near < 0, tail, -tail) + (z[..., cut] - near)
        value = self._centre + self._scale * normal
        if len(log := self._log):
            value[..., log] = np.exp(np.minimum(np.maximum(value[..., log], -300.0), 300.0))
        if len(flat := self._flat):
            low, high = self._low[flat], self._high[flat]
            value[..., flat] = low + (high - low) * ndtr(z[..., flat])
        return np.asarray(np.minimum(np.maximum(value, self._low), self._high))


def is_weight(name: str) -> bool:
    """Whether it is an entry of an unknown function, which users never see."""
    return "[" in name


def unknown_names(priors: Mapping[str, Prior]) -> list[str]:
    """A function's known entries count too, so that they can be changed with no new build."""
    return [name for name, prior in priors.items() if not prior.known or is_weight(name)]


def from_normal(prior: Prior, z: Array) -> Array:
    return _Quantiles([prior])(z[..., None])[..., 0]


def _cut_normal(prior: Prior) -> tuple[float, float, float, float]:
    """Centre and scale of the underlying normal, and its mass below and above the support."""
    centre, scale, (low, high) = prior.mean, prior.std, prior.support()
    if prior.known:
        return centre, 0.0, 0.0, 0.0
    if prior.family == "lognormal":
        scale = math.sqrt(math.log1p((prior.std / prior.mean) ** 2))
        centre = math.log(prior.mean) - scale**2 / 2
        low, high = math.log(low) if low > 0 else -math.inf, math.log(high)
    return centre, scale, float(ndtr((low - centre) / scale)), float(ndtr((centre - high) / scale))


def _mean_and_std(prior: Prior) -> tuple[float, float]:
    if prior.support() == Prior(prior.mean, prior.std, family=prior.family).support():
        return prior.mean, prior.std
    nodes, weights = hermite_rule(64)
    values = from_normal(prior, nodes)
    mean = float(weights @ values)
    return mean, math.sqrt(weights @ (values - mean) ** 2)


@functools.cache
def hermite_rule(order: int) -> tuple[Array, Array]:
    nodes, weights = np.polynomial.hermite_e.hermegauss(order)
    return nodes, weights / weights.sum()
