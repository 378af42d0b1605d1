"""A Gaussian at each mode of the posterior: the starting point of the particle method."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from bayes_mpc.arrays import Array
from bayes_mpc.inference.fitting.walk import Walk
from bayes_mpc.inference.joint_prior import hermite_rule
from bayes_mpc.inference.likelihood.likelihood import Likelihood
from bayes_mpc.inference.methods.distribution import (
    TAILS,
    Distribution,
    Spread,
    normal_points,
    normalized,
    systematic_picks,
)
from bayes_mpc.inference.methods.least_squares import TOLERANCE, Minima, minimize, newton_step

NEGLIGIBLE = 12.0  # in log mass, below the largest mode's
PROPOSALS = 128


@dataclass(frozen=True)
class Mixture:
    """Gaussians in z. Component i makes (z - centres[i]) @ whiteners[i].T standard normal."""

    centres: Array
    whiteners: Array
    shares: Array

    @classmethod
    def standard(cls, size: int) -> "Mixture":
        return cls(np.zeros((1, size)), np.eye(size)[None], np.ones(1))

    @property
    def centre(self) -> Array:
        """Of the largest component."""
        return np.asarray(self.centres[self.shares.argmax()])

    def covariance(self) -> Array:
        """Likewise."""
        root = np.linalg.inv(self.whiteners[self.shares.argmax()])
        return root @ root.T

    def padded(self, size: int) -> "Mixture":
        """With more coordinates, which are standard normal."""
        count, old = self.centres.shape
        if size == old:
            return self
        whiteners = np.tile(np.eye(size), (count, 1, 1))
        whiteners[:, :old, :old] = self.whiteners
        return Mixture(np.pad(self.centres, [(0, 0), (0, size - old)]), whiteners, self.shares)

    def widened(self, factor: float, share: float) -> "Mixture":
        """With this share of the mass moved to copies that are wider by `factor`."""
        return Mixture(
            np.concatenate([self.centres, self.centres]),
            np.concatenate([self.whiteners, self.whiteners / factor]),
            np.concatenate([(1 - share) * self.shares, share * self.shares]),
        )

    def place(self, normal: Array, offset: float = 0.5) -> Array:
        """Turns standard normal rows into draws; `offset` is uniform in [0, 1)."""
        owner = systematic_picks(self.shares, len(normal), offset)
        z = np.empty(normal.shape)
        for i in np.unique(owner):
            own = owner == i
            z[own] = self.centres[i] + np.linalg.solve(self.whiteners[i], normal[own].T).T
        return z

    def energy(self, z: Array) -> Array:
        """Minus the log density, less the standard normal's constant."""
        white = (z - self.centres[:, None]) @ self.whiteners.transpose(0, 2, 1)
        log_peaks = np.log(self.shares) + np.linalg.slogdet(self.whiteners)[1]
        return np.asarray(-np.logaddexp.reduce(log_peaks[:, None] - (white**2).sum(axis=2) / 2))


class Gaussian:
    """The Laplace approximation itself, about the best mode."""

    def __init__(self, walk: Walk, mixture: Mixture) -> None:
        self._each, last = walk.each, walk.maps[-1]
        self._centre = last @ mixture.centre
        self._root = np.linalg.solve(mixture.whiteners[mixture.shares.argmax()].T, last.T)
        self._std = np.linalg.norm(self._root, axis=0)
        nodes, self._weights = hermite_rule(32)
        self._values = self._each.quantiles(self._centre + nodes[:, None] * self._std)

    def sample(self, rng: np.random.Generator) -> Array:
        return np.asarray(self.samples(rng, 1)[0])

    def samples(self, rng: np.random.Generator, count: int) -> Array:
        normal = rng.standard_normal((count, len(self._root)))
        return self._each.quantiles(self._centre + normal @ self._root)

    def mean(self) -> Array:
        """The mode stands in: the means of skewed parameters would not suit the weights."""
        return self._each.quantiles(self._centre)

    def spread(self) -> Spread:
        deviations = self._values - self._weights @ self._values
        root = self._root / self._std * np.sqrt(self._weights @ deviations**2)
        interval = self._each.quantiles(self._centre + np.outer(ndtri(TAILS), self._std))
        return Spread(root.T @ root, interval, self.mean()[None])


class Resampled:
    """Draws by picking among proposals about the mode, spread as the mixture is there.

    Summaries, and a draw when the proposals prove too far off, come from the `slow` distribution.
    """

    def __init__(
        self, likelihood: Likelihood, mixture: Mixture, slow: Callable[[], Distribution]
    ) -> None:
        self._likelihood, self._slow = likelihood, functools.cache(slow)
        self._centre, self._whitener = mixture.centre, mixture.whiteners[mixture.shares.argmax()]

    def sample(self, rng: np.random.Generator) -> Array:
        prior = self._likelihood.prior
        freedom = 2 * prior.size + 6  # of Student's distribution, whose tails cover a skew
        t = rng.standard_normal((PROPOSALS, prior.size))
        t *= np.sqrt(freedom / rng.chisquare(freedom, (PROPOSALS, 1)))
        z = self._centre + t @ np.linalg.inv(self._whitener).T
        proposed = (freedom + prior.size) / 2 * np.log1p((t**2).sum(axis=1) / freedom)
        with np.errstate(all="ignore"):
            probability = normalized(self._likelihood.energy(z) + (z**2).sum(axis=1) / 2 - proposed)
        if not probability @ probability < 4 / PROPOSALS:
            return self._slow().sample(rng)
        return prior.theta(z[systematic_picks(probability, 1, rng.random())[0]])

    def samples(self, rng: np.random.Generator, count: int) -> Array:
        return self._slow().samples(rng, count)

    def mean(self) -> Array:
        return self._slow().mean()

    def spread(self) -> Spread:
        return self._slow().spread()


def laplace_mixture(
    likelihood: Likelihood,
    candidates: int,
    searches: int,
    starts: Array | None = None,
    tolerance: float = TOLERANCE,
    around: Mixture | None = None,
) -> Mixture:
    """Searches from `starts` or the prior's centre, and from the likeliest of some draws."""
    size = likelihood.prior.size
    starts = np.zeros((1, size)) if starts is None else starts
    if searches > 1:
        around = around or Mixture.standard(size)
        more = likely_starts(likelihood, around, candidates, searches - 1, starts[:0])
        starts = np.vstack([starts, more])
    return mixture_of(minimize(likelihood.linearize, starts, tolerance))


def followed(likelihood: Likelihood, modes: Array) -> Mixture:
    """After a little more data, for which one Gauss-Newton step mostly serves."""
    if len(modes) == 1:
        step, whitener = newton_step(modes[0], likelihood.linearize(modes))
        if np.linalg.norm(whitener @ step) < 1 and np.abs(step).max() < 0.2:
            return Mixture(modes + step, whitener[None], np.ones(1))
    return mixture_of(minimize(likelihood.linearize, modes, 1e-3))


def likely_starts(
    likelihood: Likelihood, around: Mixture, candidates: int, count: int, modes: Array
) -> Array:
    """Of some draws, and the mirror images of known modes in each parameter's 0: the best.

    First come those with a hill between them and all better ones (Ursem's hill-valley test).
    """
    walk = likelihood.prior
    z = around.place(normal_points(candidates, walk.size))
    if modes.any():
        m, zero = walk.normal(modes[:1]), walk.each.mixing @ walk.each.normal(0 * walk.each.stated)
        z = np.vstack([z, walk.latent(np.where(np.eye(len(zero)), 2 * zero - m, m))])

    def height(z: Array) -> Array:
        return np.asarray(likelihood.energy(z) + (z**2).sum(axis=1) / 2)

    energy = height(z)
    order = np.argsort(energy, kind="stable")
    left, chosen = order[: len(order) // 2], list[int]()
    while len(left) and len(chosen) < count:
        chosen.append(left[0])
        left = left[1:]
        left = left[height((z[left] + z[chosen[-1]]) / 2) > energy[left]] if len(left) else left
    return z[[*dict.fromkeys([*chosen, *order[: min(count, 3)]])][:count]]


def mixture_of(minima: Minima, apart: float = 1.0, most: int = 12) -> Mixture:
    """The largest first. Minima that are not so many standard deviations `apart` are one mode."""
    if not np.isfinite(minima.energy).any():
        return Mixture.standard(minima.z.shape[1])
    # The symmetric root: unlike the axes themselves, it is continuous in the data.
    whiteners = (minima.axes.transpose(0, 2, 1) * minima.stiffness[:, None]) @ minima.axes
    log_mass = -minima.energy - np.log(minima.stiffness).sum(axis=1)
    modes: list[int] = []
    for i in np.argsort(minima.energy.round(2), kind="stable").tolist():
        distances = (np.linalg.norm(whiteners[j] @ (minima.z[i] - minima.z[j])) for j in modes)
        if log_mass[i] > log_mass.max() - NEGLIGIBLE and all(d > apart for d in distances):
            modes.append(i)
    modes = sorted(modes, key=lambda i: -round(log_mass[i], 2))[:most]
    mass = np.exp(log_mass[modes] - log_mass[modes].max())
    return Mixture(minima.z[modes], whiteners[modes], mass / mass.sum())
