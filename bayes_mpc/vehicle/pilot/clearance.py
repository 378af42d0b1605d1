"""The gap that an outline is sure to have, when its pose is uncertain."""

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.vehicle.planning.world import Footprint, World


def sure_gaps(
    world: World, body: Footprint, states: Array, covariance: Array, sigmas: float
) -> tuple[Array, Array]:
    """Each state's gap, and that less `sigmas` of its standard deviations.

    The spread is from sigma points on the principal axes of `covariance`, which is one matrix or
    one for each state. So an error along a wall costs nothing.
    """
    lever = np.array([1.0, 1.0, body.nose, body.tail or 1e-3 * body.nose])
    variances, axes = np.linalg.eigh(covariance * np.outer(lever, lever))
    spreads = sigmas * np.sqrt(np.maximum(variances, 0))
    shifts = (axes * spreads[..., None, :]).swapaxes(-1, -2) / lever
    shifts = np.concatenate([0 * shifts[..., :1, :], shifts, -shifts], axis=-2)
    most = body.width + 4 * float(spreads.max())
    gaps = world.gaps(body, states[:, None] + shifts, most).reshape(len(states), -1)
    losses = np.maximum(gaps[:, :1] - np.minimum(gaps[:, 1:5], gaps[:, 5:]), 0)
    return gaps[:, 0], gaps[:, 0] - np.linalg.norm(losses, axis=1)
