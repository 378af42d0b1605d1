"""Keeps a fit, checks the model on its recent data, and acts on what the check finds."""

from collections.abc import Mapping, Sequence

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.errors import DataError
from bayes_mpc.inference.checking.causes import (
    conflicts,
    delay_named,
    find_delay,
    lack_of_excitation,
)
from bayes_mpc.inference.checking.change import Change, find_change
from bayes_mpc.inference.checking.check import listed
from bayes_mpc.inference.checking.misfit import misfits
from bayes_mpc.inference.checking.outliers import Outlier, named
from bayes_mpc.inference.checking.residuals import Residuals, foreseen, residuals_of
from bayes_mpc.inference.checking.screening import (
    LATELY,
    Expectation,
    is_surprising_score,
    with_scores_judged,
    with_steps,
)
from bayes_mpc.inference.checking.widening import scatter, widths
from bayes_mpc.inference.fitting.fit import Fit, Local
from bayes_mpc.inference.joint_prior import is_weight
from bayes_mpc.inference.likelihood.noise import LOG_SPREAD
from bayes_mpc.inference.log import Batch
from bayes_mpc.inference.structure.analysis import Layout, Structure
from bayes_mpc.model.prior import Prior

WINDOW = 8  # the fewest episodes that a check looks back over
LONGEST_WAIT = 32  # episodes between checks, while nothing surprises
COMPARED_FOR = 32  # episodes after inherited data, in which all of them are held against it
CLEARLY_WORSE = 15.0  # in the logarithm of the marginal likelihood
MOST_CHANGES = 3  # in one check
_RESIDUAL = " If it lacks a term, set `residual: true` to learn that."


class Monitor:
    """Its fields are replaced and never changed in place, so a shallow copy is a fork."""

    def __init__(self, structure: Structure, fit: Fit, dt: float) -> None:
        self._structure, self.fit, self._dt = structure, fit, dt
        prior, middle = structure.prior, np.zeros(structure.prior.size)
        self._expected = Expectation(prior.theta(middle), self._noise(None))
        self.since = self._scores_since = 0  # the first episodes that are checked, and judged
        self._checked, self._is_due, self._judges_until = -1, False, 0
        self._inherited_until: int | None = None  # the first episode after inherited data
        self._was_inherited = self._is_troubled = False
        self._scatter = np.ones(prior.size)  # as `scatter` gives it, but for all the data
        self._scatters: tuple[tuple[int, Array], ...] = ()  # as it was after some episodes
        self._local: Local | None = None  # at the last check
        self._said: frozenset[str] = frozenset()  # what is named only once
        self.widths: Array | None = None  # for each unknown, if any is above 1

    def include(self, layout: Layout) -> None:
        """Goes over to a layout with more parameters."""
        place = {name: i for i, name in enumerate(self.fit.layout.names)}
        if tuned := {n: prior for n, prior in self.fit.layout.priors.items() if is_weight(n)}:
            layout = layout.restated(tuned)
        old = [place.get(name, -1) for name in layout.names]
        self._scatter, self.fit = np.append(self._scatter, 1.0)[old], self.fit.under(layout)
        self._local = None
        self.widths = None if self.widths is None else np.append(self.widths, 1.0)[old]

    def add(self, plant: Sequence[Batch], scores: Sequence[Batch]) -> list[str]:
        """Learns from what is not doubted, and names what is."""
        structure, expected = self._structure, self._expected
        kept, outliers, is_surprising = list(plant), list[Outlier](), True
        if not self._structure.has_functions:  # or `screen` follows, once they have been tuned
            kept, outliers, is_surprising = with_steps(self.fit, plant, structure, expected)
        findings = named(outliers, plant[0].episode == plant[-1].episode) if outliers else []
        is_odd = any(is_surprising_score(batch, expected) for batch in scores)
        self._is_due |= is_surprising or is_odd
        if not (scores and (is_odd or self._judges_until)):
            self.fit = self.fit.plus([*kept, *scores])
            return findings
        self.fit, more, moved = with_scores_judged(
            self.fit.plus(kept), scores, self._scores_since, structure, expected
        )
        self._scores_since = self._scores_since if moved is None else moved
        # While a recent score is doubted, each new one may clear it.
        self._judges_until = LATELY if more and moved is None else max(self._judges_until - 1, 0)
        return findings + more

    def screen(self, plant: Sequence[Batch]) -> list[str]:
        """Takes the outliers out of batches that have been added, and names them."""
        local = self.fit.local()
        expected = Expectation(local.mode, self._noise(local.mode))
        kept, outliers, _ = with_steps(self.fit, plant, self._structure, expected)
        if not outliers:
            return []
        self.fit = self.fit.revised(dict(zip(plant, kept, strict=True)))
        return named(outliers, plant[0].episode == plant[-1].episode)

    def normal_equations(self) -> tuple[Array, Array, Array]:
        """Of the problem's own theta, with residuals as measured less predicted."""
        (theta, G, gradient), own = self.fit.normal_equations(), slice(self._structure.size)
        return theta[own], G[own, own], -gradient[own]

    def restate(self, priors: Mapping[str, Prior], start: Array | None = None) -> bool:
        """Fits the log again with other priors for the functions, setting out from `start`.

        Those were chosen on a linearisation. If they prove clearly worse, nothing changes.
        """
        layout = self.fit.layout.restated(priors)
        mode = layout.stated.copy()
        mode[np.isin([*layout.priors], layout.names)] = self.fit.local().mode
        if start is not None:
            mode[: len(start)] = start
        try:
            fit = self.fit.under(layout, mode)
        except DataError:
            return False
        if is_kept := fit.log_evidence() > self.fit.log_evidence() - CLEARLY_WORSE:
            self.fit, self._is_due, self._local = fit, True, None
        return is_kept

    def check(self, first: int, last: int, inherited: bool, only_scores: bool) -> list[str]:
        """After the episodes from `first` to `last` have been added.

        It is made ever less often while the model does well, but covers every episode.
        """
        if not only_scores:
            if self._was_inherited and not inherited:
                self.since = self._inherited_until = first
            self._was_inherited = inherited
        wait = min(
            (last - self.since + 2) // 3, LONGEST_WAIT, 4 if self.widths is not None else last
        )
        drifts = any(fit.drifts for fit in self.fit.blocks)
        if not (self._is_due or self._is_troubled or drifts or last - self._checked >= wait):
            return []
        begin = max(min(first, self._checked + 1, last + 1 - WINDOW), self.since)
        if self.since == self._inherited_until and last < self.since + COMPARED_FOR:
            begin = self.since
        with np.errstate(all="ignore"):
            found = self._findings(last if drifts else begin, first, last, inherited, only_scores)
        self._checked, self._is_due = last, False
        return found

    def _findings(
        self, begin: int, first: int, last: int, inherited: bool, only_scores: bool
    ) -> list[str]:
        structure, layout, findings = self._structure, self.fit.layout, list[str]()
        names, own = layout.names, structure.prior.size
        stated = [name for name in names[:own] if not is_weight(name)]
        # Noise levels act on the variances too, of which the residuals say nothing.
        is_level = [
            i >= own and layout.priors[n].family == "lognormal" for i, n in enumerate(names)
        ]
        may_jump = ~np.array(
            [is_weight(n) or level for n, level in zip(names, is_level, strict=True)], np.bool_
        )
        # The walk of a disturbance rises when a load comes, which is no change of the parameters.
        may_hide = any(is_level) and not any(n.startswith("process_noise.offset_") for n in names)
        before, noise = self._local, self._expected.noise
        local, parts = self._residuals(begin)
        for _ in range(MOST_CHANGES):
            # Pieces of one log are of one plant, but an earlier run may have seen several.
            candidates = range(max(begin, 1), (last if inherited else first) + 1)
            change = find_change(
                parts, local, candidates, self._scatter_before, may_jump, self._inherited_until
            )
            new = [b for b in self.fit.log.since(first) if not b.is_score and first - begin >= 2]
            if not (change or findings) and may_hide and before and new:
                # Learned noise levels may have risen to hide a large jump.
                seen, own_parts = foreseen(new, before, noise)
                change = find_change(own_parts, seen, [first], self._scatter_before, may_jump, None)
            if change is None:
                break
            self._act_on(change)
            begin = change.episode
            local, parts = self._residuals(begin)
            findings.append(self._described(change, local, last))

        is_wrong, has_cause = False, False
        for part in parts:
            faults, explained = misfits(part, local, stated, first)
            # Between exact states of known noise, a delay shows in the other tests first.
            is_plain = part.source is structure.steps and not layout.certain.learn_noise
            delay = None if is_plain and not (faults or self._is_due) else find_delay(part, local)
            if delay and delay.gain > 0.7 * explained:
                faults, has_cause = [delay_named(delay, self._dt, local, stated)], True
            elif faults and structure.offers_residual and not part.batches[0].stated:
                faults[-1] += _RESIDUAL * any("go with" in f or "lean" in f for f in faults)
            is_wrong |= bool(faults)
            if part.batches[0].stated or not only_scores:
                own_outliers = [
                    outlier for outlier in part.outliers if outlier.batch.episode >= first
                ]
                findings += faults + named(own_outliers, first == last)
            if part.source is structure.steps and begin == 0 and "excitation" not in self._said:
                levels = np.array([channel.noise for channel in structure.channels[:-1]])
                if still := lack_of_excitation(part, local, stated, levels):
                    findings, self._said = findings + still, self._said | {"excitation"}
        if parts and names:
            self._widen(parts, local, is_wrong, begin <= 0)
            self._scatters = (*self._scatters[-4 * WINDOW :], (last, self._scatter))
        for name, sentence in conflicts(local, [(n, layout.priors[n]) for n in names], own):
            if not (name in self._said or is_weight(name) or has_cause):
                findings, self._said = [*findings, sentence], self._said | {name}
        return findings + self._unsettled(local, stated)

    def _widen(self, parts: list[Residuals], local: Local, is_wrong: bool, is_all: bool) -> None:
        """Recent data speaks for its share of what is known. Inherited scatter fades slowly."""
        rarity = 1.0 if is_wrong else 0.01 if self._is_troubled else 1e-4
        ratio, share = scatter(parts, local, rarity)
        self._is_troubled = is_wrong or bool((ratio > 1).any())
        is_kept = (ratio < self._scatter) & (self._inherited_until is not None)
        share = np.where(is_all, 1.0, share / np.where(is_kept, WINDOW, 1))
        self._scatter = self._scatter + share * (ratio - self._scatter)
        factors = widths(self._scatter, local)
        self.widths = factors if (factors > 1.05).any() else None

    def _scatter_before(self, episode: int) -> Array:
        """What came later may be the very change that is in question."""
        earlier = [s for at, s in self._scatters if at < episode and len(s) == len(self._scatter)]
        return np.minimum(earlier[-1], self._scatter) if earlier else np.ones(len(self._scatter))

    def _residuals(self, begin: int) -> tuple[Local, list[Residuals]]:
        local = self._local = self.fit.local()
        self._expected = Expectation(local.mode, self._noise(local.mode))
        recent = self.fit.log.since(begin)
        recent = [b for b in recent if not (b.stated and b.episode < self._scores_since)]
        return local, residuals_of(recent, local, self._expected.noise)

    def _noise(self, theta: Array | None) -> dict[str, Array]:
        """Ratios that learned noise is unlikely to exceed. A few scores can be fitted exactly."""
        if not self.fit.layout.certain.learn_noise:
            return {}
        channels, blocks = self._structure.channels, self.fit.layout.blocks
        likely = {} if theta is None else {block: theta[None, block.unknowns] for block in blocks}
        ratios, counts = self.fit.noise_ratios(likely, len(channels))
        spare = counts - [len(channel.parameters) for channel in channels]
        room = np.exp(1.5 / np.sqrt(2 * spare.clip(0) + LOG_SPREAD**-2))
        ratios = np.where(spare < 16, np.maximum(ratios, 1) * room, ratios)
        return {"transitions": ratios[:-1], "feedback": ratios[-1:]}

    def _act_on(self, change: Change) -> None:
        self.fit = self.fit.jumped(change.episode, change.suspected)
        if change.suspected[list(self._structure.channels[-1].parameters)].any():
            self._scores_since = change.episode
        self.since, self._scatter = change.episode, np.where(change.suspected, 1.0, self._scatter)

    def _described(self, change: Change, local: Local, last: int) -> str:
        names, ago = self.fit.layout.names, last - change.episode
        what = ", and ".join(
            f"{names[i]} was {change.before[i]:.3g} and is now about {local.mode[i]:.3g}"
            for i in change.clearest[:3]
        )
        opening = f"The plant changed {f'{ago + 1} episodes ago' if ago else 'before this episode'}"
        if self._inherited_until is not None and change.episode <= self._inherited_until:
            opening = "The plant disagrees with the data from `start_from`"
        relearned = listed(np.array(names)[change.suspected], most=4)
        return f"{opening}: {what}. Earlier data no longer counts for {relearned}."

    def _unsettled(self, local: Local, names: Sequence[str]) -> list[str]:
        shortfall = np.zeros(len(local.point))
        for fit in self.fit.blocks:
            shortfall[fit.block.unknowns] = fit.shortfall
        is_far = shortfall**2 > 9 * local.covariance.diagonal() * self._scatter
        if not (far := [name for name, flag in zip(names, is_far, strict=False) if flag]):
            return []
        return [
            f"The search for {listed(far)} did not settle, so the result may be wrong. Give "
            "priors that are nearer the truth."
        ]
