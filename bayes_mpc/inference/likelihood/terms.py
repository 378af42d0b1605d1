"""The terms of a likelihood. The *energy* of one is minus its logarithm, up to a constant.

The filter's term is in `filtering/recordings.py`, and that of old data in `summary.py`.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import accumulate, groupby
from typing import Protocol

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.inference.likelihood.batched import ResidualModel, Weights
from bayes_mpc.inference.linear_algebra import WIDE, condensed, triangular
from bayes_mpc.inference.log import Batch, weighted

CHUNK = 8192  # points evaluated in one call
OWN_NOISE = -1  # the channel of a term whose noise level is not learned apart from theta


class Term(Protocol):
    """Each result has an entry for each channel, and in that, one for each row of theta."""

    @property
    def channels(self) -> Sequence[int]:
        """Places among its block's."""

    work: int  # roughly the operations that one theta takes

    def energy(self, theta: Array) -> Sequence[Array] | Array: ...

    def linearize(self, theta: Array) -> Sequence[tuple[Array, Array]]:
        """The energies, and rows [r, J] such that J'r is their gradient and J'J their curvature."""


class Regressions:
    """Separable channels, from sufficient statistics: the energy is |R [weights, 1]|^2 / 2."""

    def __init__(self, weights: Weights, parts: Mapping[int, tuple[Array, slice]]) -> None:
        self._weights, self.channels, self._parts = weights, list(parts), list(parts.values())
        self.work = weights.values.operations + sum(f.size for f, _ in self._parts) // 8

    def energy(self, theta: Array) -> list[Array]:
        weights = self._weights.values(theta).T
        return [((factor @ weights[rows]) ** 2).sum(axis=0) / 2 for factor, rows in self._parts]

    def linearize(self, theta: Array) -> list[tuple[Array, Array]]:
        weights = self._weights.with_gradients(theta).reshape(len(theta), -1, theta.shape[1] + 1)
        return [_with_energy(factor @ weights[:, rows]) for factor, rows in self._parts]


class Records:
    """Gaussian residuals on kept data: these `columns` of the batches of one source."""

    def __init__(
        self,
        batches: Sequence[Batch],
        columns: Sequence[int],
        model: ResidualModel,
        channels: Sequence[int] = (),
    ) -> None:
        self._model, self._width, self.channels = model, len(columns), channels
        lengths = [len(batch.points) for batch in batches]
        self.work = sum(lengths) * (model.values.operations + 20)
        chunks = groupby(zip(accumulate(lengths), batches, strict=True), lambda b: b[0] // CHUNK)
        self._chunks = [_joined([batch for _, batch in own], columns) for _, own in chunks]

    def energy(self, theta: Array) -> Array:
        squares = np.zeros((self._width, len(theta)))
        for chunk in self._chunks:
            parts = self._evaluated(theta, False, *chunk)
            squares += np.concatenate([np.einsum("nmcv,nmcv->cn", r, r) for r in parts], axis=1)
        return squares / 2

    def linearize(self, theta: Array) -> list[tuple[Array, Array]]:
        parts = []
        for chunk in self._chunks:
            rows = np.moveaxis(np.concatenate(list(self._evaluated(theta, True, *chunk))), 2, 0)
            parts.append(triangular(rows) if len(self._chunks) > 1 else rows)
        channels = _stacked(parts, 2)
        return [_with_energy(condensed(r) if r.shape[2] > WIDE else r) for r in channels]

    def residuals(self, theta: Array, slopes: bool) -> Array:
        """Axes: theta, measurement, channel, and the residual followed by any gradient."""
        parts = [_stacked(list(self._evaluated(theta, slopes, *c)), 0) for c in self._chunks]
        return _stacked(parts, 1)

    def _evaluated(
        self, theta: Array, slopes: bool, points: Array, starts: Array | None, weight: Array | None
    ) -> Iterator[Array]:
        function = self._model.with_gradients if slopes else self._model.values
        at_once = max(1, CHUNK // len(points))
        for first in range(0, len(theta), at_once):
            values = function(points, theta[first : first + at_once])
            values = values.reshape(len(values), len(points), self._width, -1)
            if starts is not None:
                values = np.add.reduceat(values, starts.astype(np.intp), axis=1)
            yield values if weight is None else weighted(values, weight[..., None])


class Verdicts:
    """Judgements of predicted costs. Gauss-Newton uses the deviance residual, sqrt(2 energy)."""

    channels = (OWN_NOISE,)

    def __init__(
        self,
        batches: Sequence[Batch],
        cost_of: Callable[[Batch], Records],
        noise: float,
        nuisance: Mapping[str, int],
        nudges: Array,
    ) -> None:
        self._each = [(b.surprise, [*map(cost_of, b.parts)]) for b in batches if b.surprise]
        self._noise, self._nuisance, self._nudges = noise, nuisance, nudges
        self.work = sum(part.work + 50 for _, parts in self._each for part in parts)

    def energy(self, theta: Array) -> list[Array]:
        return [self._surprises(theta).sum(axis=1)]

    def linearize(self, theta: Array) -> list[tuple[Array, Array]]:
        nudged = theta[:, None] + np.vstack([0 * self._nudges, np.diag(self._nudges)])
        rows = np.sqrt(2 * self._surprises(nudged.reshape(-1, theta.shape[1])).clip(0))
        rows = rows.reshape(*nudged.shape[:2], -1).swapaxes(1, 2)
        rows[..., 1:] = (rows[..., 1:] - rows[..., :1]) / self._nudges
        return [_with_energy(rows)]

    def _surprises(self, theta: Array) -> Array:
        nuisance, each = {name: theta[:, i] for name, i in self._nuisance.items()}, []
        for surprise, parts in self._each:
            costs = np.hstack([part.residuals(theta, False)[:, 0, 0] for part in parts])
            each.append(surprise(self._noise * costs, nuisance))
        return np.column_stack(each)


def _with_energy(rows: Array) -> tuple[Array, Array]:
    return (rows[..., 0] ** 2).sum(axis=1) / 2, rows


def _stacked(parts: list[Array], axis: int) -> Array:
    return parts[0] if len(parts) == 1 else np.concatenate(parts, axis)


def _joined(
    batches: Sequence[Batch], columns: Sequence[int]
) -> tuple[Array, Array | None, Array | None]:
    """The points, the first point of each measurement if some are sums, and the weights."""
    starts = weight = None
    if any(batch.is_summed for batch in batches):
        lengths = np.repeat([len(b.points) // b.size for b in batches], [b.size for b in batches])
        starts = lengths.cumsum() - lengths
    if any(batch.is_weighted for batch in batches):
        weight = np.concatenate([batch.weights() for batch in batches])[:, columns]
    return _stacked([batch.points for batch in batches], 0), starts, weight
