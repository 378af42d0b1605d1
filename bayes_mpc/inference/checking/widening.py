"""How much wider than the model says the parameters really scatter, and intervals to match.

This is the sandwich covariance of Huber (1967) and White (1982), with the data summed in blocks.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import chdtrc

from bayes_mpc.arrays import Array
from bayes_mpc.inference.checking.residuals import Residuals
from bayes_mpc.inference.fitting.fit import Local
from bayes_mpc.inference.joint_prior import JointPrior

BLOCKS = (8, 32, 1_000_000)  # that the data is cut into: errors may last long, or not at all


def scatter(parts: Sequence[Residuals], local: Local, rarity: float) -> tuple[Array, Array]:
    """For each unknown: the variance of the pull of blocks of data on it, over the model's.

    It is 1 unless a right model would scatter so much with a probability under `rarity`. The
    second result is the share of all information on the unknown that this data holds.
    """
    pulls, expected = [], []
    for residuals in parts:
        influence = residuals.slopes @ local.covariance
        pulls.append(np.einsum("rc,rcp->rp", residuals.values, influence))
        expected.append(np.einsum("rcp,rcp->rp", influence, influence))
    ratio, is_rare = np.ones(len(local.point)), np.zeros(len(local.point), np.bool_)
    for count in BLOCKS:
        pull, variance = (
            np.vstack([_blocks(a, count) for a in each]) for each in (pulls, expected)
        )
        total = variance.sum(axis=0) + 1e-300
        seen = (pull**2).sum(axis=0) / total
        freedom = 1 / np.maximum(((variance / total) ** 2).sum(axis=0), 1e-9)
        is_rare |= chdtrc(freedom, freedom * seen) < rarity
        ratio = np.maximum(ratio, seen * (1 + 3 / freedom))  # few blocks leave it uncertain
    from_data = (1 - local.by_prior) * local.covariance.diagonal()
    return np.where(is_rare, ratio, 1.0), total / np.maximum(from_data, total)


def widths(ratio: Array, local: Local) -> Array:
    """The factor for each spread. It leaves the prior's part alone, and never passes the prior."""
    variance = local.by_prior + (1 - local.by_prior) * ratio
    return np.asarray(np.sqrt(np.maximum(np.minimum(variance, 1 / local.narrowing), 1)))


def widened(theta: Array, centre: Array, factors: Array, prior: JointPrior) -> Array:
    """Moved away from the centre; by a power where the prior is lognormal, to stay above 0."""
    wider = centre + factors * (theta - centre)
    for i in np.flatnonzero([p.family == "lognormal" for p in prior.priors]):
        wider[..., i] = centre[i] * (theta[..., i] / centre[i]) ** factors[i]
    return prior.clip(wider)


def _blocks(rows: Array, count: int) -> Array:
    if count >= len(rows):
        return rows
    return np.asarray(np.add.reduceat(rows, np.arange(count) * len(rows) // count))
