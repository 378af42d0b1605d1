"""Misses on kept data, for the channels that have no sufficient statistics."""

from collections.abc import Iterator, Sequence
from itertools import accumulate, groupby

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.inference.likelihood.batched import MissModel, OnData
from bayes_mpc.inference.likelihood.sources import Batch, weighted
from bayes_mpc.inference.linear_algebra import triangular

CHUNK = 8192  # points evaluated in one call


class Records:
    """These `columns` of the batches of one source, with the `model` of their misses."""

    def __init__(self, batches: Sequence[Batch], columns: Sequence[int], model: MissModel) -> None:
        self._model, self._channels = model, len(columns)
        lengths = [len(batch.points) for batch in batches]
        self.work = sum(lengths) * (model.values.operations + 20)
        chunks = groupby(zip(accumulate(lengths), batches, strict=True), lambda b: b[0] // CHUNK)
        self._chunks = [_joined([batch for _, batch in own], columns) for _, own in chunks]

    def squares(self, theta: Array) -> Array:
        """A row for each channel, a column for each theta."""
        squares = np.zeros((self._channels, len(theta)))
        for chunk in self._chunks:
            misses = self._misses(self._model.values, theta, *chunk)
            squares += np.concatenate([np.einsum("nmcv,nmcv->cn", r, r) for r in misses], axis=1)
        return squares

    def linearize(self, theta: Array, shortened: bool = True) -> Array:
        """Axes: theta, measurement, channel, and the miss followed by its gradient.

        Much data may be `shortened` to a few rows with the same sums of products.
        """
        parts = [np.zeros((len(theta), 0, self._channels, theta.shape[1] + 1))]
        for chunk in self._chunks:
            rows = np.concatenate(list(self._misses(self._model.with_gradients, theta, *chunk)))
            if shortened and len(self._chunks) > 1:
                rows = triangular(rows.swapaxes(1, 2)).swapaxes(1, 2)
            parts.append(rows)
        return np.concatenate(parts, axis=1)

    def _misses(
        self, function: OnData, theta: Array, points: Array, starts: Array, weight: Array | None
    ) -> Iterator[Array]:
        at_once = max(1, CHUNK // len(points))
        for first in range(0, len(theta), at_once):
            values = function(points, theta[first : first + at_once])
            values = values.reshape(len(values), len(points), self._channels, -1)
            if len(starts) < len(points):
                values = np.add.reduceat(values, starts.astype(np.intp), axis=1)
            yield values if weight is None else weighted(values, weight[..., None])


def _joined(batches: Sequence[Batch], columns: Sequence[int]) -> tuple[Array, Array, Array | None]:
    """The points, the first point of each measurement, and the weights."""
    lengths = np.repeat([len(b.points) // b.size for b in batches], [b.size for b in batches])
    weight = None
    if any(batch.weight is not None for batch in batches):
        weight = np.concatenate([batch.weights() for batch in batches])[:, columns]
    return np.concatenate([b.points for b in batches]), np.cumsum(lengths) - lengths, weight
