"""The exact likelihood of one block of parameters, as a function of their coordinates z."""

import functools
from collections.abc import Iterator, Sequence

import casadi as ca
import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.inference.batched import Batched
from bayes_mpc.inference.channels import Channel
from bayes_mpc.inference.evidence import Batch, Evidence, Source
from bayes_mpc.inference.joint_prior import JointPrior
from bayes_mpc.inference.least_squares import Linearized
from bayes_mpc.inference.noise import KnownNoise, UnknownNoise

CHUNK = 8192  # points evaluated in one call


class Differentiable:
    """Expressions in theta and perhaps a point of data, with or without their gradients."""

    def __init__(self, arguments: list[ca.SX], values: ca.SX) -> None:
        self._arguments, self._values = arguments, values
        self.values = Batched(arguments, values)

    @functools.cached_property
    def with_gradients(self) -> Batched:
        """Each value, followed by its gradient."""
        both = ca.horzcat(self._values, ca.jacobian(self._values, self._arguments[-1]))
        return Batched(self._arguments, both.T)


class LikelihoodModel:
    """The part of the likelihood that does not depend on data."""

    def __init__(
        self, channels: Sequence[Channel], sources: Sequence[Source], theta: ca.SX
    ) -> None:
        weights = {c.index: ca.vertcat(c.regression.weights, 1) for c in channels if c.regression}
        ends = np.cumsum([0, *(w.numel() for w in weights.values())])
        self.slices = {c: slice(a, b) for c, a, b in zip(weights, ends, ends[1:], strict=False)}
        self.weights = Differentiable([theta], ca.vertcat(*weights.values())) if weights else None
        self.predictions: dict[Source, tuple[list[int], Differentiable]] = {}
        self.channels = list(weights)  # in the order of the rows of `squares`
        for source in sources:
            own = [c for c in source.channels if c in channels and c.regression is None]
            if own:
                values = Differentiable(
                    [own[0].point, theta], ca.vertcat(*(c.prediction for c in own))
                )
                self.predictions[source] = [source.channels.index(c) for c in own], values
                self.channels += [c.index for c in own]


class Likelihood:
    """Of the evidence as it is now; later additions do not change it."""

    def __init__(
        self, model: LikelihoodModel, prior: JointPrior, evidence: Evidence, learn_noise: bool
    ) -> None:
        self.prior, self._weights = prior, model.weights
        self._factors = [(evidence.factors[c], rows) for c, rows in model.slices.items()]
        self._records = [
            _Records(evidence.batches[source], *how) for source, how in model.predictions.items()
        ]
        self.noise = UnknownNoise(evidence.counts[model.channels]) if learn_noise else KnownNoise()

    @property
    def work(self) -> int:
        """Roughly the operations that one evaluation takes."""
        work = sum(records.work for records in self._records) + 20 * self.prior.size
        if self._weights:
            work += self._weights.values.operations + sum(f.size for f, _ in self._factors) // 8
        return work

    def energy(self, z: Array) -> Array:
        """Minus the log-likelihood of each row; infinite where the model is not finite."""
        energy = self.noise.energy(self.squares(self.prior.theta(z)))
        return np.where(np.isfinite(energy), energy, np.inf)

    def squares(self, theta: Array) -> Array:
        """The sums of squared residuals: a row for each channel, a column for each theta."""
        parts = [self.squares_of(self._weights.values(theta).T)] if self._weights else []
        return np.concatenate(parts + [records.squares(theta) for records in self._records])

    def squares_of(self, weights: Array) -> Array:
        """Those of the channels that have weights, from a column of weights for each theta."""
        squares = np.empty((len(self._factors), weights.shape[1]))
        for out, (factor, rows) in zip(squares, self._factors, strict=True):
            residuals = factor @ weights[rows]
            np.einsum("ij,ij->j", residuals, residuals, out=out)
        return squares

    def linearize(self, z: Array, _starts: Array) -> Linearized:
        theta = self.prior.theta(z)
        channels = []  # for each, (theta, residual, value and gradient)
        if self._weights:
            weights = self._weights.with_gradients(theta).reshape(len(z), -1, self.prior.size + 1)
            channels += [factor @ weights[:, rows] for factor, rows in self._factors]
        for records in self._records:
            channels += list(np.moveaxis(records.linearize(theta), 2, 0))
        squares = np.array([(channel[..., 0] ** 2).sum(axis=1) for channel in channels])
        precision = np.exp(-self.noise.log_level(squares))[..., None, None]
        both = np.concatenate([c * p for c, p in zip(channels, precision, strict=True)], axis=1)
        jacobian = both[..., 1:] * self.prior.slope(z)[:, None]
        return Linearized(self.noise.energy(squares), both[..., 0], jacobian)


class _Records:
    """The kept data of channels that have no sufficient statistics."""

    def __init__(self, batches: list[Batch], columns: list[int], model: Differentiable) -> None:
        self._model, self._channels = model, len(columns)
        batches = [batch for batch in batches if batch.measured[:, columns].any()]
        self.work = sum(len(batch.points) for batch in batches) * (model.values.operations + 20)
        if batches:
            self._points = np.concatenate([batch.points for batch in batches])
            self._observed = np.concatenate([batch.observed for batch in batches])[:, columns]
            self._unmeasured = ~np.concatenate([batch.measured for batch in batches])[:, columns]
            lengths = np.concatenate(
                [np.ones(len(b.points), int) if b.lengths is None else b.lengths for b in batches]
            )
            self._starts = np.cumsum(lengths) - lengths

    def squares(self, theta: Array) -> Array:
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
        points = np.tile(self._points, (at_once, 1))
        for first in range(0, len(theta), at_once):
            chunk = theta[first : first + at_once]
            values = function(points[: len(chunk) * count], np.repeat(chunk, count, axis=0))
            values = values.reshape(len(chunk), count, self._channels, width)
            if len(self._starts) < count:
                values = np.add.reduceat(values, self._starts, axis=1)
            values[..., 0] -= self._observed
            values[:, self._unmeasured] = 0.0
            yield values
