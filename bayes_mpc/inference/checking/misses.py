"""How recent data misses the fitted model: what every test of the model is made on.

If the model is right, the misses e have the covariance I - J C J', where J is their gradient and C
the posterior's covariance. So X'e has a known spread for any X that cannot foresee the noise.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayes_mpc.arrays import Array, Mask
from bayes_mpc.inference.joint_posterior import Local
from bayes_mpc.inference.likelihood.noise import DOUBTED
from bayes_mpc.inference.likelihood.sources import Batch, Exact, Source
from bayes_mpc.inference.linear_algebra import Indices

MOST_NUMBERS = 3_000_000  # in the gradients; of more data, an even selection is tested
FEW_OUTLIERS = 0.05  # of an output's samples; more are the model's fault, not the sensor's


class Outlier(NamedTuple):
    name: str
    episode: int
    step: int
    size: float  # in standard deviations


class Misses(NamedTuple):
    """Of one source, with a row for each measurement and a column for each channel."""

    source: Source
    values: Array  # 0 where there is none
    slopes: Array  # with a last axis for the unknowns
    present: Mask
    episodes: Indices
    steps: Indices
    covariates: Array
    outliers: list[Outlier]


def misses_of(batches: Sequence[Batch], local: Local, noise: dict[Source, Array]) -> list[Misses]:
    """`noise` has the learned levels, over the configured ones."""
    found = []
    for source in dict.fromkeys(batch.source for batch in batches):
        own = [batch for batch in batches if batch.source is source]
        numbers = sum(batch.size for batch in own) * len(source.names) * (len(local.point) + 1)
        own = own[:: -(1 + numbers // MOST_NUMBERS)][::-1]
        both = np.concatenate([source.misses(batch, local.point) for batch in own])
        present = np.concatenate([batch.weights() for batch in own]) > 0
        present &= np.abs(both).max(axis=2) < 1e100
        both[~present] = 0.0
        both /= noise.get(source, np.ones(1))[:, None]
        slopes = np.zeros((*present.shape, len(local.point)))
        slopes[..., : both.shape[2] - 1] = both[..., 1:]
        values = both[..., 0] + slopes @ local.step
        episodes = np.repeat([b.episode for b in own], [b.size for b in own])
        steps = np.concatenate([b.first_step + np.arange(b.size) for b in own])
        covariates = np.concatenate([source.covariates(b, local.point) for b in own])
        covariates[~(np.abs(covariates) < 1e100)] = 0.0
        misses = Misses(source, values, slopes, present, episodes, steps, covariates, [])
        if not isinstance(source, Exact):  # whose outliers are left out before they are learned
            _set_outliers_aside(misses)
        found.append(misses)
    return found


def typical_miss(values: Array, present: Mask, quantile: float = 0.8) -> Array:
    """For each channel, a scale of at least 1 that a few outliers do not move."""
    sizes = np.sort(np.where(present, np.abs(values), np.inf), axis=0)
    place = (quantile * (present.sum(axis=0) - 1)).astype(int).clip(0)
    typical = sizes[place, np.arange(sizes.shape[1])] / {0.5: 0.674, 0.8: 1.282}[quantile]
    return np.asarray(np.where(np.isfinite(typical), np.maximum(typical, 1.0), 1.0))


def _set_outliers_aside(misses: Misses) -> None:
    for episode in np.unique(misses.episodes[(np.abs(misses.values) > DOUBTED).any(axis=1)]):
        rows = slice(*np.searchsorted(misses.episodes, [episode, episode + 1]))
        values, present, steps = misses.values[rows], misses.present[rows], misses.steps[rows]
        limit = DOUBTED * typical_miss(values, present)
        far = np.abs(values) > limit
        far &= far.sum(axis=0) <= np.maximum(FEW_OUTLIERS * present.sum(axis=0), 2)
        is_first = present & (present.cumsum(axis=0) == 1)  # it only shows where the plant started
        for row, j in np.argwhere(far & ~is_first):
            name = misses.source.names[j]
            misses.outliers.append(Outlier(name, episode, steps[row], abs(values[row, j])))
        present &= ~far
        values[:], misses.slopes[rows][far] = values.clip(-limit, limit) * present, 0.0
