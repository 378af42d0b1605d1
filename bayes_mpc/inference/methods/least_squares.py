"""Levenberg-Marquardt from many starts at once, under a standard normal prior."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bayes_mpc.arrays import Array, Mask
from bayes_mpc.inference.linear_algebra import WIDE, Indices

MAX_ITERATIONS = 100
# Stopping well above rounding error keeps the result a smooth function of the data.
TOLERANCE = 1e-6


class Linearized(NamedTuple):
    """For each point: minus the log-likelihood, and residuals whose half square is its model."""

    energy: Array
    residuals: Array
    jacobian: Array


class Minima(NamedTuple):
    z: Array
    energy: Array  # with the prior's; infinite where the start could not be evaluated
    axes: Array  # each row is a principal direction of the Gauss-Newton Hessian
    stiffness: Array  # the square root of the curvature along each


def minimize(
    linearize: Callable[[Array, Indices], Linearized],
    starts: Array,
    tolerance: float = TOLERANCE,
    iterations: int = MAX_ITERATIONS,
    reach: float | None = None,
) -> Minima:
    """Minimises |z|^2 / 2 + energy. `linearize` takes points, and the starts that they are from.

    With a `reach`, the first step is no longer than that, and later ones as long as has worked.
    """
    z, active = starts.copy(), np.arange(len(starts))
    energy, axes, stiffness, pull = _local_model(z, linearize(z, active))
    damping, longest = np.zeros(len(z)), np.full(len(z), reach or np.inf)
    for _ in range(iterations):
        softest = stiffness[:, -1:] ** 2
        step = pull * stiffness / (stiffness**2 + damping[:, None] * softest)
        if reach:
            length = np.linalg.norm(step, axis=1) + 1e-300
            step *= np.minimum(longest / length, 1.0)[:, None]
        promise = (step * stiffness * pull).sum(axis=1)
        active = np.flatnonzero(promise > tolerance + 1e-13 * np.abs(energy))
        if not len(active):
            break
        trial = z[active] - np.einsum("nij,ni->nj", axes[active], step[active])
        model = _local_model(trial, linearize(trial, active))
        gain = (energy[active] - model[0]) / promise[active]
        better = gain > 0
        for current, new in zip((z, energy, axes, stiffness, pull), (trial, *model), strict=True):
            current[active[better]] = new[better]
        old = damping[active]
        damping[active] = np.where(gain > 0.1, old / 4, np.maximum(4 * old, 1.0))
        if reach:
            taken = np.minimum(length, longest)[active]
            longest[active] = np.where(
                gain > 0.1, np.maximum(longest[active], 2 * taken), taken / 2
            )
    return Minima(z, energy, axes, stiffness)


def newton_step(z: Array, data: Linearized) -> tuple[Array, Array]:
    """From one point: a linear model's step to the mode, and its Hessian's symmetric root."""
    _, (axes,), (stiffness,), (pull,) = _local_model(z[None], data)
    return -(pull / stiffness) @ axes, (axes.T * stiffness) @ axes


def _local_model(z: Array, data: Linearized) -> tuple[Array, Array, Array, Array]:
    count, size = z.shape
    if size > WIDE and not (used := np.asarray(data.jacobian.any(axis=(0, 1)))).all():
        return _beside_the_prior(z, data, used)
    residuals = np.concatenate((z, data.residuals), axis=1)
    identity = np.broadcast_to(np.eye(size), (count, size, size))
    jacobian = np.concatenate((identity, data.jacobian), axis=1)
    usable = np.isfinite(data.energy) & (np.abs(jacobian).max(axis=(1, 2)) < 1e100)
    residuals[~usable], jacobian[~usable, size:] = 0.0, 0.0
    left, stiffness, axes = np.linalg.svd(jacobian, full_matrices=False)
    energy = np.where(usable, data.energy + (z**2).sum(axis=1) / 2, np.inf)
    return energy, axes, np.maximum(stiffness, 1.0), np.einsum("nmi,nm->ni", left, residuals)


def _beside_the_prior(z: Array, data: Linearized, used: Mask) -> tuple[Array, Array, Array, Array]:
    """The same, where the data says nothing of some coordinates: each is an axis of its own."""
    n, axes = used.sum(), np.zeros((*z.shape, z.shape[1]))
    stiffness, pull = np.ones(z.shape), np.hstack([z[:, used], z[:, ~used]])
    energy = np.where(np.isfinite(data.energy), data.energy, np.inf)
    if n:
        told = data._replace(jacobian=data.jacobian[..., used])
        energy, axes[:, :n, used], stiffness[:, :n], pull[:, :n] = _local_model(z[:, used], told)
    axes[:, np.arange(n, len(used)), np.flatnonzero(~used)] = 1.0
    return energy + (z[:, ~used] ** 2).sum(axis=1) / 2, axes, stiffness, pull
