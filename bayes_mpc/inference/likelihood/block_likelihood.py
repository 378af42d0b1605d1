"""The likelihood of one block of parameters, as a function of their coordinates z."""

from collections.abc import Sequence

import casadi as ca
import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.inference.filtering.recordings import Recordings, Sensors
from bayes_mpc.inference.joint_prior import JointPrior
from bayes_mpc.inference.likelihood.batched import MissModel, Weights
from bayes_mpc.inference.likelihood.evidence import Evidence
from bayes_mpc.inference.likelihood.noise import KnownNoise, UnknownNoise
from bayes_mpc.inference.likelihood.records import Records
from bayes_mpc.inference.likelihood.sources import Batch, Exact, Source
from bayes_mpc.inference.likelihood.summary import Summary
from bayes_mpc.inference.linear_algebra import Indices, consecutive_slices
from bayes_mpc.inference.methods.least_squares import Linearized
from bayes_mpc.inference.structure.channels import Channel


class LikelihoodModel:
    """The part of the likelihood that does not depend on data."""

    def __init__(
        self,
        channels: Sequence[Channel],
        sources: Sequence[Exact],
        sensors: Sensors | None,
        theta: ca.SX,
        learn_noise: bool,
    ) -> None:
        weights = {c.index: ca.vertcat(c.regression.weights, 1) for c in channels if c.regression}
        slices = consecutive_slices(w.numel() for w in weights.values())
        self.slices = dict(zip(weights, slices, strict=True))
        self.weights = Weights(theta, ca.vertcat(*weights.values())) if weights else None
        self.sensors, self.learn_noise = sensors, learn_noise
        self.predictions: dict[Source, tuple[list[int], MissModel]] = {}
        self.channels = list(weights)  # in the order of the rows of `squares`
        for source in sources:
            own = [c for c in source.channels if c in channels and c.regression is None]
            if own:
                misses = MissModel(own[0].point, theta, ca.vcat([c.miss for c in own]))
                self.predictions[source] = [source.channels.index(c) for c in own], misses
                self.channels += [c.index for c in own]
        self.kept = [*self.predictions, *([sensors] if sensors else [])]  # no statistics serve

    def records(self, batches: Sequence[Batch]) -> list[Records]:
        return [
            Records([batch for batch in batches if batch.source is source], *how)
            for source, how in self.predictions.items()
        ]

    def recordings(self, batches: Sequence[Batch]) -> list[Recordings]:
        own = [batch for batch in batches if batch.source is self.sensors]
        return [Recordings(self.sensors, own)] if self.sensors and own else []


class Likelihood:
    """Of sufficient statistics, a summary of some kept data, and the rest of that as it is."""

    def __init__(
        self,
        model: LikelihoodModel,
        prior: JointPrior,
        evidence: Evidence,
        summary: Summary | None = None,
        batches: Sequence[Batch] = (),
    ) -> None:
        self.prior, self._weights, self._rows = prior, model.weights, model.slices.values()
        self.factors = [evidence.factors[channel] for channel in model.slices]
        self._records = model.records(batches) if batches else []
        self._summarised = np.zeros((len(model.channels), 1))
        self._terms: list[Summary | Recordings] = [*model.recordings(batches)]
        if summary:
            self._summarised[len(self.factors) :, 0] = summary.squares
            self._terms.append(summary)
        self.noise: KnownNoise | UnknownNoise = KnownNoise()
        if model.learn_noise:
            self.noise = UnknownNoise([evidence.counts[channel] for channel in model.channels])

    @property
    def work(self) -> int:
        """Roughly the operations that one evaluation takes."""
        work = sum(r.work for r in self._records) + sum(term.work for term in self._terms)
        if self._weights:
            work += self._weights.values.operations + sum(f.size for f in self.factors) // 8
        return work + 20 * self.prior.size

    def energy(self, z: Array) -> Array:
        """Minus the log-likelihood of each row; infinite where the model is not finite."""
        theta = self.prior.theta(z)
        energy = self.noise.energy(self.squares(theta)) + sum(t.energy(theta) for t in self._terms)
        return np.where(np.isfinite(energy), energy, np.inf)

    def squares(self, theta: Array) -> Array:
        """The sums of squared misses: a row for each channel, a column for each theta."""
        squares = []
        if self._weights:
            weights = self._weights.values(theta).T
            for factor, rows in zip(self.factors, self._rows, strict=True):
                squares.append(((factor @ weights[rows]) ** 2).sum(axis=0))
        for records in self._records:
            squares += list(records.squares(theta))
        return self._with_summarised(squares, len(theta))

    def linearize(self, z: Array, _starts: Indices | None = None) -> Linearized:
        theta = self.prior.theta(z)
        channels = []  # for each, (theta, miss, value and gradient)
        if self._weights:
            weights = self._weights.with_gradients(theta).reshape(len(z), -1, self.prior.size + 1)
            channels += [
                f @ weights[:, rows] for f, rows in zip(self.factors, self._rows, strict=True)
            ]
        for records in self._records:
            channels += list(np.moveaxis(records.linearize(theta), 2, 0))
        squares = self._with_summarised([(c[..., 0] ** 2).sum(axis=1) for c in channels], len(z))
        energy, precision = self.noise.energy(squares), np.exp(-self.noise.log_level(squares))
        rows = [c * p[:, None, None] for c, p in zip(channels, precision, strict=False)]
        for term in self._terms:
            more, own = term.linearize(theta)
            energy, rows = energy + more, [*rows, own]
        both = np.concatenate(rows, axis=1)
        return Linearized(energy, both[..., 0], both[..., 1:] @ self.prior.jacobian(z))

    def _with_summarised(self, squares: list[Array], count: int) -> Array:
        total = np.repeat(self._summarised, count, axis=1)
        if squares:
            total[: len(squares)] += squares
        return total
