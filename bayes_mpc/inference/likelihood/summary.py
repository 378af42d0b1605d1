"""Terms boiled down to a quadratic about each mode: their Gauss-Newton, or Laplace, approximation.

All rows of one quadratic are about one point, its *anchor*. Rows about different points of a
curved ridge would seem to tell apart parameters that the data cannot.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.inference.joint_prior import JointPrior
from bayes_mpc.inference.likelihood.terms import OWN_NOISE, Term
from bayes_mpc.inference.linear_algebra import Indices, triangular


@dataclass(eq=False)
class Summary:
    """Near anchor i, the energy is |roots[i] [offset from it, 1]|^2 / 2 + constants[i].

    The offset of a lognormal parameter is the logarithm of a ratio, in which rates and noise
    levels act more nearly linearly.
    """

    prior: JointPrior
    anchors: Array  # (modes, size), the best first
    roots: Array  # (modes, size, size + 1)
    constants: Array
    squares: Array  # of each channel's residuals at the first anchor, for its noise level
    precision: Array  # of each channel's noise, by which its rows were weighed; then a 1

    def __post_init__(self) -> None:
        self.channels: Sequence[int] = (OWN_NOISE,)
        self.work = self.roots.size // 8

    @classmethod
    def of(
        cls, terms: Sequence[Term], prior: JointPrior, anchors: Array, precision: Array
    ) -> "Summary":
        """The terms may be summaries too, so this also adds to one, and moves its anchors."""
        count, size = anchors.shape
        energy, squares = np.zeros(count), np.zeros(len(precision))
        parts = [np.zeros((count, size + 1, size + 1))]
        for term in terms:
            for channel, (own, rows) in zip(term.channels, term.linearize(anchors), strict=True):
                energy += precision[channel] * own
                squares[channel] += 2 * own[0]
                parts.append(np.sqrt(precision[channel]) * rows)
            if isinstance(term, Summary):
                squares[:-1] += term.squares
        rows = np.concatenate(parts, axis=1)
        rows = np.concatenate([rows[..., 1:] * prior.unit(anchors)[:, None], rows[..., :1]], axis=2)
        rows[~np.isfinite(rows).all(axis=2)] = 0.0
        roots = triangular(rows)[:, :-1]
        constants = np.where(np.isfinite(energy), energy - (roots[..., -1] ** 2).sum(1) / 2, 0.0)
        return cls(prior, anchors, roots, constants, squares[:-1], precision)

    def energy(self, theta: Array) -> list[Array]:
        residuals, nearest = self._residuals(theta)
        return [(residuals**2).sum(axis=1) / 2 + self.constants[nearest]]

    def linearize(self, theta: Array) -> list[tuple[Array, Array]]:
        residuals, nearest = self._residuals(theta)
        slopes = self.roots[nearest, :, :-1] / self.prior.unit(theta)[:, None]
        energy = (residuals**2).sum(axis=1) / 2 + self.constants[nearest]
        return [(energy, np.concatenate([residuals[..., None], slopes], axis=2))]

    def distances(self, theta: Array) -> tuple[Array, Array]:
        """For each anchor and theta: the change of the residuals, and the squared distance."""
        anchors, unit = self.anchors[:, None], self.prior.unit
        ratio = np.log(unit(theta) / unit(anchors))
        offsets = np.where(self.prior.is_log, ratio, theta - anchors)
        moved = offsets @ self.roots[..., :-1].swapaxes(1, 2)
        by_prior = (theta - anchors) / (self.prior.std() + 1e-100)
        return moved, (moved**2).sum(axis=2) + (by_prior**2).sum(axis=2)

    def _residuals(self, theta: Array) -> tuple[Array, Indices]:
        moved, distances = self.distances(theta)
        nearest = distances.argmin(axis=0)
        return moved[nearest, np.arange(len(theta))] + self.roots[nearest, :, -1], nearest
