"""Residuals on kept data, for the channels that have no sufficient statistics."""

from collections.abc import Iterator

import numpy as np

from bayes_mpc.arrays import Array, Mask
from bayes_mpc.inference.likelihood.batched import Batched, Differentiable
from bayes_mpc.inference.likelihood.evidence import Batch, Source

CHUNK = 8192  # points evaluated in one call


class Records:
    """The batches of these `columns` of a source, with the `model` that predicts them."""

    def __init__(
        self, source: Source, batches: list[Batch], columns: list[int], model: Differentiable
    ) -> None:
        self._model, self._channels = model, len(columns)
        self.work = sum(len(batch.points) for batch in batches) * (model.values.operations + 20)
        if batches:
            noise = [source.channels[i].noise for i in columns]
            self._points = np.concatenate([batch.points for batch in batches])
            self._observed = np.concatenate([b.observed for b in batches])[:, columns] / noise
            self._unmeasured = ~np.concatenate([_mask(batch) for batch in batches])[:, columns]
            each = [len(batch.points) // len(batch.observed) for batch in batches]
            lengths = np.repeat(each, [len(batch.observed) for batch in batches])
            self._starts = np.cumsum(lengths) - lengths  # the first point of each measurement

    def squares(self, theta: Array) -> Array:
        """A row for each channel, a column for each theta."""
        chunks = self._residuals(self._model.values, theta, 1)
        return np.concatenate([np.einsum("nmcv,nmcv->cn", r, r) for r in chunks], axis=1)

    def linearize(self, theta: Array) -> Array:
        """Axes: theta, measurement, channel, and the residual followed by its gradient."""
        width = theta.shape[1] + 1
        return np.concatenate(list(self._residuals(self._model.with_gradients, theta, width)))

    def _residuals(self, function: Batched, theta: Array, width: int) -> Iterator[Array]:
        if not self.work:
            yield np.zeros((len(theta), 0, self._channels, width))
            return
        count = len(self._points)
        at_once = min(len(theta), max(1, CHUNK // count))
        for first in range(0, len(theta), at_once):
            chunk = theta[first : first + at_once]
            values = function.on_pairs(self._points, chunk)
            values = values.reshape(len(chunk), count, self._channels, width)
            if len(self._starts) < count:
                values = np.add.reduceat(values, self._starts, axis=1)
            values[..., 0] -= self._observed
            values[:, self._unmeasured] = 0.0
            yield values


def _mask(batch: Batch) -> Mask:
    return np.ones(batch.observed.shape, np.bool_) if batch.measured is None else batch.measured
