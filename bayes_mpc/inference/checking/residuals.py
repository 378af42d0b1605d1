"""The residuals of recent data under the fitted model, on which every test is made.

If the model is right, the residuals e have the covariance I - J C J', where J is their gradient and
C the posterior's covariance. So X'e has a known spread for any X that cannot foresee the noise.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from bayes_mpc.arrays import Array, Mask
from bayes_mpc.inference.checking.outliers import Outlier, isolated_samples
from bayes_mpc.inference.fitting.fit import Local
from bayes_mpc.inference.likelihood.sources import Exact
from bayes_mpc.inference.linear_algebra import Indices
from bayes_mpc.inference.log import Batch, Source

MOST_NUMBERS = 3_000_000  # in the gradients; of more data, a selection is tested


class Residuals(NamedTuple):
    """Of one source, with a row for each measurement and a column for each channel."""

    source: Source
    batches: Sequence[Batch]
    values: Array  # 0 where there is none
    slopes: Array  # with a last axis for the unknowns
    present: Mask
    noise: Array  # of each channel, by which values and slopes have been divided
    episodes: Indices
    steps: Indices
    covariates: Array
    outliers: list[Outlier]


def residuals_of(
    batches: Sequence[Batch], local: Local, noise: Mapping[str, Array]
) -> list[Residuals]:
    """`noise` has the learned levels over the configured ones, as `Exact.what` names them."""
    found = []
    for source in dict.fromkeys(batch.source for batch in batches if not batch.parts):
        own = [batch for batch in batches if batch.source is source and not batch.parts]
        most = MOST_NUMBERS // (len(source.names) * (len(local.point) + 1))
        own = [b.head(most) for b in own[:: -(1 + sum(b.size for b in own) // most)][::-1]]
        both = source.residuals(own, local.point)
        present = np.concatenate([batch.weights() for batch in own]) > 0
        if not np.vdot(both, both) < 1e200:
            present &= np.abs(both).max(axis=2) < 1e100
            both[~present] = 0.0
        level = noise.get(source.what if isinstance(source, Exact) else "", np.ones(1))
        slopes = np.zeros((*present.shape, len(local.point)))
        slopes[..., : both.shape[2] - 1] = both[..., 1:] / level[:, None]
        values = both[..., 0] / level + slopes @ local.step
        episodes = np.repeat([b.episode for b in own], [b.size for b in own])
        steps = np.concatenate([np.arange(b.size) for b in own])
        covariates = np.concatenate([source.covariates(b, local.point) for b in own])
        covariates[~(np.abs(covariates) < 1e100)] = 0.0
        outliers = []
        if not isinstance(source, Exact):  # whose outliers are left out before they are learned
            outliers = isolated_samples(own, values, present)
            slopes[~present] = 0.0
        where = episodes, steps, covariates
        found.append(Residuals(source, own, values, slopes, present, level, *where, outliers))
    return found


def foreseen(
    batches: Sequence[Batch], before: Local, noise: Mapping[str, Array]
) -> tuple[Local, list[Residuals]]:
    """The same for data that is new to a fit, after a linear update that leaves the noise alone."""
    before = before._replace(point=before.mode, step=0 * before.step)
    parts, size = residuals_of(batches, before, noise), len(before.mode)
    J = np.concatenate([part.slopes.reshape(-1, size) for part in parts])
    C = np.linalg.solve(np.eye(size) + before.covariance @ J.T @ J, before.covariance)
    step = -C @ (np.concatenate([part.values.ravel() for part in parts]) @ J)
    parts = [part._replace(values=part.values + part.slopes @ step) for part in parts]
    return before._replace(covariance=C, step=step, mode=before.mode + step), parts
