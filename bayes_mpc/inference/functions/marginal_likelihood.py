"""Sizes, lengths and smoothness of functions, by maximising the marginal likelihood.

With normal equations G w = b, and weights w ~ N(0, S^2), the logarithm of that likelihood is
(m' A m - log det A) / 2 and a constant, where A = I + S G S and m = A^-1 S b. Its slope in the
logarithm of a weight's variance is (m_j^2 + (A^-1)_jj - 1) / 2 (MacKay, Bayesian interpolation,
1992). A weak prior on the logarithms holds whatever the data leaves open.

The most probable kernel alone gives bands that are too narrow, since it is sure of its smoothness.
So each variance is its mean over the Laplace approximation of the kernel's posterior.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, optimize

from bayes_mpc.arrays import Array
from bayes_mpc.model.functions.basis import LENGTH, SMOOTHNESS, Basis

_DOUBT = 1.0  # standard deviation of the logarithm of each, before any data
_MOST_ALLOWED = 3.0  # the logarithm of an allowance, past which a linearisation does not hold
_FURTHEST = 5.0  # that any may move from there


@dataclass(frozen=True, eq=False)
class Kernel:
    """A function's prior. `logs` are those of its size, nu and lengths, over the expected ones."""

    basis: Basis
    size: float
    logs: Array
    trendless: tuple[bool, ...] = ()  # the arguments that are angles, though the basis has a trend
    allowance: Array | float = 1.0  # on each variance, for the doubt about `logs`

    @staticmethod
    def expected(basis: Basis, size: float, trendless: Sequence[bool] = ()) -> "Kernel":
        return Kernel(basis, size, np.zeros(2 + len(basis.is_angle)), tuple(trendless))

    def variances(self) -> Array:
        size, nu, *lengths = np.exp(self.logs)
        each = self.basis.variances(self.size * size, LENGTH * np.array(lengths), SMOOTHNESS * nu)
        each = each * self.allowance
        angles = np.flatnonzero(self.trendless)
        return np.where((self.basis.indices[:, angles] == 1).any(axis=1), 1e-20 * each, each)


def integrated_out(G: Array, b: Array, spreads: Array) -> tuple[Array, Array]:
    """The normal equations of the rest, with the first unknowns N(0, spreads^2): Schur's."""
    n = len(spreads)
    cross = spreads[:, None] * np.column_stack([G[:n, n:], b[:n]])
    shared = cross.T @ np.linalg.solve(np.eye(n) + spreads[:, None] * G[:n, :n] * spreads, cross)
    return G[n:, n:] - shared[:-1, :-1], b[n:] - shared[:-1, -1]


def tuned(kernels: Sequence[Kernel], G: Array, b: Array) -> list[Kernel]:
    """The most probable kernels. The normal equations are those of their weights, in order."""
    ends = np.cumsum([len(kernel.logs) for kernel in kernels])[:-1]
    weight_ends = np.cumsum([len(kernel.basis) for kernel in kernels])[:-1]

    def moved(logs: Array) -> list[Kernel]:
        each = zip(kernels, np.split(logs, ends), strict=True)
        return [replace(kernel, logs=own, allowance=1.0) for kernel, own in each]

    def loss(logs: Array) -> tuple[float, Array]:
        tried = moved(logs)
        value, slope = log_evidence(G, b, np.concatenate([k.variances() for k in tried]))
        each = zip(tried, np.split(slope, weight_ends), strict=True)
        gradient = np.concatenate([_log_slopes(kernel) @ own for kernel, own in each])
        return float(logs @ logs) / (2 * _DOUBT**2) - value, logs / _DOUBT**2 - gradient

    start = np.concatenate([kernel.logs for kernel in kernels])
    # The first step of L-BFGS-B is as long as the gradient, which would be far too long.
    scale = 1 + np.abs(loss(start)[1]).max()
    found = optimize.minimize(
        lambda logs: tuple(part / scale for part in loss(logs)),
        start,
        jac=True,
        method="L-BFGS-B",
        bounds=[(-_FURTHEST, _FURTHEST)] * len(start),
        options={"maxfun": 60, "gtol": 0.1 / scale, "ftol": 1e-13},
    )
    best = moved(found.x)
    allowances = np.split(_allowances(best, G), weight_ends)
    return [replace(kernel, allowance=own) for kernel, own in zip(best, allowances, strict=True)]


def _allowances(kernels: Sequence[Kernel], G: Array) -> Array:
    """exp(var(log v) / 2) for each variance v, from the Fisher information of the kernels."""
    spreads = np.sqrt(np.concatenate([kernel.variances() for kernel in kernels]))
    A, unit = spreads[:, None] * G * spreads, np.eye(len(G))
    learned = unit - np.linalg.inv(A + (1 + 1e-13 * np.abs(A).max()) * unit)
    slopes = linalg.block_diag(*map(_log_slopes, kernels))
    information = slopes @ learned**2 @ slopes.T / 2 + np.eye(len(slopes)) / _DOUBT**2
    doubt = (slopes * np.linalg.solve(information, slopes)).sum(axis=0)
    return np.asarray(np.exp(np.minimum(doubt / 2, _MOST_ALLOWED)))


def log_evidence(G: Array, b: Array, variances: Array) -> tuple[float, Array]:
    """Against weights of 0, and its gradient in the logarithms of the `variances`."""
    spreads = np.sqrt(variances)
    A = spreads[:, None] * G * spreads
    A[np.diag_indices_from(A)] += 1 + 1e-13 * np.abs(A).max()  # rounding must not make it singular
    root = linalg.cholesky(A, lower=True, check_finite=False)
    inverse = linalg.lapack.dtrtri(root, lower=True)[0]
    half = inverse @ (spreads * b)
    value = half @ half / 2 - np.log(root.diagonal()).sum()
    return float(value), ((inverse.T @ half) ** 2 + (inverse**2).sum(axis=0) - 1) / 2


def _log_slopes(kernel: Kernel) -> Array:
    """(logs, weights): of the logarithms of the variances."""
    nudged = [replace(kernel, logs=kernel.logs + step) for step in 1e-6 * np.eye(len(kernel.logs))]
    return np.log(np.array([k.variances() for k in nudged]) / kernel.variances()) / 1e-6
