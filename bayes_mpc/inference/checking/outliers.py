"""Outliers, by one rule: a residual that is over DOUBTED times the scale of its fellows.

The residuals are those of a fit under the heavy-tailed weight of `noise.py`. The filter applies
that weight itself. Sufficient statistics cannot be weighed again, so there an outlier is left out.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayes_mpc.arrays import Array, Mask
from bayes_mpc.inference.joint_prior import JointPrior
from bayes_mpc.inference.likelihood.noise import DOUBTED, robust_energy, robust_weight
from bayes_mpc.inference.likelihood.sources import Exact
from bayes_mpc.inference.likelihood.terms import Records
from bayes_mpc.inference.linear_algebra import Indices, consecutive_slices
from bayes_mpc.inference.log import Batch
from bayes_mpc.inference.methods.distribution import normal_points
from bayes_mpc.inference.methods.least_squares import Linearized, minimize

FEWEST_STEPS, FEWEST_SCORES = 6, 3  # that can show a noise to be larger than stated
FEW_OUTLIERS = 0.05  # of an output's samples; more are the model's fault, not the sensor's
ROUNDS = 6
_BENDS_AT = 2.0  # standard deviations, while outliers are sought, so that none can hide


class Outlier(NamedTuple):
    name: str
    batch: Batch
    step: int
    size: float  # in standard deviations


def named(outliers: Sequence[Outlier], is_one_piece: bool) -> list[str]:
    def where(outlier: Outlier) -> str:
        trajectory, step = outlier.batch.trajectory, outlier.step
        if trajectory and trajectory.origin:
            return trajectory.origin.describe(step)
        return f"step {step}" + f" of piece {outlier.batch.episode + 1}" * (not is_one_piece)

    largest = sorted(outliers, key=lambda o: -o.size)[:3]
    worst = [f"{o.name} at {where(o)} ({o.size:.0f} times the noise)" for o in largest]
    if len(outliers) > 1:
        return [f"{len(outliers)} samples are doubted, most of all {', '.join(worst)}."]
    return [f"A sample is doubted: {one}." for one in worst]


def screened_steps(
    batch: Batch, prior: JointPrior, start: Array, noise: Array
) -> tuple[Batch, list[Outlier]]:
    """The batch less its outliers, and those. It is judged alone, so a changed plant passes."""
    if batch.size < FEWEST_STEPS:
        return batch, []
    sizes = _robust_fit([batch], prior, prior.normal(start)[None], noise, 0.8)
    if not (doubted := sizes.max(axis=1) > 0).any():
        return batch, []
    follows = np.append(False, doubted[:-1])  # a wrong state spoils the step from it too
    outliers = [
        Outlier(batch.source.names[sizes[k].argmax()], batch, k + 1, sizes[k].max())
        for k in np.flatnonzero(doubted & ~follows).tolist()
    ]
    return batch.reweighted(batch.weights() * ~(doubted | follows)[:, None]), outliers


def doubted_scores(
    batches: Sequence[Batch], prior: JointPrior, start: Array, noise: Array
) -> list[Array]:
    """For each score, its residual if it is doubted and otherwise 0."""
    starts = prior.normal(start)[None]
    if prior.size:
        starts = np.vstack([starts, normal_points(6, prior.size), np.zeros(prior.size)])
    sizes = _robust_fit(batches, prior, starts, noise, 0.5)[:, 0]
    return [sizes[rows] for rows in consecutive_slices(batch.size for batch in batches)]


def isolated_samples(batches: Sequence[Batch], values: Array, present: Mask) -> list[Outlier]:
    """Takes them out of `values` and `present`, which have the rows of all the batches."""
    outliers = []
    for batch, rows in zip(batches, consecutive_slices(b.size for b in batches), strict=True):
        if (sizes := np.abs(values[rows])).max() > DOUBTED:
            own, limit = present[rows], DOUBTED * _scale(sizes, present[rows], 0.8)
            far = sizes > limit
            far &= far.sum(axis=0) <= np.maximum(FEW_OUTLIERS * own.sum(axis=0), 2)
            is_first = own & (own.cumsum(axis=0) == 1)  # it only shows where the plant started
            for row, j in np.argwhere(far & ~is_first).tolist():
                outliers.append(Outlier(batch.source.names[j], batch, row, sizes[row, j]))
            own &= ~far
            values[rows] = values[rows].clip(-limit, limit) * own
    return outliers


def _scale(values: Array, present: Mask, quantile: float) -> Array:
    """For each channel, a standard deviation of at least 1 that a few outliers do not move."""
    sizes = np.sort(np.where(present, np.abs(values), np.inf), axis=0)
    place = (quantile * (present.sum(axis=0) - 1)).astype(int).clip(0)
    typical = sizes[place, np.arange(sizes.shape[1])] / {0.5: 0.674, 0.8: 1.282}[quantile]
    is_known = np.isfinite(typical) & (present.sum(axis=0) >= FEWEST_SCORES)
    return np.asarray(np.where(is_known, np.maximum(typical, 1.0), 1.0))


def _robust_fit(
    batches: Sequence[Batch], prior: JointPrior, starts: Array, noise: Array, quantile: float
) -> Array:
    """The sizes of the doubted residuals, by an M-estimator whose scale shrinks as it closes in."""
    source = batches[0].source
    assert isinstance(source, Exact)
    records = Records(batches, range(len(source.names)), source.model)
    present = np.concatenate([batch.weights() for batch in batches]) > 0

    def residuals(z: Array, slopes: bool) -> Array:
        return np.asarray(records.residuals(prior.theta(z), slopes) / noise[:, None])

    def linearize(z: Array, _: Indices) -> Linearized:
        rows = (residuals(z, True) / scale[:, None]).reshape(len(z), -1, prior.size + 1)
        squares = (stretch := (DOUBTED / _BENDS_AT) ** 2) * rows[..., 0] ** 2
        rows *= np.sqrt(robust_weight(squares))[..., None]
        energy = robust_energy(squares).sum(axis=1) / stretch
        return Linearized(energy, rows[..., 0], rows[..., 1:] @ prior.jacobian(z))

    with np.errstate(all="ignore"):
        z, values = starts, residuals(starts[:1], False)[..., 0]
        best, scale = 0, _scale(values[0], present, quantile)
        for _ in range(ROUNDS if prior.size else 0):
            z = minimize(linearize, z, 0.05, 20).z
            values = residuals(z, False)[..., 0]
            # An outlier costs the same however far off it is, so it cannot buy an absurd theta.
            costs = np.fmin((values / scale) ** 2, DOUBTED**2).sum(axis=(1, 2)) + (z**2).sum(axis=1)
            best, before = int(costs.argmin()), scale
            scale = _scale(values[best], present, quantile)
            if (scale > before / 1.5).all():
                break
        sizes = np.abs(values[best])
        return np.asarray(np.where(sizes > DOUBTED * scale, sizes, 0.0))
