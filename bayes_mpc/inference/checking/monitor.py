"""Passes data on to the posterior, checks the model on it, and acts on what the check finds."""

import collections
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from bayes_mpc.arrays import Array, Mask
from bayes_mpc.inference.checking.change import Change, find_change, find_disagreement
from bayes_mpc.inference.checking.check import listed
from bayes_mpc.inference.checking.door import Door
from bayes_mpc.inference.checking.misfit import misfits
from bayes_mpc.inference.checking.misses import Misses, Outlier, misses_of
from bayes_mpc.inference.checking.widening import scatter, widths
from bayes_mpc.inference.joint_posterior import JointPosterior, Local
from bayes_mpc.inference.likelihood.sources import Batch

WINDOW = 8  # the episodes that a check looks back over
# Faint patterns need several episodes to show, and the door does not look for them.
CHECKED_AT, CHECKED_EVERY = (1, 5), 128
FALSE_CONFLICTS = 2e-3  # with the priors, for a plant drawn from them
MOST_CHANGES = 3  # in one check


class Monitor:
    def __init__(self, joint: JointPosterior) -> None:
        self._joint, self._door = joint, Door(joint.structure, joint.noise_allowances(None))
        self._recent = collections.deque[Batch]()  # steps and samples; the door has the scores
        self.since = 0  # the first episode that checks look at
        self._inherited_until: int | None = None  # the first episode after inherited data
        self._compare_at = 1  # the count of episodes since then, for the next comparison
        self._was_inherited = self._is_troubled = False
        self._scatter = np.ones(0)  # as `scatter` gives it, but for all the data
        self._scatters = collections.deque[tuple[int, Array]](maxlen=4 * WINDOW)  # by episode
        self._conflicts: set[str] = set()  # those that have been named
        self.widths: Array | None = None  # for each unknown, if any is above 1

    def add(self, plant: Sequence[Batch], scores: list[Batch]) -> list[str]:
        """Learns from what is not doubted, and names what is."""
        joint, kept, outliers = self._joint, [], []
        for batch in plant:
            if batch.source is joint.structure.steps:
                batch, own = self._door.steps(batch)
                outliers += own
            else:
                self._door.samples(batch)
            kept.append(batch)
        believed, replaces, findings = self._door.take_scores(scores)
        joint.add(kept if replaces else kept + believed)
        if replaces:
            joint.replace_scores(believed)
        self._recent += kept
        return (
            _named(outliers, plant[0].episode, plant[-1].episode) + findings
            if outliers
            else findings
        )

    def revise_scores(self, batches: list[Batch]) -> None:
        """These take the place of their episodes' scores."""
        revised = {batch.episode: batch for batch in batches}
        self._door.scores = [revised.get(batch.episode, batch) for batch in self._door.scores]
        self._joint.replace_scores(self._door.believed_scores())

    def check(self, first: int, last: int, inherited: bool, only_scores: bool) -> list[str]:
        """After the episodes from `first` to `last` have been added."""
        if not only_scores:
            if self._was_inherited and not inherited:
                self.since = self._inherited_until = first
            self._was_inherited = inherited
        age = last + 1 - self.since
        while self._inherited_until is None and self._recent:
            if self._recent[0].episode >= min(first, last + 1 - WINDOW):
                break
            self._recent.popleft()
        own = 0 if self._inherited_until is None else last + 1 - self._inherited_until
        if compares := own >= self._compare_at:
            self._compare_at = 1 + own + own // 3  # so that the mean cost stays constant
        is_due = age in CHECKED_AT or age % CHECKED_EVERY == 0 or first < last
        is_due |= self.widths is not None and age % 4 == 0  # so that a false alarm fades
        if not (is_due or compares or self._is_troubled) and self._door.is_usual():
            return []
        more = len(self._joint.layout.unknown) - len(self._scatter)
        self._scatter = np.append(self._scatter, np.ones(more))
        with np.errstate(all="ignore"):
            findings = self._compare(last) if compares else []
            return findings + self._full_check(first, last, inherited, only_scores)

    def _compare(self, last: int) -> list[str]:
        change = find_disagreement(self._joint, self._joint.local(), self._batches(self.since))
        if change is None:
            return []
        self._act_on(change)
        return [self._described(change, self._joint.local(), last)]

    def _full_check(self, first: int, last: int, inherited: bool, only_scores: bool) -> list[str]:
        joint, findings = self._joint, []
        drifts = any(prior.drift for prior in joint.layout.priors.values())
        begin = last if drifts else min(first, last + 1 - WINDOW)
        local, parts = self._misses(max(begin, self.since))
        for _ in range(MOST_CHANGES):
            # Pieces of one log are of one plant, but an earlier run may have seen several.
            latest = last if inherited else first
            candidates = range(max(begin, self.since, 1), latest + 1)
            change = find_change(parts, local, candidates, self._scatter_before, self._levels())
            if change is None:
                break
            self._act_on(change)
            local, parts = self._misses(change.episode)
            findings.append(self._described(change, local, last))
        own = self._names()[: joint.structure.prior.size]
        faults = {misses.source: misfits(misses, local, own, first) for misses in parts}
        if parts and len(local.point):
            self._widen(parts, local, any(faults.values()), max(begin, self.since) <= 0)
            self._scatters.append((last, self._scatter.copy()))
        if only_scores:
            findings += faults.get(joint.structure.scores, [])
        else:
            findings += [sentence for sentences in faults.values() for sentence in sentences]
            outliers = [o for misses in parts for o in misses.outliers if o.episode >= first]
            findings += _named(outliers, first, last)
        return findings + self._new_conflicts(local) + self._unsettled(local)

    def _widen(self, parts: list[Misses], local: Local, is_wrong: bool, is_all: bool) -> None:
        """Recent data speaks for its share of what is known. Inherited scatter fades slowly."""
        ratio, share = scatter(
            parts, local, 1.0 if is_wrong else 0.01 if self._is_troubled else 1e-4
        )
        self._is_troubled = is_wrong or bool((ratio > 1).any())
        is_kept = (ratio < self._scatter) & (self._inherited_until is not None)
        share = np.where(is_all, 1.0, share / np.where(is_kept, WINDOW, 1))
        self._scatter += share * (ratio - self._scatter)
        factors = widths(self._scatter, local)
        self.widths = factors if (factors > 1.05).any() else None

    def _scatter_before(self, episode: int) -> Array:
        """What came later may be the very change that is in question."""
        earlier = [s for at, s in self._scatters if at < episode and len(s) == len(self._scatter)]
        return np.minimum(earlier[-1], self._scatter) if earlier else np.ones(len(self._scatter))

    def _misses(self, begin: int) -> tuple[Local, list[Misses]]:
        local = self._joint.local()
        noise = self._joint.noise_allowances(local.mode)
        self._door.expect(local.mode, local.covariance, noise)
        return local, misses_of(self._batches(begin), local, noise)

    def _batches(self, begin: int) -> list[Batch]:
        scores = self._door.believed_scores(begin)
        return [batch for batch in self._recent if batch.episode >= begin] + scores

    def _act_on(self, change: Change) -> None:
        cost = self._joint.structure.channels[-1]
        self._joint.change(change.episode, change.suspected, self._batches(change.episode))
        if change.suspected[list(cost.parameters)].any():
            self._door.forget_scores_before(change.episode)
        self.since, self._scatter[change.suspected] = change.episode, 1.0

    def _described(self, change: Change, local: Local, last: int) -> str:
        names, ago = self._names(), last - change.episode
        what = ", and ".join(
            f"{names[i]} was {change.before[i]:.3g} and is now about {local.mode[i]:.3g}"
            for i in change.clearest[:3]
        )
        opening = f"The plant changed {f'{ago + 1} episodes ago' if ago else 'before this episode'}"
        if self._inherited_until is not None and change.episode <= self._inherited_until:
            opening = "The plant disagrees with the data from `start_from`"
        relearned = listed(np.array(names)[change.suspected], most=4)
        return f"{opening}: {what}. Earlier data no longer counts for {relearned}."

    def _new_conflicts(self, local: Local) -> list[str]:
        findings, is_level = [], self._levels()
        limit = -ndtri(FALSE_CONFLICTS / (2 * max(len(local.point), 1)))
        for i in np.flatnonzero(np.abs(local.surprise) > limit).tolist():
            name, z = self._names()[i], local.surprise[i]
            prior = self._joint.layout.priors[name]
            is_a_good_sensor = is_level[i] and z < 0
            if name in self._conflicts or is_a_good_sensor:
                continue
            self._conflicts.add(name)
            edge = prior.support()[int(z > 0)]
            where = f"puts it at {local.mode[i]:.3g}"
            if abs(local.mode[i] - edge) < 0.02 * prior.std and (
                edge or prior.family != "lognormal"
            ):
                where = f"presses it against its limit of {edge:.3g}"
            findings.append(
                f"The data contradicts the prior of {name}, {prior.mean:.3g} ± {prior.std:.3g}, "
                f"and {where}. Check the units, and that prior."
            )
        return findings

    def _unsettled(self, local: Local) -> list[str]:
        own, shortfall = self._joint.structure.prior.size, np.zeros(len(local.point))
        for block, ledger in self._joint.ledgers.items():
            shortfall[block.unknowns] = ledger.shortfall * (
                not any(p.drift for p in block.prior.priors)
            )
        is_far = shortfall**2 > 9 * local.covariance.diagonal() * self._scatter
        if not (names := np.array(self._names())[:own][is_far[:own]].tolist()):
            return []
        return [
            f"The search for {listed(names)} did not settle, so the result may be wrong. Give "
            "priors that are nearer the truth."
        ]

    def _levels(self) -> Mask:
        """The sensor model's lognormal unknowns, which are its noise levels and lags."""
        priors, own = self._joint.layout.priors, self._joint.structure.prior.size
        is_log = np.array([priors[name].family == "lognormal" for name in self._names()], np.bool_)
        return is_log & (np.arange(len(is_log)) >= own)

    def _names(self) -> list[str]:
        return [name for name, prior in self._joint.layout.priors.items() if not prior.known]


def _named(outliers: list[Outlier], first: int, last: int) -> list[str]:
    if not outliers:
        return []
    worst = [
        f"{o.name} at step {o.step}{f' of piece {o.episode - first + 1}' * (first < last)} "
        f"({o.size:.0f} times the noise)"
        for o in sorted(outliers, key=lambda o: -o.size)[:3]
    ]
    if len(outliers) == 1:
        return [f"A sample is doubted: {worst[0]}."]
    return [f"{len(outliers)} samples are doubted, most of all {', '.join(worst)}."]
