"""A block's data that has no sufficient statistics, and a summary that keeps its cost constant.

All rows of a summary are about one anchor. Rows about different points of a curved ridge would
seem to tell apart parameters that the data cannot. So a successor about a newer anchor is built
alongside, a few batches with each update, and takes over when it has caught up.
"""

import copy
from collections.abc import Sequence
from itertools import groupby

import numpy as np

from bayes_mpc.arrays import Array, Mask
from bayes_mpc.errors import DataError
from bayes_mpc.inference.joint_prior import JointPrior
from bayes_mpc.inference.likelihood.block_likelihood import Likelihood, LikelihoodModel
from bayes_mpc.inference.likelihood.evidence import Evidence
from bayes_mpc.inference.likelihood.sources import Batch, Source
from bayes_mpc.inference.likelihood.summary import Summary
from bayes_mpc.inference.methods.distribution import Distribution, normal_points
from bayes_mpc.inference.methods.laplace import Mixture, Resampled, laplace_mixture, mixture_of
from bayes_mpc.inference.methods.least_squares import Minima, minimize, newton_step
from bayes_mpc.inference.methods.particles import PILOT, Particles

YOUNG = 8  # all is fitted afresh while an update brings at least one part in this many
CATCH_UP = 3  # old batches summarised again for each new one
AT_ONCE = 12  # of those, since a call costs more than a short batch does
DRIFT_WINDOW = 8  # episodes; under drift, older ones stay summarised about the anchor of their day
FAITHFUL = 0.12  # the spread of a summary's error in energy, over the posterior
AFFORDABLE = 100_000  # operations for a particle; 30 times as many where there are several modes
PARTS = (1_500, 8_000)  # rows of long data that are fitted before the whole
PROBES = ((-4.0, -2.0, 2.0, 4.0), (-2.0, -1.0, 1.0, 2.0))  # in z, for each sweep over the axes
FORGOTTEN = 30.0  # prior standard deviations that a changed parameter may have moved by


class Ledger:
    """It never changes once it is handed out: each update gives a new one."""

    def __init__(self, model: LikelihoodModel, prior: JointPrior) -> None:
        self._model, self._prior = model, prior
        self._drift = np.array([p.drift for p in prior.priors], dtype=np.float64)
        is_log = np.array([p.family == "lognormal" for p in prior.priors])
        root, none = (
            np.zeros((prior.size + 1,) * 2),
            np.zeros(len(model.channels[len(model.slices) :])),
        )
        self._past = Summary(prior.theta(np.zeros(prior.size)), is_log, root, none, none)
        self._since = 0  # the first episode that is not in `_past`
        self.batches: list[Batch] = []  # those since
        self._rows = self._rows_fitted = self._rows_searched = self._credit = 0
        self.summary = self._past  # of all the data
        self._successor, self._caught_up = self._past, 0
        self.laplace = Mixture.standard(prior.size)
        self.shortfall = np.zeros(prior.size)  # how far the last search stopped from the mode
        self._is_faithful, self._has_modes = True, False

    def plus(self, batches: Sequence[Batch], evidence: Evidence) -> "Ledger":
        """`evidence` has the batches already."""
        own = [batch for batch in batches if batch.source in self._model.kept]
        new = copy.copy(self)
        with np.errstate(all="ignore"):  # a model may overflow far from the data
            if self._drift.any() and own:
                for _, episode in groupby(own, lambda batch: batch.episode):
                    new._add(list(episode), evidence)
            else:
                new._add(own, evidence)
        return new

    def with_batches(self, source: Source, batches: list[Batch], evidence: Evidence) -> "Ledger":
        """With these in place of all that the source gave."""
        others = [batch for batch in self.batches if batch.source is not source]
        own = [b for b in batches if b.episode >= self._since and source in self._model.kept]
        return copy.copy(self)._refitted(sorted(others + own, key=lambda b: b.episode), evidence)

    def after_change(self, episode: int, changed: Mask, evidence: Evidence) -> "Ledger":
        """Data from before `episode` now speaks only of the parameters that have not changed."""
        before = [batch for batch in self.batches if batch.episode < episode]
        new = Ledger(self._model, self._prior)
        new._since, new.laplace = episode, self.laplace
        past = copy.copy(self)._refitted(before, evidence).summary
        new._past = past.loosened(FORGOTTEN * changed * self._prior.std())
        return new._refitted([b for b in self.batches if b.episode >= episode], evidence)

    def likelihood(self, evidence: Evidence) -> Likelihood:
        """By the summary, and of the parameters of the next episode."""
        return Likelihood(self._model, self._prior, evidence, self.summary.loosened(self._drift))

    def posterior(self, evidence: Evidence, may_have_modes: bool) -> Distribution:
        if not self._is_faithful:
            exact = self._exact(self.batches, evidence)
            if self._has_modes or may_have_modes:
                return Particles(exact)
            return Resampled(exact, self.laplace, lambda: Particles(exact))
        likelihood, laplace = self.likelihood(evidence), self.laplace
        if may_have_modes:
            return Particles(likelihood)
        if self._drift.any():
            laplace = mixture_of(minimize(likelihood.linearize, laplace.centres))
        return Resampled(likelihood, laplace, lambda: Particles(likelihood, laplace))

    def _add(self, own: list[Batch], evidence: Evidence) -> None:
        batches, rows = self.batches + own, sum(batch.size for batch in own)
        if self._drift.any() and own:
            old = [b for b in batches if b.episode <= own[-1].episode - DRIFT_WINDOW]
            past = self._past.about(self.summary.anchor, self.summary.log_level)
            self._past, batches = self._folded(past, old), batches[len(old) :]
            self._since = batches[0].episode
        if self._drift.any() or not self._is_faithful or YOUNG * rows >= self._rows + rows:
            self._refitted(batches, evidence)
            return
        self.batches, self._rows = batches, self._rows + rows
        self.shortfall = 0 * self.shortfall
        self.summary = self._folded(self.summary, own)
        self._credit += CATCH_UP * len(own)
        if self._credit >= AT_ONCE:
            behind, self._credit = batches[self._caught_up :][: self._credit], 0
            self._successor = self._folded(self._successor, behind)
            self._caught_up += len(behind)
        if has_caught_up := self._caught_up == len(batches):
            self.summary = self._successor
        theta = self._find_mode(evidence)
        has_moved = self.summary.distance(theta) > 10 + 3 * self._prior.size
        if has_moved and self._rows > 1.25 * self._rows_fitted:  # so the mean cost is bounded
            self._refitted(batches, evidence)
        elif has_caught_up:
            self._successor, self._caught_up = self._begun(theta, self.likelihood(evidence)), 0

    def _refitted(self, batches: list[Batch], evidence: Evidence) -> "Ledger":
        """Finds the mode of the exact posterior, and summarises everything about it."""
        self.batches, self._rows = batches, sum(batch.size for batch in batches)
        exact = self._exact(batches, evidence)
        is_small = exact.work < AFFORDABLE * (
            30 if self._has_modes and not self._model.sensors else 1
        )
        is_small &= not self._drift.any()
        if has_doubled := self._rows >= 2 * self._rows_searched:
            self._rows_searched = self._rows
        if is_small and (has_doubled or self._has_modes):
            self.laplace = laplace_mixture(exact, 64, 3, self.laplace.centres, 0.01)
        else:
            self.laplace = self._search(evidence, has_doubled)
        self._has_modes = is_small and len(self.laplace.shares) > 1
        anchor = self._prior.theta(self.laplace.centre)
        self._successor, self._caught_up = self._begun(anchor, exact), 0
        self.summary, self._rows_fitted = self._folded(self._successor, batches), self._rows
        self.shortfall = self._find_mode(evidence) - anchor
        self._is_faithful = not self._has_modes
        if self._is_faithful and is_small and exact.work < AFFORDABLE:
            z = self.laplace.place(normal_points(PILOT, self._prior.size))
            errors = exact.energy(z) - self.likelihood(evidence).energy(z)
            self._is_faithful = bool(errors.std() < FAITHFUL)
        return self

    def _search(self, evidence: Evidence, also_from_prior: bool) -> Mixture:
        """Long data is fitted on a part first, so that few passes go over all of it."""

        def descend(batches: list[Batch], starts: Array) -> Minima:
            rows = sum(batch.size for batch in batches)
            most = max(5, min(100, 300_000 // (rows + 1)))
            linearize = self._exact(batches, evidence).linearize
            return minimize(linearize, starts, 0.01 + 6e-5 * rows, most, reach=2.0)

        order = np.random.default_rng(0).permutation(len(self.batches))
        counts = np.cumsum([self.batches[i].size for i in order]).searchsorted(PARTS) + 1
        parts = [[self.batches[i] for i in order[:n]] for n in counts if 2 * n < len(order)]
        parts, starts = [*parts, self.batches], self.laplace.centre[None]
        if also_from_prior:
            fresh = _along_axes(self._exact(parts[0], evidence))
            starts = np.vstack([starts, fresh]) if starts.any() else fresh[None]
        for part in parts:
            minima = descend(part, starts)
            starts = minima.z[None, minima.energy.argmin()]
        if not np.isfinite(minima.energy).any():
            raise DataError("the model is not finite on this data for any likely parameters")
        return mixture_of(minima)

    def _find_mode(self, evidence: Evidence) -> Array:
        now = Likelihood(self._model, self._prior, evidence, self.summary)
        z = self.laplace.centre
        step, whitener = newton_step(z, now.linearize(z[None]))
        if np.linalg.norm(whitener @ step) < 1 and np.abs(step).max() < 0.2:  # as it mostly is
            self.laplace = Mixture((z + step)[None], whitener[None], np.ones(1))
        else:
            self.laplace = mixture_of(minimize(now.linearize, z[None], 1e-3))
        return self._prior.theta(self.laplace.centre)

    def _exact(self, batches: Sequence[Batch], evidence: Evidence) -> Likelihood:
        return Likelihood(self._model, self._prior, evidence, self._past, batches)

    def _begun(self, anchor: Array, likelihood: Likelihood) -> Summary:
        log_level = self._past.log_level
        if self._model.learn_noise and len(log_level):
            levels = likelihood.noise.log_level(likelihood.squares(anchor[None]))
            log_level = levels[-len(log_level) :, 0]
        return self._past.about(anchor, log_level)

    def _folded(self, summary: Summary, batches: Sequence[Batch]) -> Summary:
        if not self._drift.any():
            return self._with_rows(summary, batches) if batches else summary
        for _, episode in groupby(batches, lambda batch: batch.episode):
            summary = self._with_rows(summary.loosened(self._drift), list(episode))
        return summary

    def _with_rows(self, summary: Summary, batches: Sequence[Batch]) -> Summary:
        at, model = summary.anchor[None], self._model
        channels = [c for r in model.records(batches) for c in r.linearize(at)[0].swapaxes(0, 1)]
        rows = [c * np.exp(-level) for c, level in zip(channels, summary.log_level, strict=True)]
        rows += [recordings.linearize(at)[1][0] for recordings in model.recordings(batches)]
        return summary.plus(np.concatenate(rows), np.array([c[:, 0] @ c[:, 0] for c in channels]))


def _along_axes(likelihood: Likelihood) -> Array:
    """A start that needs no gradient, which is flat or chaotic where a filter cannot keep track."""
    size = likelihood.prior.size
    z, lowest = np.zeros(size), likelihood.energy(np.zeros((1, size)))[0]
    for probes in PROBES:
        for axis in np.eye(size):
            trials = z + np.outer(probes, axis)
            energy = likelihood.energy(trials) + (trials**2).sum(axis=1) / 2
            if energy.min() < lowest:
                z, lowest = trials[energy.argmin()], energy.min()
    return z
