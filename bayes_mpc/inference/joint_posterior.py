"""The posterior of all blocks together, which believes whatever it is given."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bayes_mpc.arrays import Array, Mask
from bayes_mpc.inference.likelihood.block_likelihood import Likelihood
from bayes_mpc.inference.likelihood.evidence import Evidence
from bayes_mpc.inference.likelihood.noise import LOG_SPREAD, UnknownNoise
from bayes_mpc.inference.likelihood.sources import Batch, Exact, Source
from bayes_mpc.inference.methods.distribution import Distribution, normal_points
from bayes_mpc.inference.methods.laplace import laplace_mixture
from bayes_mpc.inference.methods.least_squares import newton_step
from bayes_mpc.inference.methods.ledger import Ledger
from bayes_mpc.inference.structure.analysis import Structure
from bayes_mpc.inference.structure.block import Block

USUAL = 2.5  # prior standard deviations
FEW_SCORES = 8  # up to this many may leave a ring, or several goals


class Local(NamedTuple):
    """The posterior of the unknowns as a Gaussian, about a point where it is high."""

    covariance: Array
    point: Array
    step: Array  # from there to the best fit, if the model were linear
    mode: Array
    surprise: Array  # where the mode lies in each prior, as a standard normal number
    narrowing: Array  # each variance, as a share of the prior's
    by_prior: Array  # the share of each variance that more of the same data would not remove


class JointPosterior:
    def __init__(self, structure: Structure, learn_noise: bool) -> None:
        self.structure, self.layout, self.learn_noise = structure, structure.exact, learn_noise
        self.evidence = Evidence(structure.channels, learn_noise)
        self.ledgers: dict[Block, Ledger] = {}
        self._fitted: dict[Block, Distribution] = {}

    def add(self, batches: Sequence[Batch]) -> None:
        """Absurd data raises DataError, and changes nothing."""
        evidence, layout = self.evidence.plus(batches), self.layout
        ledgers = {}
        if not all(isinstance(batch.source, Exact) for batch in batches):
            layout = self.structure.sampled
        for block in layout.blocks:
            if not block.model.kept:
                continue
            new, ledger = list(batches), self.ledgers.get(block)
            if ledger is None:  # the sensors' block takes over the data of those that it joins
                joined = (old for b, old in self.ledgers.items() if b not in layout.blocks)
                inherited = {id(b): b for old in joined for b in old.batches}
                new = sorted(inherited.values(), key=lambda batch: batch.episode) + new
            if any(block.is_told_by(batch.source) for batch in new):
                ledger = (ledger or Ledger(block.model, block.prior)).plus(new, evidence)
            if ledger:
                ledgers[block] = ledger
        self.layout = layout
        self._commit(evidence, ledgers)

    def replace_scores(self, batches: list[Batch]) -> None:
        source = self.structure.scores
        evidence = self.evidence.without({source.channels[0].index}).plus(batches)
        ledgers = {
            block: old.with_batches(source, batches, evidence) if block.is_told_by(source) else old
            for block, old in self.ledgers.items()
        }
        self._commit(evidence, ledgers)

    def change(self, episode: int, changed: Mask, since: Sequence[Batch]) -> None:
        """The `changed` unknowns took new values at `episode`; `since` is the data from then."""
        moved = set(np.flatnonzero(changed).tolist())
        channels = {
            c.index for c in self.structure.channels if c.regression and c.parameters & moved
        }
        evidence = self.evidence.without(channels).plus(since, only=channels)
        ledgers = self.ledgers.copy()
        for block, ledger in self.ledgers.items():
            if changed[block.unknowns].any():
                ledgers[block] = ledger.after_change(episode, changed[block.unknowns], evidence)
        self._commit(evidence, ledgers)

    def distributions(self) -> Iterator[tuple[Block, Distribution]]:
        for block in self.layout.blocks:
            yield block, self._distribution(block)

    def likelihood(self, block: Block) -> Likelihood:
        if block in self.ledgers:
            return self.ledgers[block].likelihood(self.evidence)
        return Likelihood(block.model, block.prior, self.evidence)

    def local(self) -> Local:
        """The point is a mode, or a draw if that is quicker. A mean may lie between modes."""
        size, rng = len(self.layout.unknown), np.random.default_rng(0)
        values, covariance = np.zeros((6, size)), np.zeros((size, size))
        for block in self.layout.blocks:
            prior, own = block.prior, block.unknowns
            z, step, spread = np.zeros(prior.size), np.zeros(prior.size), np.eye(prior.size)
            if block in self.ledgers:
                laplace = self.ledgers[block].laplace
                z, spread = laplace.centre, laplace.covariance()
            elif any(self.evidence.counts[channel] for channel in block.model.channels):
                likelihood = self.likelihood(block)
                with np.errstate(all="ignore"):
                    if block.has_quick_draws:
                        z = prior.normal(self._distribution(block).sample(rng))
                    else:
                        z = laplace_mixture(likelihood, 32, 4, tolerance=0.05).centre
                    step, whitener = newton_step(z, likelihood.linearize(z[None]))
                spread = np.linalg.matrix_power(np.linalg.inv(whitener), 2)
            slopes, (point, mode) = prior.jacobian(z), prior.theta(np.array([z, z + step]))
            # A prior that the data contradicts still pulls, which is no fault of the model's.
            unpulled = step + spread @ (z + step - np.clip(z + step, -USUAL, USUAL))
            covariance[np.ix_(own, own)] = slopes @ spread @ slopes.T
            mixed = prior.mixing @ spread
            narrowing = (mixed * prior.mixing).sum(axis=1)
            by_prior = (mixed**2).sum(axis=1) / narrowing
            values[:, own] = (
                point,
                slopes @ unpulled,
                mode,
                prior.mixing @ (z + step),
                narrowing,
                by_prior,
            )
        return Local(covariance, *values)

    def rough_draws(self, count: int) -> Array:
        """Fixed draws of every parameter, which never need particles."""
        rng = np.random.default_rng(0)
        draws = np.tile([float(p.mean) for p in self.layout.priors.values()], (count, 1))
        for block in self.layout.blocks:
            if block in self.ledgers:  # in opposite pairs, so that any first few are centred
                normal = normal_points(count, block.prior.size).reshape(2, count // 2, -1)
                z = self.ledgers[block].laplace.place(normal.swapaxes(0, 1).reshape(count, -1))
                draws[:, block.positions] = block.prior.theta(z)
            else:
                draws[:, block.positions] = self._distribution(block).samples(rng, count)
        return draws

    def noise_ratios(self, examples: dict[Block, Array]) -> Array:
        """Each channel's noise over its configured level, given likely parameters of each block."""
        if not self.learn_noise:
            return np.ones(len(self.structure.channels))
        squares = np.zeros((len(self.structure.channels), 1))
        for channel, factor in self.evidence.factors.items():
            squares[channel] = factor[-1, -1] ** 2  # all there is, if no parameter is involved
        for block, theta in examples.items():
            if block.model.channels:
                with np.errstate(all="ignore"):
                    typical = self.likelihood(block).squares(theta)
                squares[block.model.channels, 0] = np.median(typical, axis=1)
        return np.asarray(np.exp(UnknownNoise(self.evidence.counts).log_level(squares)[:, 0]))

    def noise_allowances(self, theta: Array | None) -> dict[Source, Array]:
        """Ratios that the noise is unlikely to exceed. A few scores can be fitted with no miss."""
        if not self.learn_noise:
            return {}
        structure, blocks = self.structure, self.layout.blocks
        ratios = self.noise_ratios(
            {} if theta is None else {b: theta[None, b.unknowns] for b in blocks}
        )
        spare = np.subtract(self.evidence.counts, [len(c.parameters) for c in structure.channels])
        room = np.exp(1.5 / np.sqrt(2 * spare.clip(0) + LOG_SPREAD**-2))
        ratios = np.where(spare < 2 * FEW_SCORES, np.maximum(ratios, 1) * room, ratios)
        return {structure.steps: ratios[:-1], structure.scores: ratios[-1:]}

    def _distribution(self, block: Block) -> Distribution:
        if block not in self._fitted:
            if block in self.ledgers:
                cost = self.structure.channels[-1].index
                few = cost in block.model.slices and 0 < self.evidence.counts[cost] <= FEW_SCORES
                self._fitted[block] = self.ledgers[block].posterior(self.evidence, few)
            else:
                self._fitted[block] = block.posterior(self.evidence)
        return self._fitted[block]

    def _commit(self, evidence: Evidence, ledgers: dict[Block, Ledger]) -> None:
        self.evidence, self.ledgers, self._fitted = evidence, ledgers, {}
