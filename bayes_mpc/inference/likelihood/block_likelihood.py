"""The exact likelihood of one block of parameters, as a function of their coordinates z."""

from collections.abc import Sequence

import casadi as ca
import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.inference.joint_prior import JointPrior
from bayes_mpc.inference.likelihood.batched import Differentiable
from bayes_mpc.inference.likelihood.evidence import Evidence, Source
from bayes_mpc.inference.likelihood.noise import KnownNoise, UnknownNoise
from bayes_mpc.inference.likelihood.records import Records
from bayes_mpc.inference.linear_algebra import Indices, consecutive_slices
from bayes_mpc.inference.methods.least_squares import Linearized
from bayes_mpc.inference.structure.channels import Channel


class LikelihoodModel:
    """The part of the likelihood that does not depend on data."""

    def __init__(
        self, channels: Sequence[Channel], sources: Sequence[Source], theta: ca.SX
    ) -> None:
        weights = {c.index: ca.vertcat(c.regression.weights, 1) for c in channels if c.regression}
        slices = consecutive_slices(w.numel() for w in weights.values())
        self.slices = dict(zip(weights, slices, strict=True))
        self.weights = Differentiable([theta], ca.vertcat(*weights.values())) if weights else None
        self.predictions: dict[Source, tuple[list[int], Differentiable]] = {}
        self.channels = list(weights)  # in the order of the rows of `squares`
        for source in sources:
            own = [c for c in source.channels if c in channels and c.regression is None]
            if own:
                values = Differentiable([own[0].point, theta], ca.vcat([c.prediction for c in own]))
                self.predictions[source] = [source.channels.index(c) for c in own], values
                self.channels += [c.index for c in own]


class Likelihood:
    """Of the evidence as it is now; later additions do not change it."""

    def __init__(
        self, model: LikelihoodModel, prior: JointPrior, evidence: Evidence, learn_noise: bool
    ) -> None:
        self.prior, self._weights, self._rows = prior, model.weights, model.slices.values()
        self.factors = [evidence.factors[channel] for channel in model.slices]
        self._records = [
            Records(source, evidence.batches[source], *how)
            for source, how in model.predictions.items()
        ]
        self.noise: KnownNoise | UnknownNoise = KnownNoise()
        if learn_noise:
            self.noise = UnknownNoise([evidence.counts[channel] for channel in model.channels])

    @property
    def work(self) -> int:
        """Roughly the operations that one evaluation takes."""
        work = sum(records.work for records in self._records) + 20 * self.prior.size
        if self._weights:
            work += self._weights.values.operations + sum(f.size for f in self.factors) // 8
        return work

    def energy(self, z: Array) -> Array:
        """Minus the log-likelihood of each row; infinite where the model is not finite."""
        energy = self.noise.energy(self.squares(self.prior.theta(z)))
        return np.where(np.isfinite(energy), energy, np.inf)

    def squares(self, theta: Array) -> Array:
        """The sums of squared residuals: a row for each channel, a column for each theta."""
        squares = []
        if self._weights:
            weights = self._weights.values(theta).T
            for factor, rows in zip(self.factors, self._rows, strict=True):
                squares.append(((factor @ weights[rows]) ** 2).sum(axis=0))
        return np.vstack(squares + [records.squares(theta) for records in self._records])

    def linearize(self, z: Array, _starts: Indices) -> Linearized:
        theta = self.prior.theta(z)
        channels = []  # for each, (theta, residual, value and gradient)
        if self._weights:
            weights = self._weights.with_gradients(theta).reshape(len(z), -1, self.prior.size + 1)
            channels += [
                f @ weights[:, rows] for f, rows in zip(self.factors, self._rows, strict=True)
            ]
        for records in self._records:
            channels += list(np.moveaxis(records.linearize(theta), 2, 0))
        squares = np.array([(channel[..., 0] ** 2).sum(axis=1) for channel in channels])
        precision = np.exp(-self.noise.log_level(squares))[..., None, None]
        both = np.concatenate([c * p for c, p in zip(channels, precision, strict=True)], axis=1)
        jacobian = both[..., 1:] * self.prior.slope(z)[:, None]
        return Linearized(self.noise.energy(squares), both[..., 0], jacobian)
