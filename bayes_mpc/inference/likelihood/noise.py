"""How squared residuals become an energy (minus a log-likelihood), with known or unknown noise.

Squares are in units of the configured noise, with one row for each channel.
"""

import math
from collections.abc import Sequence

import numpy as np

from bayes_mpc.arrays import Array

NOISE_FLOOR = 1e-6  # stands in for a process noise of 0, under which no data would be possible
DOUBTED = 5.0  # standard deviations; the model misses by that once in two million times
# An unknown noise level is lognormal about its first guess; ten times off is two of these.
LOG_SPREAD = math.log(10) / 2


def robust_energy(squares: Array) -> Array:
    """rho(r^2): Gaussian up to DOUBTED, and from there a power law with the same slope."""
    inside = np.minimum(squares, DOUBTED**2)
    if squares.max(initial=0) <= DOUBTED**2:
        return np.asarray(inside / 2)
    return np.asarray((inside + DOUBTED**2 * np.log(np.maximum(squares / DOUBTED**2, 1))) / 2)


def robust_weight(squares: Array) -> Array:
    """2 rho', the weight of a squared residual in iteratively reweighted least squares."""
    return np.asarray(DOUBTED**2 / np.maximum(squares, DOUBTED**2))


class KnownNoise:
    def energy(self, squares: Array) -> Array:
        return np.asarray((squares[0] if len(squares) == 1 else squares.sum(axis=0)) * 0.5)

    def log_level(self, squares: Array) -> Array:
        return np.zeros(squares.shape)


class UnknownNoise:
    """Integrates each channel's log noise level s out, by Laplace's method.

    With n measurements the energy is n s + squares exp(-2 s) / 2 + s^2 / (2 LOG_SPREAD^2), which is
    convex in s, and its minimum is given by Wright's omega function.
    """

    def __init__(self, counts: Sequence[int]) -> None:
        self._counts = np.array(counts, dtype=np.float64)[:, None]

    def energy(self, squares: Array) -> Array:
        omega = self._omega(squares)
        s, variance = omega / 2 - self._counts * LOG_SPREAD**2, LOG_SPREAD**2
        at_minimum = self._counts * s + (omega / 2 + s**2) / (2 * variance)
        return np.asarray((at_minimum + np.log1p(omega) / 2).sum(axis=0))

    def log_level(self, squares: Array) -> Array:
        """The most probable s."""
        return self._omega(squares) / 2 - self._counts * LOG_SPREAD**2

    def _omega(self, squares: Array) -> Array:
        from scipy.special import wrightomega  # slow to import, and most nodes never need it

        # The small term keeps data without any noise from making the energy a bottomless pit.
        scaled = 2 * LOG_SPREAD**2 * (np.maximum(squares, 0.0) + 1e-8 * self._counts + 1e-300)
        return np.asarray(wrightomega(np.log(scaled) + 2 * LOG_SPREAD**2 * self._counts).real)
