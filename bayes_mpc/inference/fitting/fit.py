"""The posterior of all parameters given a log. It believes whatever it is given."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from bayes_mpc.arrays import Array, Mask
from bayes_mpc.inference.fitting.block_fit import BlockFit
from bayes_mpc.inference.log import Batch, Log, forked
from bayes_mpc.inference.methods.distribution import Distribution, normal_points
from bayes_mpc.inference.structure.analysis import Layout
from bayes_mpc.inference.structure.block import Block

USUAL = 2.5  # prior standard deviations


class Local(NamedTuple):
    """The Laplace approximation of the unknowns, about the best mode."""

    covariance: Array
    point: Array  # where the model is linearised
    step: Array  # from there to the best fit, if no contradicted prior still pulled
    mode: Array
    surprise: Array  # where the mode lies in each prior, as a standard normal number
    narrowing: Array  # each variance, as a share of the prior's
    by_prior: Array  # the share of each variance that more of the same data would not remove


class Fit:
    """It never changes, so a fork is just a reference: each update gives a new one."""

    def __init__(self, layout: Layout, memory: int, start: Array | None = None) -> None:
        """The log keeps about `memory` rows. Searches set out from the whole theta `start`."""
        self.layout, self.log, self.now, self._memory = layout, Log(), 0.0, memory
        self.blocks = [
            BlockFit(block, memory, None if start is None else start[block.positions])
            for block in layout.blocks
        ]
        self._certain = layout.certain.no_data  # of the channels that no unknown acts on
        self._jumps: tuple[tuple[int, float, set[str]], ...] = ()

    def plus(self, batches: Sequence[Batch]) -> "Fit":
        new, log, certain = (
            self._with([b.plus(batches) for b in self.blocks]),
            self.log,
            self.layout.certain,
        )
        new.log = (log.split(self._memory // 2)[1] if log.rows > self._memory else log).plus(
            batches
        )
        if certain.learn_noise:
            new._certain = self._certain.plus(filter(certain.is_told_by, batches), certain.places)
        return new

    def revised(self, revisions: Mapping[Batch, Batch]) -> "Fit":
        """With other batches in the place of some."""
        new = self._with([block.revised(revisions) for block in self.blocks])
        new.log, certain = self.log.revised(revisions), self.layout.certain
        if certain.learn_noise:
            own = filter(certain.is_told_by, new.log.batches)
            new._certain = certain.no_data.plus(own, certain.places)
        return new

    def advanced(self, duration: float) -> "Fit":
        return self.at(self.now + duration) if duration else self

    def at(self, time: float) -> "Fit":
        new = self._with(self.blocks)
        new.now = time
        return new

    def jumped(self, episode: int, changed: Mask) -> "Fit":
        """The `changed` unknowns took new values at that episode."""
        time = next((batch.time for batch in self.log.since(episode)), self.now)
        new = self._with(
            [
                fit.jumped(episode, time, own) if own.any() else fit
                for fit in self.blocks
                for own in [changed[fit.block.unknowns]]
            ]
        )
        new._jumps += ((episode, time, {*np.array(self.layout.names)[changed]}),)
        return new

    def under(self, layout: Layout, start: Array | None = None) -> "Fit":
        """The same log, with more parameters or other priors. Blocks that they share are kept."""
        new, old = Fit(layout, self._memory, start), {fit.block: fit for fit in self.blocks}
        new.log, new.now, new._jumps, new._certain = self.log, self.now, self._jumps, self._certain
        for i, fit in enumerate(new.blocks):
            if fit.block not in old:
                done = 0
                for episode, time, names in self._jumps:
                    if (changed := np.isin(fit.block.names, [*names])).any():
                        end = len(self.log.batches) - len(self.log.since(episode))
                        fit = fit.plus(self.log.batches[done:end]).jumped(episode, time, changed)
                        done = max(done, end)
                fit = fit.plus(self.log.batches[done:])
            new.blocks[i] = old.get(fit.block, fit)
        return new

    def distributions(self) -> Iterator[tuple[Block, Distribution]]:
        return ((fit.block, fit.distribution(self.now)) for fit in self.blocks)

    def local(self) -> Local:
        size = len(self.layout.names)
        values, covariance = np.zeros((6, size)), np.zeros((size, size))
        for fit in self.blocks:
            with np.errstate(all="ignore"):
                (walk, laplace, point), own = fit.gaussian(self.now), fit.block.unknowns
            A, z, spread = walk.maps[-1], laplace.centre, laplace.covariance()
            m, mixed, vague = A @ z, A @ spread, (A * A).sum(axis=1)
            slopes, variance = walk.each.slopes(A @ point), (mixed * A).sum(axis=1)
            covariance[np.ix_(own, own)] = slopes[:, None] * (mixed @ A.T) * slopes
            values[:, own] = (
                walk.theta(point),
                slopes * (A @ (z - point) + mixed @ (z - z.clip(-USUAL, USUAL))),
                walk.theta(z),
                m / np.sqrt(vague),
                variance / vague,
                (mixed**2).sum(axis=1) / variance,
            )
        return Local(covariance, *values)

    def rough_draws(self, count: int, time: float) -> Array:
        """Fixed draws of the unknowns, which never need particles: `count` for each mode.

        Each mode gets the same normal points, so that a regression sees no chance differences.
        """
        modes = min(max((len(fit.laplace.shares) for fit in self.blocks), default=1), 4)
        draws = np.zeros((count * modes, len(self.layout.names)))
        for fit in self.blocks:
            if fit.is_closed_form:
                values = fit.distribution(time).samples(np.random.default_rng(0), len(draws))
            else:
                walk, laplace, _ = fit.gaussian(time)
                own = np.arange(modes) % len(laplace.shares)
                z = np.linalg.solve(laplace.whiteners[own], normal_points(count, walk.size).T[None])
                z = z.swapaxes(1, 2) + laplace.centres[own, None]
                values = walk.theta(np.asarray(z, np.float64).reshape(len(draws), -1))
            draws[:, fit.block.unknowns] = values
        return draws

    def normal_equations(self) -> tuple[Array, Array, Array]:
        """Over the whole theta: the mode, and there the data's J'J and J'r, without the prior."""
        theta = self.layout.stated.copy()
        products = np.zeros((len(theta) + 1,) * 2)
        for fit in self.blocks:
            walk, laplace, _ = fit.gaussian(self.now)
            likelihood, own = fit.likelihood(), fit.block.positions
            path = walk.path(laplace.centre[None])
            theta[own], at = path[-1, 0], np.append(-1, own)
            scales = np.append(np.exp(-likelihood.log_levels(path)[:, 0]), 1.0)
            for knot, term in likelihood.terms:
                for channel, (_, rows) in zip(
                    term.channels, term.linearize(path[knot]), strict=True
                ):
                    products[np.ix_(at, at)] += scales[channel] ** 2 * rows[0].T @ rows[0]
        return theta, products[:-1, :-1], products[:-1, -1]

    def log_evidence(self) -> float:
        """The logarithm of the marginal likelihood, by Laplace, of the blocks with functions."""
        total = 0.0
        for fit in (fit for fit in self.blocks if fit.block.is_large):
            z, whitener = fit.laplace.centre, fit.laplace.whiteners[fit.laplace.shares.argmax()]
            with np.errstate(all="ignore"):
                total -= fit.likelihood().energy(z[None])[0] + z @ z / 2
            total -= np.linalg.slogdet(whitener)[1]
        return total

    def noise_ratios(self, likely: Mapping[Block, Array], channels: int) -> tuple[Array, Array]:
        """Each channel's noise over its configured level, and its count of measurements."""
        levels, counts, certain = np.zeros(channels), np.zeros(channels), self.layout.certain
        if certain.channels:
            squares = np.array([[f[-1, -1] ** 2] for f in self._certain.factors.values()])
            levels[certain.channels] = certain.noise(self._certain.counts).log_level(squares)[:, 0]
            counts[certain.channels] = self._certain.counts
        for fit in self.blocks:
            if any(fit.counts):
                own = np.array(fit.block.model.channels)[told := np.array(fit.counts) > 0]
                levels[own] = fit.log_levels(likely[fit.block])[told]
                counts[own] = np.array(fit.counts)[told]
        return np.exp(levels), counts

    def _with(self, blocks: list[BlockFit]) -> "Fit":
        new = forked(self)
        new.blocks = blocks
        return new
