"""What every posterior over one block of parameters can be asked."""

import functools
from typing import NamedTuple, Protocol

import numpy as np
from scipy.special import ndtri

from bayes_mpc.arrays import Array
from bayes_mpc.inference.belief import INTERVAL_PROBABILITY
from bayes_mpc.inference.linear_algebra import Indices

TAILS = np.array([1 - INTERVAL_PROBABILITY, 1 + INTERVAL_PROBABILITY]) / 2
EXAMPLES = 15


class Spread(NamedTuple):
    covariance: Array
    interval: Array  # the lower ends, then the upper ends
    examples: Array  # a few typical parameter vectors


class Cloud(NamedTuple):
    """Parameter vectors, one a row, with probabilities that sum to 1."""

    theta: Array
    probability: Array

    def samples(self, rng: np.random.Generator, count: int) -> Array:
        return self.theta[rng.permutation(systematic_picks(self.probability, count, rng.random()))]

    def mean(self) -> Array:
        return self.probability @ self.theta

    def spread(self) -> Spread:
        deviation = self.theta - self.mean()
        interval = np.array([self._interval(column) for column in self.theta.T])
        examples = self.theta[systematic_picks(self.probability, EXAMPLES, 0.5)]
        return Spread((deviation.T * self.probability) @ deviation, interval.T, examples)

    def _interval(self, column: Array) -> Array:
        values, owner = np.unique(column, return_inverse=True)
        mass = np.bincount(owner, self.probability)
        return np.asarray(np.interp(TAILS, np.cumsum(mass) - mass / 2, values))


class Distribution(Protocol):
    def sample(self, rng: np.random.Generator) -> Array: ...

    def samples(self, rng: np.random.Generator, count: int) -> Array: ...

    def mean(self) -> Array: ...

    def spread(self) -> Spread: ...


@functools.lru_cache(maxsize=32)
def normal_points(count: int, size: int) -> Array:
    """Fixed standard normal points whose mean and, if they are enough, covariance are exact."""
    half = np.random.default_rng(0).standard_normal((count // 2, size))
    if len(half) >= 2 * size:
        half = np.linalg.solve(np.linalg.cholesky(half.T @ half / len(half)), half.T).T
    points = np.concatenate([half, -half])
    points.flags.writeable = False
    return points


@functools.lru_cache(maxsize=32)
def even_points(count: int, size: int) -> Array:
    """Standard normal points of which any run is evenly spread: Richtmyer's, in opposite pairs."""
    half = normal_points(count, size)[: count // 2].copy()
    roots = np.sqrt([2, 3, 5, 7, 11, 13, 17, 19][:size])  # more would be no better than random
    if size <= len(roots):
        half = ndtri(np.outer(np.arange(1, len(half) + 1), roots) % 1)
    return np.stack([half, -half], axis=1).reshape(count, size)


def normalized(energy: Array) -> Array:
    """Probabilities, from minus their logarithms up to a constant."""
    density = np.exp(energy.min() - energy)
    return np.asarray(density / density.sum())


def systematic_picks(probability: Array, count: int, offset: float) -> Indices:
    """Indices in proportion to `probability`, as evenly as can be; `offset` is in [0, 1)."""
    cumulative = np.cumsum(probability)
    levels = (np.arange(count) + offset) * (cumulative[-1] / count)
    return np.minimum(cumulative.searchsorted(levels, "right"), len(probability) - 1)
