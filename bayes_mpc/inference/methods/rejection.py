"""Exact draws in microseconds, by rejection from a conjugate posterior that tops the true one.

Weights that are not affine in the coordinates are set free, which can only lower the residuals.
A Gaussian draw is then accepted with the probability that its true residuals and prior give back.
"""

import functools
from collections.abc import Callable, Mapping, Sequence

import casadi as ca
import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.inference.joint_prior import JointPrior
from bayes_mpc.inference.likelihood.batched import Batched
from bayes_mpc.inference.linear_algebra import absorb, affine_fit, consecutive_slices, solve_upper
from bayes_mpc.inference.methods.distribution import Distribution, Spread
from bayes_mpc.inference.structure.channels import probe_values
from bayes_mpc.inference.structure.coordinates import Coordinate

ROUNDS = (24, 1024)  # proposals in each
SHARPEST = 1e4  # times narrower than the prior; past that, a table is too coarse
FREE_PRECISION = 1e-4  # keeps the factor unique; its effect on a density is of the order 1e-8


class Envelope:
    """Lays the weights out on the vector [free weights, coordinates, 1]."""

    def __init__(
        self,
        weights: Mapping[int, ca.SX],
        theta: ca.SX,
        prior: JointPrior,
        found: Sequence[Coordinate],
    ) -> None:
        stacked, size = ca.vertcat(*weights.values()), prior.size
        coordinates = ca.vertcat(*(coordinate.expression for coordinate in found))
        values = probe_values(ca.vertcat(coordinates, stacked), theta, prior)[1]
        affine, is_affine = affine_fit(values[:, size:], values[:, :size])
        free = np.flatnonzero(~is_affine)
        layout = np.hstack([np.eye(len(affine))[:, free], affine * is_affine[:, None]])
        self._root = np.diag([FREE_PRECISION] * len(free) + [1.0] * (size + 1))
        slices = consecutive_slices(w.numel() for w in weights.values())
        self._maps = {
            channel: np.vstack([layout[rows], self._root[-1]])
            for channel, rows in zip(weights, slices, strict=True)
        }
        self._tables = [(i, c.table) for i, c in enumerate(found) if c.table]
        self._mean, self._std = np.array([[p.mean, p.std] for p in prior.priors]).T[:, :, None]
        self._cut = [
            (i, p.lower, p.upper)
            for i, p in enumerate(prior.priors)
            if not found[i].table and np.isfinite(p.support()).any()
        ]
        self._free = len(free)
        self._vector = Batched([theta], ca.vertcat(stacked[free.tolist(), 0], coordinates, 1))

    def root(self, factors: Mapping[int, Array]) -> Array:
        """The triangular factor of all squares: the prior's and the data's."""
        root = self._root
        for channel, to_weights in self._maps.items():
            root = absorb(root, factors[channel].dot(to_weights))
        return root

    def draw(self, root: Array, count: int, rng: np.random.Generator) -> Array | None:
        """The first of `count` proposals to be accepted."""
        free = self._free
        lower = root[free:-1, free:] * np.sign(root.diagonal()[free:-1, None])
        normal = rng.standard_normal((len(lower), count))
        coordinates = solve_upper(lower[:, :-1], normal - lower[:, -1:])
        theta = self._mean + self._std * coordinates
        allowance = rng.standard_exponential(count)
        for i, (values, parameter, excess) in self._tables:
            if lower.item(i, i) > SHARPEST:
                return None
            theta[i] = np.interp(coordinates[i], values, parameter)
            allowance -= np.interp(coordinates[i], values, excess, np.inf, np.inf)
        for i, low, high in self._cut:
            allowance[(theta[i] < low) | (theta[i] > high)] = 0.0
        if free:
            with np.errstate(all="ignore"):  # a proposal that overflows is rejected
                residuals = root[:free].dot(self._vector(theta.T).T)
                allowance -= np.einsum("ij,ij->j", residuals, residuals) * 0.5
        first = (allowance > 0).argmax()
        return theta[:, first] if allowance.item(first) > 0 else None


class Rejection:
    """Summaries, and a draw when every proposal has failed, come from the `slow` distribution."""

    def __init__(
        self, envelope: Envelope, factors: Mapping[int, Array], slow: Callable[[], Distribution]
    ) -> None:
        self._envelope, self._root, self._make_slow = envelope, envelope.root(factors), slow

    def sample(self, rng: np.random.Generator) -> Array:
        for count in ROUNDS:
            theta = self._envelope.draw(self._root, count, rng)
            if theta is not None:
                return theta
        return self._slow.sample(rng)

    def samples(self, rng: np.random.Generator, count: int) -> Array:
        return self._slow.samples(rng, count)

    def mean(self) -> Array:
        return self._slow.mean()

    def spread(self) -> Spread:
        return self._slow.spread()

    @functools.cached_property
    def _slow(self) -> Distribution:
        return self._make_slow()
