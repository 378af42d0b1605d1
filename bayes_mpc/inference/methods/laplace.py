"""A Gaussian at each mode of the posterior: the starting point of the particle method."""

from dataclasses import dataclass

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.inference.likelihood.block_likelihood import Likelihood
from bayes_mpc.inference.methods.distribution import normal_points, systematic_picks
from bayes_mpc.inference.methods.least_squares import minimize

NEGLIGIBLE = 12.0  # in log mass, below the largest mode's
SAME_MODE = 1.0  # standard deviations


@dataclass(frozen=True)
class Mixture:
    """Gaussians in z. Component i makes (z - centres[i]) @ whiteners[i].T standard normal."""

    centres: Array
    whiteners: Array
    shares: Array

    @classmethod
    def standard(cls, size: int) -> "Mixture":
        return cls(np.zeros((1, size)), np.eye(size)[None], np.ones(1))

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


def laplace_mixture(likelihood: Likelihood, candidates: int, searches: int) -> Mixture:
    """Searches from the prior's centre and from the most probable of some prior draws."""
    size = likelihood.prior.size
    z = normal_points(candidates, size)
    best = np.argsort(likelihood.energy(z) + (z**2).sum(axis=1) / 2, kind="stable")[: searches - 1]
    minima = minimize(likelihood.linearize, np.vstack([np.zeros(size), z[best]]))
    if not np.isfinite(minima.energy).any():
        return Mixture.standard(size)
    # The symmetric root: unlike the axes themselves, it is continuous in the data.
    whiteners = (minima.axes.transpose(0, 2, 1) * minima.stiffness[:, None]) @ minima.axes
    log_mass = -minima.energy - np.log(minima.stiffness).sum(axis=1)
    modes: list[int] = []
    for i in np.flatnonzero(log_mass > log_mass.max() - NEGLIGIBLE).tolist():
        distances = (np.linalg.norm(whiteners[j] @ (minima.z[i] - minima.z[j])) for j in modes)
        if all(distance > SAME_MODE for distance in distances):
            modes.append(i)
    mass = np.exp(log_mass[modes] - log_mass.max())
    return Mixture(minima.z[modes], whiteners[modes], mass / mass.sum())
