"""From weights back to the physical parameters that have them."""

import math

import casadi as ca
import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.inference.joint_prior import JointPrior
from bayes_mpc.inference.likelihood.batched import Weights
from bayes_mpc.inference.linear_algebra import Indices
from bayes_mpc.inference.methods.least_squares import Linearized, minimize

PRECISION = 1e5  # how much more a weight's mismatch counts than the parameters' distance


class Inverse:
    """Of as many weights as there are parameters. If none have them, the nearest are given."""

    def __init__(self, weights: ca.SX, theta: ca.SX, prior: JointPrior) -> None:
        self._prior = prior
        self._weights = Weights(theta, weights)
        self._table = self._tabulated() if prior.size == 1 else None

    def is_one_to_one(self) -> bool:
        """Whether typical parameters are found again from their weights."""
        z = np.random.default_rng(0).standard_normal((32, self._prior.size))
        theta = self._prior.theta(z)
        error = np.abs(self(self._weights.values(theta)) - theta)
        return bool(np.all(error < 1e-3 * self._prior.std()))

    def __call__(self, weights: Array) -> Array:
        """The parameters of one vector of weights, or of each row."""
        if self._table is not None:
            theta: Array = np.interp(weights, *self._table, left=np.nan, right=np.nan)
            if not math.isnan(np.vdot(theta, theta)):
                return theta
        targets = np.atleast_2d(weights)

        def linearize(z: Array, rows: Indices) -> Linearized:
            values = PRECISION * self._weights.with_gradients(self._prior.theta(z))
            values = values.reshape(*z.shape, -1)
            residuals = values[..., 0] - PRECISION * targets[rows]
            jacobian = values[..., 1:] @ self._prior.jacobian(z)
            return Linearized((residuals**2).sum(axis=1) / 2, residuals, jacobian)

        with np.errstate(all="ignore"):
            z = minimize(linearize, np.zeros(targets.shape)).z
        return self._prior.theta(z).reshape(weights.shape)

    def _tabulated(self) -> tuple[Array, Array] | None:
        """Rising weights and their parameters: a look-up is far quicker than a search."""
        theta = np.unique(self._prior.theta(np.linspace(-5, 5, 8193)[:, None]))
        weights = self._weights.values(theta[:, None])[:, 0]
        if weights[0] > weights[-1]:
            weights, theta = weights[::-1].copy(), theta[::-1].copy()
        return (weights, theta) if np.all(weights[1:] >= weights[:-1]) else None
