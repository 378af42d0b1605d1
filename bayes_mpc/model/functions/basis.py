"""A Gaussian process as a Fourier series, f(t) = sum_j w_j phi_j(t), with independent weights.

A stationary kernel is diagonal in this basis, with its spectral density as the weights' variances
(Solin and Särkkä, Hilbert space methods for reduced-rank Gaussian process regression, 2020). So
size, lengths and smoothness change only the priors, and nothing has to be compiled again.

Each argument becomes a *phase* t. An angle is its own. A range takes up two thirds of a turn, so
that its ends are free of each other, and has a linear term too, so that a trend costs one weight.
"""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import casadi as ca
import numpy as np

from bayes_mpc.arrays import Array

EDGE = math.tau / 3  # the phase at the upper end of a range
_HELD = 1.3  # half-widths from a range's middle, towards which an argument levels off
_TREND = 0.4  # the harmonic that the linear term counts as
LENGTH, SMOOTHNESS = 0.5, 3.0  # as first expected: in half-widths, and Matérn's nu


def phase(place: Any, is_range: Any = 1.0) -> Any:
    """Of a `place` that is -1 to 1 on a range. Far beyond that, the function stays as it is."""
    return EDGE * place / (((1 + is_range * (place / _HELD) ** 8) ** 0.5) ** 0.5) ** 0.5


class Basis:
    """Products of 1, t, cos(k t) and sin(k t): those of lowest frequency, `most` or fewer."""

    def __init__(self, is_angle: Sequence[bool], most: int, anchor: Array | None = None) -> None:
        """At the phases `anchor`, every function of the basis has no value and no slope."""
        self.is_angle, self._anchor = tuple(is_angle), anchor
        self.indices = _lowest(self.is_angle, most, is_anchored=anchor is not None)
        self.harmonics = np.where(self.indices == 1, _TREND, self.indices // 2)
        if anchor is not None:
            steps = 1e-6 * np.eye(len(anchor))
            self._at_anchor = self._products(anchor[None])[0]
            self._slopes = (self._products(anchor + steps) - self._products(anchor - steps)) / 2e-6
        places = np.random.default_rng(0).uniform(-1, 1, (512, len(self.is_angle)))
        self._mean_squares = np.mean(
            self(np.where(is_angle, np.pi * places, phase(places))) ** 2, 0
        )

    def __len__(self) -> int:
        return len(self.indices)

    def __call__(self, phases: Array) -> Array:
        """(points, arguments) -> (points, weights)."""
        features = self._products(phases)
        if self._anchor is None:
            return features
        away = np.where(self.is_angle, np.sin(phases - self._anchor), phases - self._anchor)
        return np.asarray(features - self._at_anchor - away @ self._slopes)

    def series(self, phases: Sequence[ca.SX], weights: ca.SX) -> ca.SX:
        """The same on symbols, summed one argument at a time."""
        terms = dict(zip(map(tuple, self.indices.tolist()), ca.vertsplit(weights), strict=True))
        for i, t in reversed(list(enumerate(phases))):
            waves, sums = _waves(t, ca.cos(t), ca.sin(t), self.indices[:, i].max()), {}  # type: ignore[var-annotated]
            for index, factor in terms.items():
                sums[index[:-1]] = sums.get(index[:-1], 0) + factor * waves[index[-1]]
            terms = sums
        value = terms[()]
        if self._anchor is not None:
            value -= ca.dot(ca.DM(self._at_anchor), weights)
            for i, t in enumerate(phases):
                away = ca.sin(t - self._anchor[i]) if self.is_angle[i] else t - self._anchor[i]
                value -= away * ca.dot(ca.DM(self._slopes[i]), weights)
        return value

    def variances(self, size: float, lengths: Any = LENGTH, nu: float = SMOOTHNESS) -> Array:
        """Of the weights under a Matérn kernel, with `size` as the function's root mean square.

        S(w) ~ (1 + |lengths w|^2 / (2 nu))^-(nu + d / 2): Rasmussen and Williams, equation 4.15.
        """
        squares = ((EDGE * self.harmonics * lengths) ** 2).sum(axis=1)
        logs = -(nu + len(self.is_angle) / 2) * np.log1p(squares / (2 * nu))
        density = np.exp(np.maximum(logs - logs.max(), -40)) * 2.0 ** (self.indices > 0).sum(axis=1)
        return np.asarray(size**2 * density / (density @ self._mean_squares))

    def _products(self, phases: Array) -> Array:
        features = np.ones((len(self), len(phases)))
        for t, index in zip(phases.T, self.indices.T, strict=True):
            waves = _waves(t, np.cos(t), np.sin(t), index.max())
            features *= np.array([np.ones(len(t)), *waves[1:]])[index]
        return features.T


def _waves(t: Any, cosine: Any, sine: Any, last: int) -> list[Any]:
    """1, the trend, cos t, sin t, cos 2t, ..., by Chebyshev's recurrence."""
    waves, twice = [1, 0, cosine, sine], 2 * cosine
    while len(waves) <= last:
        waves.append(twice * waves[-2] - waves[-4])
    return [1, t / EDGE, *waves[2:]]


def _lowest(is_angle: tuple[bool, ...], most: int, is_anchored: bool) -> np.ndarray:
    """Whole shells of the sum of the harmonics, in which the trend counts as half."""
    chosen: list[tuple[int, ...]] = []
    for shell in itertools.count():
        more = _shell(is_angle, shell)
        if is_anchored:
            more = [index for index in more if sum(index) > 1]  # the rest would vanish
        if len(chosen) + len(more) > most:
            break
        chosen += more
    return np.array(chosen, dtype=np.int64).reshape(-1, len(is_angle))


def _shell(is_angle: tuple[bool, ...], halves: int) -> list[tuple[int, ...]]:
    if not is_angle:
        return [] if halves else [()]
    own = [index for index in range(halves + 2) if not (index == 1 and is_angle[0])]
    costs = {index: 1 if index == 1 else index // 2 * 2 for index in own}
    return [
        (index, *rest)
        for index, cost in costs.items()
        if cost <= halves
        for rest in _shell(is_angle[1:], halves - cost)
    ]
