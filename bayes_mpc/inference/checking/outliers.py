"""Steps and scores that no plausible plant explains along with the rest."""

from collections.abc import Sequence

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.inference.checking.misses import Outlier, typical_miss
from bayes_mpc.inference.joint_prior import JointPrior
from bayes_mpc.inference.likelihood.noise import DOUBTED
from bayes_mpc.inference.likelihood.records import Records
from bayes_mpc.inference.likelihood.sources import Batch, Exact
from bayes_mpc.inference.linear_algebra import Indices
from bayes_mpc.inference.methods.distribution import normal_points
from bayes_mpc.inference.methods.least_squares import Linearized, minimize

FEWEST_STEPS, FEWEST_SCORES = 6, 3  # that can show a noise to be larger than stated
CAUCHY_WIDTH = 3.0  # standard deviations
ROUNDS = 6


def screened_steps(
    batch: Batch, prior: JointPrior, start: Array, noise: Array
) -> tuple[Batch, list[Outlier], Array]:
    """The batch less its outliers, those, and the parameters of the rest.

    It is judged by itself, so a plant that has changed is not doubted.
    """
    if batch.size < FEWEST_STEPS:
        return batch, [], start
    sizes, theta = _robust_fit([batch], prior, prior.normal(start)[None], noise, 0.8)
    doubted = sizes.max(axis=1) > 0
    if not doubted.any():
        return batch, [], theta
    follows = np.append(False, doubted[:-1])  # a wrong state spoils the step from it too
    outliers = [
        Outlier(
            batch.source.names[sizes[k].argmax()],
            batch.episode,
            batch.first_step + k + 1,
            sizes[k].max(),
        )
        for k in np.flatnonzero(doubted & ~follows).tolist()
    ]
    return batch.reweighted(batch.weights() * ~(doubted | follows)[:, None]), outliers, theta


def doubted_scores(
    batches: Sequence[Batch], prior: JointPrior, start: Array, noise: Array
) -> list[Array]:
    """For each score, its miss if it is doubted and otherwise 0.

    All are judged again, since one that seemed right when it came may now stand alone.
    """
    starts = prior.normal(start)[None]
    if prior.size:
        starts = np.vstack([starts, normal_points(6, prior.size), np.zeros(prior.size)])
    sizes = _robust_fit(batches, prior, starts, noise, 0.5)[0][:, 0]
    return np.split(sizes, np.cumsum([batch.size for batch in batches])[:-1])


def _robust_fit(
    batches: Sequence[Batch], prior: JointPrior, starts: Array, noise: Array, quantile: float
) -> tuple[Array, Array]:
    """The sizes of the doubted misses, and theta. The scale shrinks as the fit gets closer."""
    source = batches[0].source
    assert isinstance(source, Exact)
    records = Records(batches, range(len(source.names)), source.model)
    present = np.concatenate([batch.weights() for batch in batches]) > 0

    def misses(z: Array) -> Array:
        return np.asarray(records.linearize(prior.theta(z), shortened=False) / noise[:, None])

    def linearize(z: Array, _: Indices) -> Linearized:
        rows = (misses(z) / scale[:, None]).reshape(len(z), -1, prior.size + 1)
        excess = (rows[..., 0] / CAUCHY_WIDTH) ** 2
        rows /= np.sqrt(1 + excess)[..., None]
        energy = CAUCHY_WIDTH**2 / 2 * np.log1p(excess).sum(axis=1)
        return Linearized(energy, rows[..., 0], rows[..., 1:] @ prior.jacobian(z))

    def scale_of(values: Array) -> Array:
        is_enough = present.sum(axis=0) >= FEWEST_SCORES
        return np.where(is_enough, typical_miss(values, present, quantile), 1.0)

    with np.errstate(all="ignore"):
        z, values = starts, misses(starts[:1])[..., 0]
        best, scale = 0, scale_of(values[0])
        for _ in range(ROUNDS if prior.size else 0):
            z = minimize(linearize, z, 0.05, 20).z
            values = misses(z)[..., 0]
            # An outlier costs the same however far off it is, so it cannot buy an absurd theta.
            costs = np.fmin((values / scale) ** 2, DOUBTED**2).sum(axis=(1, 2)) + (z**2).sum(axis=1)
            best, before = int(costs.argmin()), scale
            scale = scale_of(values[best])
            if (scale > before / 1.5).all():
                break
        sizes = np.abs(values[best])
        return np.where(sizes > DOUBTED * scale, sizes, 0.0), prior.theta(z[best])
