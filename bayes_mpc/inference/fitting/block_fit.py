"""The posterior of one block, at a cost that does not grow with its data.

Data goes through three stages. New batches are added to a `Summary` about the modes. Each time
that the data has doubled, the modes are found again on all kept batches, and the summary is
made anew. The oldest batches are at last folded into the *past* for good, and dropped.

Scores stay out of the summary while they are few, since they leave rings and ridges.
"""

import functools
from collections.abc import Mapping, Sequence
from itertools import groupby

import numpy as np

from bayes_mpc.arrays import Array, Mask
from bayes_mpc.inference.fitting.search import MOST_STARTS, find_modes
from bayes_mpc.inference.fitting.walk import Walk, carried_over, step_sizes
from bayes_mpc.inference.likelihood.likelihood import Likelihood
from bayes_mpc.inference.likelihood.sources import aged
from bayes_mpc.inference.likelihood.summary import Summary
from bayes_mpc.inference.likelihood.terms import Term
from bayes_mpc.inference.log import Batch, Log, forked, rows_of
from bayes_mpc.inference.methods.distribution import Distribution, normal_points
from bayes_mpc.inference.methods.laplace import (
    Gaussian,
    Mixture,
    Resampled,
    followed,
    laplace_mixture,
    mixture_of,
)
from bayes_mpc.inference.methods.least_squares import minimize, newton_step
from bayes_mpc.inference.methods.particles import PILOT, Particles
from bayes_mpc.inference.structure.block import Block

GROWTH = 2  # of the rows, from one refit to the next
KNOTS = 8  # times with their own parameters, under drift; 2 where the data is costly
FEW_SCORES, FEW_SCORE_ROWS = 64, 4096
SEARCHED_SCORES = 8  # up to this many, each may bring a new mode
RING_SCORES = 2  # so few may leave a ring, which no mixture of modes covers
FAITHFUL = 0.12  # the spread of a summary's error in energy, over the posterior
AFFORDABLE = 100_000  # operations for a particle


class BlockFit:
    """It never changes once it is handed out: each update gives a new one."""

    def __init__(
        self, block: Block, memory: int, start: Array | None = None, time: float = 0.0
    ) -> None:
        """`start` is a theta from which the first search sets out."""
        self.block, self._memory, self._model, prior = block, memory, block.model, block.prior
        self.drifts = bool(prior.drift.any())
        self.is_closed_form = not (self.drifts or block.model.keeps_data)
        self._log, self._scores = Log(), list[Batch]()  # the second: those not to be summarised
        self._has_few_scores = True
        # At the first knot: the data that was dropped, and the prior.
        self._past: Summary | None = None
        self._dropped = block.model.no_data
        self._root: Array = np.asarray(prior.mixing)
        # For each knot:
        self._times, self._statistics = [time], [block.model.no_data]
        self._summaries: list[Summary | None] = [None]
        self._walk = block.walk
        z = np.zeros((1, prior.size)) if start is None else prior.normal(start)[None]
        self._modes, self._step = self._walk.normal(z), prior.drift
        self.laplace = self._without_scores = Mixture.standard(prior.size)
        self._particles: Particles | None = None  # carried from one verdict to the next
        self._is_faithful, self.shortfall = True, np.zeros(prior.size)
        self._distributions: dict[float, Distribution] = {}
        self._added = self._rows_fitted = self._rows_searched = 0

    def plus(self, batches: Sequence[Batch]) -> "BlockFit":
        if not (own := [batch for batch in batches if self._model.is_told_by(batch)]):
            return self
        new = self._copy()
        if self._log.rows > self._memory:
            new._drop_oldest()
        if self.is_closed_form:
            new._log = new._log.plus(own)
            new._statistics = [self._statistics[0].plus(own, self._model.places)]
            return new
        with np.errstate(all="ignore"):  # a model may overflow far from the data
            for _, group in groupby(own, lambda batch: self.drifts and batch.time):
                new._add(list(group))
        return new

    def revised(self, revisions: Mapping[Batch, Batch]) -> "BlockFit":
        if not (own := [batch for batch in self._log.batches if batch in revisions]):
            return self
        new = self._copy()
        new._log = self._log.revised(revisions)
        with np.errstate(all="ignore"):
            new._arrange()
            if self.is_closed_form:
                return new
            if self._has_few_scores and not self.drifts and all(b.is_score for b in own):
                new._find_joint_modes(True)
            else:
                new._refit()
        return new

    def jumped(self, episode: int, time: float, changed: Mask) -> "BlockFit":
        """From that episode on, the `changed` parameters are drawn anew from their priors."""
        since = self._log.since(episode)
        if changed.all():
            return BlockFit(self.block, self._memory, None, time).plus(since)
        new, before = self._copy(), self._log.batches[: len(self._log.batches) - len(since)]
        new.is_closed_form, new._log = False, Log(before, rows_of(before))
        with np.errstate(all="ignore"):
            new._arrange()
            new._refit()
            while len(new._times) > 1:
                new._drop_knot()
            new._drop_knot(np.where(changed, 0.0, 1.0), np.where(changed, 1.0, 0.0))
            new._rows_searched, new._has_few_scores = 0, True
            new._arrange()
            new._refit()
        return new.plus(since)

    def distribution(self, now: float) -> Distribution:
        """Of the parameters at that time."""
        elapsed = now - self._times[-1] if self.drifts else 0.0
        if elapsed not in self._distributions:
            with np.errstate(all="ignore"):
                self._distributions[elapsed] = self._distribution(elapsed)
        return self._distributions[elapsed]

    def gaussian(self, now: float) -> tuple[Walk, Mixture, Array]:
        """The Laplace approximation with that time as the last knot, and the z it was made at.

        That is the best mode, or a draw if that is quicker.
        """
        if not self.is_closed_form:
            walk = self._walk_until(now - self._times[-1] if self.drifts else 0.0)
            laplace = self.laplace.padded(walk.size)
            return walk, laplace, laplace.centre
        if not any(self.counts):
            return self._walk, self.laplace, self.laplace.centre
        if not self.block.has_quick_draws:
            laplace = laplace_mixture(self.likelihood(), 32, 4, tolerance=0.05)
            return self._walk, laplace, laplace.centre
        z = self.block.prior.normal(self.distribution(now).sample(np.random.default_rng(0)))
        step, whitener = newton_step(z, self.likelihood().linearize(z[None]))
        return self._walk, Mixture((z + step)[None], whitener[None], np.ones(1)), z

    @property
    def counts(self) -> list[int]:
        """Of the measurements in each channel."""
        return [sum(each) for each in zip(*(s.counts for s in self._statistics), strict=True)]

    def log_levels(self, theta: Array) -> Array:
        """Of each channel's learned noise, given some likely parameters."""
        path = (
            theta[None] if len(self._times) == 1 else self.block.prior.quantiles(self._modes[:, :1])
        )
        with np.errstate(all="ignore"):
            return np.asarray(np.median(self.likelihood().log_levels(path), axis=1))

    def likelihood(
        self, batches: Sequence[Batch] | None = None, scores: bool = True, walk: Walk | None = None
    ) -> Likelihood:
        """With these batches in place of the summaries, and perhaps without the few scores."""
        model, terms = self._model, list[tuple[int, Term]]()
        without = self.block.cost if self._has_few_scores and not scores else None
        for knot, statistics in enumerate(self._statistics):
            own = model.regressions(statistics, without)
            if batches is not None:
                own += model.terms(self._at(knot, batches))
            elif summary := self._summaries[knot]:
                own.append(summary)
            own += model.terms(self._at(knot, self._scores)) if scores and self._scores else []
            terms += [(knot, term) for term in own]
        terms += [(0, self._past)] if self._past else []
        counts = [n * (c != without) for n, c in zip(self.counts, model.channels, strict=True)]
        return Likelihood(walk or self._walk, terms, model.noise(counts), len(counts))

    def _copy(self) -> "BlockFit":
        new = forked(self)
        new._distributions = {}
        return new

    def _distribution(self, elapsed: float) -> Distribution:
        if self.is_closed_form:
            return self.block.posterior(self._statistics[0], self.likelihood)
        if not (self._log.batches or self._past or elapsed):
            return self.block.prior
        if self._particles:
            return self._particles
        walk = self._walk_until(elapsed)
        laplace = self.laplace.padded(walk.size)
        if self.block.is_large:
            return Gaussian(walk, laplace)
        likelihood = self._best_likelihood(walk)
        count = self._score_count() * self._has_few_scores
        broad = self._without_scores.padded(walk.size) if 0 < count <= RING_SCORES else None
        slow = functools.partial(Particles, likelihood, laplace, broad)
        if len(laplace.shares) > 1 or 0 < count <= SEARCHED_SCORES:
            return slow()
        return Resampled(likelihood, laplace, slow)

    def _add(self, batches: list[Batch]) -> None:
        if self.drifts:
            batches = [self._aged(b) for b in batches]
            most = KNOTS if self.likelihood(self._summarised()).work < 30 * AFFORDABLE else 2
            while len(self._times) >= most and batches[0].time > self._times[-1]:
                self._drop_knot()
        had_few, self._log = self._has_few_scores, self._log.plus(batches)
        are_scores = [batch.is_score for batch in batches]
        if had_few and any(are_scores):
            scores = [batch for batch in self._log.batches if batch.stated]
            self._has_few_scores = len(scores) <= FEW_SCORES and rows_of(scores) <= FEW_SCORE_ROWS
        kept = [batch for batch in batches if self._model.keeps(batch)]
        new = [batch for batch in kept if not self._stays_exact(batch)]
        self._added += rows_of(b for b in batches if not self._stays_exact(b))
        is_due = self._added >= GROWTH * self._rows_fitted or not self._is_faithful
        tells_of_plant = not (self._has_few_scores and all(are_scores))
        if self.drifts or had_few != self._has_few_scores or (is_due and tells_of_plant):
            self._arrange()
            return self._refit()
        plain = [batch for batch in batches if not batch.parts]
        self._statistics = [self._statistics[0].plus(plain, self._model.places)]
        self._scores = self._scores + [batch for batch in kept if self._stays_exact(batch)]
        if new:
            if not (old := self._summaries[0]):
                return self._refit()
            terms = [old, *self._model.terms(new)]
            self._summaries = [Summary.of(terms, old.prior, old.anchors, old.precision)]
        self.shortfall = 0 * self.shortfall
        self._find_joint_modes(any(are_scores))
        if new and (summary := self._summaries[0]) and self._added > 1.1 * self._rows_fitted:
            distance = summary.distances(self._theta()[None])[1].min()
            if distance > 10 + 3 * self._walk.size and not self._scores:
                self._refit()
        return None

    def _aged(self, batch: Batch) -> Batch:
        """A score from before the first knot counts there, but for less."""
        if batch.time >= self._times[0] or not batch.stated:
            return batch
        theta, drift = np.zeros((2, self.block.unknowns[-1] + 1))
        theta[self.block.unknowns], drift[self.block.unknowns] = (
            self._theta(),
            self.block.prior.drift,
        )
        return aged(batch, theta, drift * np.sqrt(self._times[0] - batch.time))

    def _arrange(self) -> None:
        """Sorts the kept batches into knots."""
        batches, times, prior = self._log.batches, self._times, self.block.prior
        if self.drifts:
            self._times = sorted({times[0], *(b.time for b in batches if b.time > times[0])})
            self._modes = self._modes[np.searchsorted(times, self._times, "right") - 1]
            self._step = step_sizes(prior, self._modes[-1, 0])
        self._walk = Walk(prior, self._root, self._steps())
        self._statistics = [
            (self._model.no_data if knot else self._dropped).plus(
                self._at(knot, batches), self._model.places
            )
            for knot in range(len(self._times))
        ]
        self._scores = [b for b in batches if self._model.keeps(b) and self._stays_exact(b)]

    def _refit(self) -> None:
        """Finds the modes on the data itself, and summarises it about them."""
        batches, walk, prior = self._summarised(), self._walk, self.block.prior
        self._rows_fitted = self._added
        if afresh := self._added >= (2 if self._added < 256 else 4) * self._rows_searched:
            self._rows_searched = self._added
        known = walk.latent(self._modes)
        exact = functools.partial(self.likelihood, scores=False)
        if (exact_likelihood := exact(batches)).work > AFFORDABLE:  # the others differ in the goal
            known = known[
                : len(self._without_scores.shares) * (1 + (exact_likelihood.work < 10 * AFFORDABLE))
            ]
        found = find_modes(exact, batches, known, afresh and not self.block.is_large)
        path = walk.path(found.centres)
        precision = self._precision(exact_likelihood, path)
        self._summaries = [
            Summary.of(terms, prior, anchors, precision) if terms else None
            for knot, anchors in enumerate(path)
            for terms in [self._model.terms(self._at(knot, batches))]
        ]
        summarised, self._is_faithful = exact(), True
        polished = mixture_of(minimize(summarised.linearize, found.centres, 1e-3))
        has_strayed = (
            np.linalg.norm(found.whiteners[0] @ (polished.centres - found.centre).T, axis=0).min()
            > 3
        )
        if (
            batches
            and exact_likelihood.work < AFFORDABLE * (30 if has_strayed else 1)
            and not self.block.is_large
        ):
            z = polished.place(normal_points(PILOT, walk.size))
            self._is_faithful = bool(
                (exact_likelihood.energy(z) - summarised.energy(z)).std() < FAITHFUL
            )
        self._without_scores = polished if self._is_faithful else found
        self.shortfall = has_strayed * (walk.theta(polished.centre) - walk.theta(found.centre))
        if self._has_few_scores and self._score_count() or self._scores:
            self._find_joint_modes(True, self._without_scores.centres)
        else:
            self.laplace, self._particles = self._without_scores, None
            self._modes = walk.normal(self.laplace.centres)

    def _find_joint_modes(self, after_scores: bool, more: Array | None = None) -> None:
        """With the scores too."""
        likelihood, z = self._best_likelihood(self._walk), self._walk.latent(self._modes)
        if self._carries_particles():
            prior = Mixture.standard(self._walk.size)
            last = self._particles
            self._particles = (
                last.updated(likelihood) if last else Particles(likelihood, None, prior)
            )
            self.laplace = self._particles.moments()
            self._modes = self._walk.normal(self.laplace.centres)
            return
        self._particles, count = None, self._score_count()
        is_open = count <= SEARCHED_SCORES or not count & (count - 1)
        if more is not None or (after_scores and self._has_few_scores and is_open):
            z = z if more is None else np.vstack([z, more])
            searches = MOST_STARTS * is_open * (not self.block.is_large)
            self.laplace = laplace_mixture(likelihood, 128, searches, z, 1e-3, self._without_scores)
        else:
            self.laplace = followed(likelihood, z)
        self._modes = self._walk.normal(self.laplace.centres)

    def _best_likelihood(self, walk: Walk) -> Likelihood:
        return self.likelihood(None if self._is_faithful else self._summarised(), True, walk)

    def _carries_particles(self) -> bool:
        """Verdicts leave plateaus, of which modes say little, and each changes little."""
        is_plain = not (self.drifts or self._past or self._summarised() or self.block.is_large)
        return is_plain and any(batch.parts for batch in self._scores)

    def _drop_oldest(self) -> None:
        if not self.drifts:
            old, self._log = self._log.split(self._memory // 2)
            self._dropped = self._dropped.plus(old, self._model.places)
            if terms := self._model.terms(old):
                with np.errstate(all="ignore"):
                    self._past = self._with_past(terms)
                    self._added, self._rows_searched = self._log.rows, self._memory
                    self._arrange()
                    self._refit()

    def _drop_knot(self, keep: Array | None = None, step: Array | None = None) -> None:
        """The first, which moves on to the second, or else jumps."""
        old, statistics = self._at(0, self._log.batches), self._statistics[0]
        past = self._with_past(self._model.regressions(statistics) + self._model.terms(old))
        before = self._modes[0]
        if keep is None or step is None:
            keep, step = np.ones(len(self._root)), self._steps()[0]
            self._times, self._modes = self._times[1:], self._modes[1:]
        self._past, self._root = carried_over(past, self._root, keep, step, before, self._modes[0])
        left = [batch for batch in self._log.batches if batch not in old]
        self._log, self._dropped = Log(left, rows_of(left)), statistics.emptied()
        self._summaries = self._summaries[1:] or [None]
        self._arrange()

    def _with_past(self, terms: list[Term]) -> Summary:
        path = self.block.prior.quantiles(self._modes)
        precision = self._precision(self.likelihood(), path)
        terms += [self._past] if self._past else []
        return Summary.of(terms, self.block.prior, path[0], precision)

    def _precision(self, likelihood: Likelihood, path: Array) -> Array:
        if not self._model.learn_noise:
            return np.ones(len(self._model.channels) + 1)
        return np.append(np.exp(-2 * likelihood.log_levels(path[:, :1])[:, 0]), 1.0)

    def _steps(self) -> list[Array]:
        return [self._step * np.sqrt(elapsed) for elapsed in np.diff(self._times)]

    def _walk_until(self, elapsed: float) -> Walk:
        if elapsed <= 0:
            return self._walk
        last = step_sizes(self.block.prior, self._modes[-1, 0]) * np.sqrt(elapsed)
        return Walk(self.block.prior, self._root, [*self._steps(), last])

    def _at(self, knot: int, batches: Sequence[Batch]) -> Sequence[Batch]:
        if len(self._times) == 1:
            return batches
        return [b for b in batches if max(b.time, self._times[0]) == self._times[knot]]

    def _stays_exact(self, batch: Batch) -> bool:
        return bool(batch.parts or (batch.stated and self._has_few_scores))

    def _summarised(self) -> list[Batch]:
        return [b for b in self._log.batches if self._model.keeps(b) and not self._stays_exact(b)]

    def _score_count(self) -> int:
        return sum([batch.is_score for batch in self._log.batches]) if self._has_few_scores else 0

    def _theta(self) -> Array:
        return self.block.prior.quantiles(self._modes[0, 0])
