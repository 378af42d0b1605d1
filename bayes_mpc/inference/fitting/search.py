"""Finds the modes of a posterior, with an effort that follows a count of operations."""

from collections.abc import Callable, Sequence

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.errors import DataError
from bayes_mpc.inference.likelihood.likelihood import Likelihood
from bayes_mpc.inference.log import Batch
from bayes_mpc.inference.methods.laplace import Mixture, likely_starts, mixture_of
from bayes_mpc.inference.methods.least_squares import minimize

PARTS = (1_500, 8_000)  # rows of long data that are fitted before the whole
MOST_STARTS = 6
BUDGET = 4_000_000  # operations in one Gauss-Newton step from all starts
PROBES = ((-4.0, -2.0, 2.0, 4.0), (-2.0, -1.0, 1.0, 2.0))  # in z, for each sweep over the axes


def find_modes(
    likelihood_of: Callable[[Sequence[Batch]], Likelihood],
    batches: Sequence[Batch],
    known: Array,
    afresh: bool,
) -> Mixture:
    """Follows the `known` modes, and may look for others `afresh`."""

    def descend(part: Sequence[Batch], starts: Array) -> Mixture | None:
        rows, likelihood = sum(batch.size for batch in part), likelihood_of(part)
        most = max(8, min(100, 300_000 // (rows + 1)))
        minima = minimize(likelihood.linearize, starts, 0.01 + 6e-5 * rows, most, reach=2.0)
        # Where each mode costs much, near ones are taken for one that was not reached.
        apart = 1.0 if _affordable_starts(likelihood) > 1 else 6.0
        return mixture_of(minima, apart, MOST_STARTS) if np.isfinite(minima.energy).any() else None

    starts = known
    if afresh:
        parts = [*_parts(batches), batches]
        first = likelihood_of(parts[0])
        count, size = _affordable_starts(first), first.prior.size
        fresh = [_along_axes(first)]
        if count > 1:
            fresh += [*likely_starts(first, Mixture.standard(size), 128, count - 1, known)]
        if count > 1 and (relaxed := first.relaxed()):
            fresh = [*minimize(relaxed.linearize, np.array(fresh), 0.3, 30, reach=2.0).z]
        starts = np.unique(np.vstack([*fresh, *known[known.any(axis=1)]]), axis=0)
        for part in parts[:-1]:
            starts = found.centres if (found := descend(part, starts)) else starts
    if found := descend(batches, starts):
        return found
    raise DataError("the model is not finite on this data for any likely parameters")


def _affordable_starts(likelihood: Likelihood) -> int:
    return min(MOST_STARTS, BUDGET // (likelihood.work * (likelihood.prior.size + 1)))


def _parts(batches: Sequence[Batch]) -> list[list[Batch]]:
    """Random selections of growing size, so that few passes go over all of long data."""
    mixed = [batches[i] for i in np.random.default_rng(0).permutation(len(batches))]
    before = np.cumsum([0, *(batch.size for batch in mixed)]).tolist()
    return [
        [batch.head(rows - at) for batch, at in zip(mixed, before, strict=False) if at < rows]
        for rows in PARTS
        if 2 * rows < before[-1]
    ]


def _along_axes(likelihood: Likelihood) -> Array:
    """Coordinate descent. It needs no gradient, which is chaotic where a filter loses track."""
    size = likelihood.prior.size
    z, lowest = np.zeros(size), likelihood.energy(np.zeros((1, size)))[0]
    for probes in PROBES:
        for axis in np.eye(likelihood.prior.each.size, size):
            trials = z + np.outer(probes, axis)
            energy = likelihood.energy(trials) + (trials**2).sum(axis=1) / 2
            if energy.min() < lowest:
                z, lowest = trials[energy.argmin()], energy.min()
    return z
