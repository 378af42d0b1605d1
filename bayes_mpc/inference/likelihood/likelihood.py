"""The likelihood of one block of parameters: a sum of terms, each at its own time."""

import functools
from collections.abc import Mapping, Sequence

import casadi as ca
import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.inference.filtering.recordings import Recordings, Sensors
from bayes_mpc.inference.fitting.walk import Walk
from bayes_mpc.inference.likelihood.batched import ResidualModel, Weights
from bayes_mpc.inference.likelihood.noise import KnownNoise, UnknownNoise
from bayes_mpc.inference.likelihood.sources import Exact
from bayes_mpc.inference.likelihood.statistics import Statistics
from bayes_mpc.inference.likelihood.summary import Summary
from bayes_mpc.inference.likelihood.terms import Records, Regressions, Term, Verdicts
from bayes_mpc.inference.linear_algebra import Indices, consecutive_slices
from bayes_mpc.inference.log import Batch, Source
from bayes_mpc.inference.methods.least_squares import Linearized
from bayes_mpc.inference.structure.channels import Channel


class LikelihoodModel:
    """Makes the terms of a block from its data."""

    def __init__(
        self,
        channels: Sequence[Channel],
        sources: Sequence[Exact],
        theta: ca.SX,
        learn_noise: bool,
        sensors: tuple[Sensors, Sequence[int]] | None = None,
        verdicts: tuple[Mapping[str, int], Array] | None = None,
    ) -> None:
        """`sensors` come with the places of their unknowns, and `verdicts` as `Verdicts` takes."""
        weights = {c.index: ca.vertcat(c.regression.weights, 1) for c in channels if c.regression}
        slices = consecutive_slices(w.numel() for w in weights.values())
        self.slices = dict(zip(weights, slices, strict=True))
        self.weights = Weights(theta, ca.vertcat(*weights.values())) if weights else None
        self.sensors, self.learn_noise, self._verdicts = sensors, learn_noise, verdicts
        self.channels = list(dict.fromkeys([*weights, *(c.index for c in channels)]))
        zeros = {i: np.zeros((w.numel(),) * 2) for i, w in weights.items()}
        self.no_data = Statistics((0,) * len(self.channels), zeros)
        self.places: dict[Source, list[tuple[int, int]]] = {}
        self._kept: dict[Source, tuple[list[int], ResidualModel, list[int]]] = {}
        for source in sources:
            own = [(i, c) for i, c in enumerate(source.channels) if c in channels]
            if own:
                self.places[source] = [(i, self.channels.index(c.index)) for i, c in own]
            if kept := {i: c for i, c in own if not c.regression}:
                model = ResidualModel(
                    own[0][1].point, theta, ca.vcat([c.residual for c in kept.values()])
                )
                places = [self.channels.index(c.index) for c in kept.values()]
                self._kept[source] = [*kept], model, places
        self.keeps_data = bool(self._kept or sensors or verdicts)  # or statistics serve for all
        self._costs = functools.cache(lambda c: ResidualModel(c.point, theta, c.residual))

    def is_told_by(self, batch: Batch) -> bool:
        if batch.parts:
            return self._verdicts is not None
        return batch.source in self.places or bool(self.sensors and batch.source is self.sensors[0])

    def keeps(self, batch: Batch) -> bool:
        """Whether statistics fall short for a batch that tells of the block."""
        return batch.source in self._kept or batch.source not in self.places or bool(batch.parts)

    def terms(self, batches: Sequence[Batch]) -> list[Term]:
        """Of all in them that has no statistics."""
        terms: list[Term] = []
        for source, how in self._kept.items():
            if own := [b for b in batches if b.source is source and not b.parts]:
                terms.append(Records(own, *how))
        if self.sensors and (own := [b for b in batches if b.source is self.sensors[0]]):
            terms.append(Recordings(*self.sensors, own))
        if self._verdicts and (own := [b for b in batches if b.parts]):
            noise = _cost(own[0].parts[0]).noise
            terms.append(Verdicts(own, self._predicted_cost, noise, *self._verdicts))
        return terms

    def regressions(self, statistics: Statistics, without: int | None = None) -> list[Term]:
        parts = {
            place: (statistics.factors[channel], rows)
            for place, (channel, rows) in enumerate(self.slices.items())
            if channel != without and statistics.counts[place]
        }
        return [Regressions(self.weights, parts)] if self.weights and parts else []

    def noise(self, counts: Sequence[int]) -> KnownNoise | UnknownNoise:
        return UnknownNoise(counts) if self.learn_noise and len(counts) else KnownNoise()

    def _predicted_cost(self, batch: Batch) -> Records:
        return Records([batch], [0], self._costs(_cost(batch)))


class Likelihood:
    """As a function of the standard normal numbers z, from which `prior` makes the parameters."""

    def __init__(
        self,
        prior: Walk,
        terms: Sequence[tuple[int, Term]],
        noise: KnownNoise | UnknownNoise,
        channels: int,
    ) -> None:
        """Each term comes with its knot of the walk."""
        self.prior, self.terms, self.noise = prior, terms, noise
        self.work = sum(term.work for _, term in terms) + 20 * prior.size
        self._summarised = np.zeros((channels + 1, 1))
        for _, term in terms:
            if isinstance(term, Summary):
                self._summarised[:-1, 0] += term.squares / 2

    def relaxed(self) -> "Likelihood | None":
        """One that is easier to search from afar, if there is such."""
        if not any(isinstance(term, Recordings) for _, term in self.terms):
            return None
        terms = [(k, t.relaxed() if isinstance(t, Recordings) else t) for k, t in self.terms]
        return Likelihood(self.prior, terms, self.noise, len(self._summarised) - 1)

    def energy(self, z: Array) -> Array:
        """Minus the log-likelihood of each row; infinite where the model is not finite."""
        table = self._table(self.prior.path(z))
        energy = self.noise.energy(2 * table[:-1]) + table[-1]
        return np.where(np.isfinite(energy), energy, np.inf)

    def log_levels(self, path: Array) -> Array:
        """Of each channel's noise over its configured level: a column for each theta."""
        return self.noise.log_level(2 * self._table(path)[:-1])

    def linearize(self, z: Array, _starts: Indices | None = None) -> Linearized:
        path, table, parts = self.prior.path(z), self._summarised.repeat(len(z), axis=1), []
        for knot, term in self.terms:
            for channel, (energy, rows) in zip(
                term.channels, term.linearize(path[knot]), strict=True
            ):
                table[channel] += energy
                parts.append((knot, channel, rows))
        scale, slopes = np.exp(-self.noise.log_level(2 * table[:-1])), self.prior.slopes(z)
        residuals, jacobians = [np.zeros((len(z), 0))], [np.zeros((len(z), 0, z.shape[1]))]
        for knot, channel, rows in parts:
            rows = rows if channel < 0 else rows * scale[channel, :, None, None]
            residuals.append(rows[..., 0])
            jacobians.append((rows[..., 1:] * slopes[knot][:, None]) @ self.prior.maps[knot])
        energy = self.noise.energy(2 * table[:-1]) + table[-1]
        return Linearized(energy, np.concatenate(residuals, 1), np.concatenate(jacobians, 1))

    def _table(self, path: Array) -> Array:
        """The energy of each channel at its configured noise, then that of all else."""
        table = self._summarised.repeat(path.shape[1], axis=1)
        for knot, term in self.terms:
            for channel, energy in zip(term.channels, term.energy(path[knot]), strict=True):
                table[channel] += energy
        return table


def _cost(batch: Batch) -> Channel:
    assert isinstance(batch.source, Exact)
    return batch.source.channels[0]
