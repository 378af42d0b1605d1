"""Linear Bayesian regression on the weights, under a Gaussian prior matched to their moments."""

import functools
from collections.abc import Mapping, Sequence

import casadi as ca
import numpy as np
from scipy.special import ndtri

from bayes_mpc.arrays import Array
from bayes_mpc.inference.joint_prior import JointPrior
from bayes_mpc.inference.likelihood.batched import Batched
from bayes_mpc.inference.linear_algebra import absorb, consecutive_slices, solve_upper
from bayes_mpc.inference.methods.distribution import TAILS, Cloud, Spread, normal_points
from bayes_mpc.inference.methods.inversion import Inverse


class WeightModel:
    """Writes the weights as an affine function of a standard normal vector v.

    The covariance of the weights may be singular: v is then shorter than they are. A *readout*
    is modelled along with them: the parameters themselves, or the weights that `inverse` undoes.
    """

    def __init__(
        self,
        weights: Mapping[int, ca.SX],
        theta: ca.SX,
        prior: JointPrior,
        readout: tuple[ca.SX, Inverse] | None = None,
    ) -> None:
        self.prior, self.inverse = prior, readout[1] if readout else None
        standardized = (theta - prior.mean()) / prior.std()
        stacked = ca.vertcat(readout[0] if readout else standardized, *weights.values())
        mean, factor = _matched_moments(Batched([theta], stacked), prior)
        self.size = factor.shape[1]
        self.readout_mean, self.readout_factor = mean[: prior.size], factor[: prior.size]
        if not readout:
            self.readout_mean = prior.mean()
            self.readout_factor = prior.std()[:, None] * self.readout_factor
        self.prior_root = np.eye(self.size + 1)
        affine = np.column_stack([factor, mean])[prior.size :]
        slices = consecutive_slices(w.numel() for w in weights.values())
        self.maps = {  # from [v, 1] to [weights, 1]
            channel: np.vstack([affine[rows], self.prior_root[-1]])
            for channel, rows in zip(weights, slices, strict=True)
        }


class Conjugate:
    """The Gaussian posterior of v, in square-root information form, read as parameters."""

    def __init__(self, model: WeightModel, factors: Mapping[int, Array]) -> None:
        self._model, root = model, model.prior_root
        for channel, to_weights in model.maps.items():
            root = absorb(root, factors[channel].dot(to_weights))
        self._root, self._shift = root[:-1, :-1], root[:-1, -1]

    def sample(self, rng: np.random.Generator) -> Array:
        # With these signs, the draw is that of the one root with a positive diagonal.
        normal = np.sign(self._root.diagonal()) * rng.standard_normal(self._model.size)
        return self._theta(self._readout(normal))

    def samples(self, rng: np.random.Generator, count: int) -> Array:
        normal = rng.standard_normal((count, self._model.size))
        return self._theta(self._centre + normal @ self._scatter)

    def mean(self) -> Array:
        """The parameters of the mean weights."""
        return self._theta(self._centre)

    def spread(self) -> Spread:
        if self._model.inverse:
            size = self._model.prior.size
            normal = normal_points(2048 if size == 1 else 512, size)
            if size == 1:
                normal = ndtri((np.arange(len(normal))[:, None] + 0.5) / len(normal))
            theta = self._theta(self._centre + normal @ np.linalg.qr(self._scatter, mode="r"))
            return Cloud(theta, np.full(len(theta), 1 / len(theta))).spread()
        interval = self._centre + np.outer(ndtri(TAILS), np.linalg.norm(self._scatter, axis=0))
        covariance = self._scatter.T @ self._scatter
        return Spread(covariance, self._model.prior.clip(interval), self.mean()[None])

    def is_clear_of_bounds(self) -> bool:
        """Whether the priors' cut-offs remove less than a millionth on any side."""
        prior = self._model.prior
        room = np.minimum(self._centre - prior.lower, prior.upper - self._centre)
        return bool(np.all(room > 4.8 * np.linalg.norm(self._scatter, axis=0)))

    @functools.cached_property
    def _centre(self) -> Array:
        return self._readout(np.zeros(self._model.size))

    @functools.cached_property
    def _scatter(self) -> Array:
        """S, where S'S is the covariance of the readout."""
        return solve_upper(self._root, self._model.readout_factor.T, transposed=True)

    def _readout(self, normal: Array) -> Array:
        v = solve_upper(self._root, normal - self._shift)
        return np.asarray(self._model.readout_mean + self._model.readout_factor.dot(v))

    def _theta(self, readouts: Array) -> Array:
        return (self._model.inverse or self._model.prior.clip)(readouts)


def _matched_moments(function: Batched, prior: JointPrior) -> Sequence[Array]:
    """The mean of `function` under the prior, and F such that FF' is its covariance.

    The part that is affine in the parameters is taken exactly; only the rest is by quadrature.
    """
    theta, probability = prior.quadrature()
    values = function(theta)
    usable = np.isfinite(values).all(axis=1) & (probability > 1e-14)
    root = np.sqrt(probability[usable] / probability[usable].sum())[:, None]
    standardized = (theta[usable] - prior.mean()) / prior.std()
    standardized = np.linalg.solve(prior.mixing, standardized.T).T  # uncorrelated
    basis, values = root * np.insert(standardized, 0, 1.0, axis=1), root * values[usable]
    affine = np.linalg.lstsq(basis, values, rcond=None)[0]
    deviations = np.linalg.qr(np.vstack([affine[1:], values - basis @ affine]), mode="r")
    scale = np.abs(deviations).max(axis=0) + 1e-300
    _, sizes, directions = np.linalg.svd(deviations / scale, full_matrices=False)
    kept = sizes > 1e-10 * sizes[0]
    factor = directions[kept].T * sizes[kept]
    # Any rotation of F would do. Fixing one makes a seed's draws the same under every LAPACK.
    rotation, upper = np.linalg.qr(factor.T @ np.random.default_rng(0).normal(size=factor.shape))
    return affine[0], scale[:, None] * (factor @ rotation) * np.sign(upper.diagonal())
