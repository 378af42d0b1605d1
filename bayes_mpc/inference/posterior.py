"""The posterior over a scenario's physical parameters."""

import dataclasses
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayes_mpc.arrays import Array
from bayes_mpc.errors import DataError
from bayes_mpc.inference.belief import Belief
from bayes_mpc.inference.checking.check import Check
from bayes_mpc.inference.checking.monitor import Monitor
from bayes_mpc.inference.fitting.condensed import condensed, restore
from bayes_mpc.inference.fitting.fit import Fit
from bayes_mpc.inference.functions.bands import Band, Bands
from bayes_mpc.inference.functions.learning import FunctionLearning
from bayes_mpc.inference.functions.ranges import within_ranges
from bayes_mpc.inference.intake import (
    Stretch,
    fingerprint,
    from_rest,
    plant_batches,
    scored,
    without_faults,
)
from bayes_mpc.inference.joint_prior import is_weight
from bayes_mpc.inference.log import Batch, Surprise, forked
from bayes_mpc.inference.reading import belief_of, described, drawn, means
from bayes_mpc.inference.structure.analysis import structure_of
from bayes_mpc.model.prior import Prior
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.model.trajectory import Trajectory

MEMORY = 131_072  # rows
AWAITED = 1024  # episodes that may still get a score
EARLY_SCORES = 16  # they say most of the goal, and their states were estimated when least was known


class Posterior:
    """Every answer depends on the data added so far, and on no earlier question.

    Parameter vectors follow `scenario.parameter_names` and lie within the priors' support.
    Absurd data raises DataError and changes nothing.
    """

    def __init__(self, scenario: Scenario, memory: int = MEMORY) -> None:
        """Beyond about `memory` rows, old data is summarised for good, and dropped."""
        self._scenario, self._structure = scenario, structure_of(scenario)
        fit = Fit(self._structure.exact, memory)
        self._monitor = Monitor(self._structure, fit, scenario.sensors.dt)
        self._episodes = self._estimated = 0
        self.functions = FunctionLearning.of(scenario)
        self._unscored: dict[bytes, Stretch] = {}

    @property
    def fit(self) -> Fit:
        return self._monitor.fit

    def fork(self) -> "Posterior":
        """A copy that learns on its own."""
        new = forked(self)
        new._monitor = forked(self._monitor)
        return new

    def condensed(self) -> dict[str, Any]:
        """As plain numbers, from which `restore` carries on as if the data were added again."""
        is_sampled, episodes = self.fit.layout.is_sampled, self._episodes
        return {"is_sampled": is_sampled, "episodes": episodes, "fit": condensed(self.fit)}

    def restore(self, plain: dict[str, Any]) -> bool:
        """For an empty posterior of the same scenario. False, and no change, if it does not fit."""
        if self.functions:  # their priors and terms were found from the data itself
            return False
        new, layout = self.fork(), self._structure.exact
        try:
            if plain["is_sampled"]:
                new._monitor.include(layout := self._structure.layout(True, layout.nuisance))
            new._monitor.fit = Fit(layout, self.fit._memory)
            restore(new.fit, plain["fit"])
            new._episodes = new._monitor.since = int(plain["episodes"])
        except (ValueError, LookupError, TypeError):
            return False
        vars(self).update(vars(new))
        return True

    def learn(
        self,
        trajectory: Trajectory,
        feedback: ArrayLike | None = None,
        inherited: bool = False,
        duration: float | None = None,
    ) -> Check:
        """Learns from one episode. `inherited` data is from another run, perhaps another plant.

        Time then moves on by `duration` episodes: one, or the share of one that a stretch lasts.
        """
        return self._whole(
            lambda new: new._learn([(trajectory, feedback)], inherited, duration, True)
        )

    def learn_together(
        self, pieces: Iterable[tuple[Trajectory, ArrayLike | None]], inherited: bool = False
    ) -> Check:
        """Learns from the pieces of a log, each with its feedback, and checks them as one."""
        return self._whole(lambda new: new._learn(pieces, inherited, None, False))

    def add_transitions(self, trajectory: Trajectory) -> Check:
        """Learns from an episode whose feedback comes later, or never."""
        return self.learn(trajectory)

    def add_feedback(self, trajectory: Trajectory, feedback: ArrayLike) -> Check:
        """Learns from the trajectory's whole cost, or from each stage's and then the terminal's."""
        return self._whole(lambda new: new._add_feedback(trajectory, feedback))

    def add_verdict(
        self, trajectories: Sequence[Trajectory], surprise: Surprise, nuisance: Mapping[str, Prior]
    ) -> Check:
        """Learns from a judgement of episodes that have been added with no feedback.

        `surprise(costs, nuisance)` is minus the log of its probability, for rows of predicted
        costs, and for an array of each of the `nuisance` parameters, which are learned too.
        """
        return self._whole(lambda new: new._add_verdict(trajectories, surprise, nuisance))

    def advance(self, duration: float) -> None:
        """So many episodes pass with no data, and parameters drift."""
        self._monitor.fit = self.fit.advanced(duration)

    def sample(self, rng: np.random.Generator) -> Array:
        theta = drawn(self.fit, self._monitor.widths, (), lambda own: own.sample(rng))
        return theta[: len(self._scenario.priors)]

    def samples(self, rng: np.random.Generator, count: int, calibration: bool = False) -> Array:
        """A row for each draw: far quicker than `sample`, but from a finite set of points.

        With `calibration`, those of `belief().calibration` follow in each row.
        """
        theta = drawn(self.fit, self._monitor.widths, (count,), lambda own: own.samples(rng, count))
        end = theta.shape[1] - len(self.fit.layout.nuisance or ())
        return theta[:, : end if calibration else len(self._scenario.priors)]

    def mean(self) -> Array:
        return means(self.fit)[: len(self._scenario.priors)]

    def belief(self) -> Belief:
        belief = belief_of(self._scenario, self.fit, self._monitor.widths)
        if self.functions:
            return dataclasses.replace(belief, curves=self.functions.curves(*self._moments()))
        return belief

    def function(self, name: str, points: ArrayLike) -> Band:
        if not self.functions:
            raise DataError(
                f"there is no function '{name}': the problem has no Unknown or residual"
            )
        return Bands(self.functions.tuning, *self._moments()).at(name, points)

    def tamed(self, draws: Array) -> Array:
        """Draws to plan with: where no data has reached a function, they keep to its mean."""
        if not self.functions:
            return draws
        mean, covariance = self._moments()
        lower, upper = np.transpose([prior.support() for prior in self._scenario.priors.values()])
        tamed = mean + self.functions.tamed(draws - mean, covariance)
        return np.where((lower < tamed) & (tamed < upper), tamed, draws)

    def gaussian(self) -> tuple[tuple[str, ...], Array, Array]:
        """The names, mode and covariance of all parameters, the calibration's too, by Laplace."""
        layout, local, widths = self.fit.layout, self.fit.local(), self._monitor.widths
        own = np.flatnonzero(np.isin([*layout.priors], layout.names))
        mode, covariance = layout.stated.copy(), np.zeros((len(layout.stated),) * 2)
        mode[own] = local.mode
        covariance[np.ix_(own, own)] = local.covariance * (
            1 if widths is None else np.outer(widths, widths)
        )
        return tuple(layout.priors), mode, covariance

    def describe(self) -> str:
        """Which parameters are updated how."""
        layout = self.fit.layout
        if not self._scenario.has_exact_states:
            layout = self._structure.layout(True, layout.nuisance)
        return described(self._scenario, layout)

    def _moments(self) -> tuple[Array, Array]:
        own = slice(len(self._scenario.priors))
        return self.mean(), self.gaussian()[2][own, own]

    def _tune(self, added: list[Trajectory], plant: list[Batch]) -> list[str]:
        """Outliers come last: they are what a function cannot follow under its best prior."""
        if not self.functions:
            return []
        before, noise = self.functions, None
        if self._scenario.settings["learn_noise"] or self._scenario.sensors.disturbed:
            noise = belief_of(self._scenario, self.fit, None)
        self.functions, findings = before.after(self._monitor, added, noise)
        if outliers := self._monitor.screen(plant):
            self.functions, more = self.functions.after(self._monitor, [], noise)
            findings += outliers + more
        return findings

    def _whole(self, update: Callable[["Posterior"], list[str]]) -> Check:
        """All of the update, or on an error none of it."""
        findings = update(new := self.fork())
        vars(self).update(vars(new))
        return Check(tuple(findings))

    def _learn(
        self,
        pieces: Iterable[tuple[Trajectory, ArrayLike | None]],
        inherited: bool,
        duration: float | None,
        screens: bool,
    ) -> list[str]:
        scenario, first, time = self._scenario, self._episodes, self.fit.now
        plant, scores, findings, lasted = list[Batch](), [], list[str](), 0.0
        added: list[Trajectory] = []
        for given, feedback in pieces:
            trajectory, faults = without_faults(scenario, given) if screens else (given, [])
            time, findings = time + lasted, findings + faults
            if self.functions:
                trajectory, is_scored = within_ranges(scenario, trajectory, self.mean())
                added, feedback = [*added, trajectory], feedback if is_scored else None
            batches, at = plant_batches(self._structure, trajectory, self._episodes, time)
            if batches and at.samples and at.samples.start is None and scenario.sensors.past_inputs:
                self._include(True)
                batches = [
                    from_rest(self._structure.sensors, at.samples, self.fit.rough_draws(256, time))
                ]
                at = at._replace(samples=batches[0])
            at = at._replace(has_true_states=not faults or trajectory.samples is not None)
            plant, self._episodes = plant + batches, self._episodes + 1
            lasted = 1.0 if given.first_step is None else given.steps / scenario.steps
            if feedback is not None:
                scores.append((scored(scenario, self._structure, trajectory, feedback, at), at))
            elif given.first_step is None:
                awaited = [*self._unscored.items(), (fingerprint(given), at)]
                self._unscored = dict(awaited[-AWAITED:])
        self.advance(time - self.fit.now)
        if plant or scores or added:
            findings += self._add(plant, scores) + self._tune(added, plant)
            findings += self._monitor.check(first, self._episodes - 1, inherited, False)
        self.advance(lasted if duration is None else duration)
        return findings

    def _add_feedback(self, trajectory: Trajectory, feedback: ArrayLike) -> list[str]:
        at, monitor, now = self._stretch_of(trajectory), self._monitor, self.fit.now
        # It is checked as of its own time.
        self.advance(at.time - now if at.episode == self._episodes - 1 else 0.0)
        findings = self._add(
            [], [(scored(self._scenario, self._structure, trajectory, feedback, at), at)]
        )
        if self.functions and not all(f.is_in_plant for f in self._scenario.functions.values()):
            findings += self._tune([], [])
        if at.episode == self._episodes - 1:
            findings += monitor.check(at.episode, at.episode, False, True)
        monitor.fit = monitor.fit.at(now)
        return findings

    def _add_verdict(
        self, trajectories: Sequence[Trajectory], surprise: Surprise, nuisance: Mapping[str, Prior]
    ) -> list[str]:
        places = [self._stretch_of(trajectory) for trajectory in trajectories]
        if all(at.has_true_states for at in places):
            self._include(any(at.samples for at in places), nuisance)
            parts = [
                self._with_states(
                    scored(self._scenario, self._structure, trajectory, 0.0, at), at.samples
                )
                for trajectory, at in zip(trajectories, places, strict=True)
            ]
            parts = [dataclasses.replace(part, weight=None, rows=None) for part in parts]
            verdict = dataclasses.replace(parts[-1], stated=(), parts=(*parts,), surprise=surprise)
            self._monitor.fit = self.fit.plus([verdict])
        return []

    def _stretch_of(self, trajectory: Trajectory) -> Stretch:
        """One that was never added counts as of the last episode."""
        if at := self._unscored.get(fingerprint(trajectory)):
            return at
        last, time = max(self._episodes - 1, 0), max(self.fit.now - 1, 0.0)
        if trajectory.samples is None:
            return Stretch(last, time)
        return Stretch(last, time, self._structure.sensors.batch(trajectory, last, time))

    def _add(self, plant: list[Batch], scores: list[tuple[Batch, Stretch]]) -> list[str]:
        monitor, scores = self._monitor, [pair for pair in scores if pair[1].has_true_states]
        estimated = sum(at.samples is not None for _, at in scores)
        self._include(bool(estimated) or any(b.source is not self._structure.steps for b in plant))
        if not estimated:
            return monitor.add(plant, [batch for batch, _ in scores])
        findings = monitor.add(plant, []) if plant else []  # first, since they improve the states
        before, self._estimated = self._estimated, self._estimated + estimated
        findings += monitor.add([], [self._with_states(batch, at.samples) for batch, at in scores])
        if before < 4 * EARLY_SCORES and before.bit_length() < self._estimated.bit_length() > 1:
            early = [batch for batch in self.fit.log.since(monitor.since) if batch.given]
            again = {
                old: dataclasses.replace(
                    self._with_states(*old.given), doubted=old.doubted, rows=None
                )
                for old in early[:EARLY_SCORES]
                if old.given and old.stated
            }
            monitor.fit = self.fit.revised(again)
        return findings

    def _with_states(self, score: Batch, samples: Batch | None) -> Batch:
        if samples is None:
            return score
        source = self._structure.estimated_scores
        batch = source.estimated(score, samples, self.fit.rough_draws(source.draws, score.time))
        return dataclasses.replace(batch, given=(score, samples))

    def _include(self, is_sampled: bool, nuisance: Mapping[str, Prior] | None = None) -> None:
        """Takes in the parameters that a new kind of data brings."""
        old = self.fit.layout
        if is_sampled <= old.is_sampled and nuisance is None:
            return
        nuisance = old.nuisance if nuisance is None else {**(old.nuisance or {}), **nuisance}
        if (is_sampled := is_sampled or old.is_sampled, nuisance) != (old.is_sampled, old.nuisance):
            tuned = {name: prior for name, prior in old.priors.items() if is_weight(name)}
            layout = self._structure.layout(is_sampled, nuisance)
            self._monitor.include(layout.restated(tuned) if tuned else layout)


def make_posterior(scenario: Scenario, memory: int = MEMORY) -> Posterior:
    """An empty posterior, of the kind that the scenario's `posterior` key names."""
    if scenario.without_residual:
        from bayes_mpc.inference.dormant import DormantResidual  # which builds on this module

        return DormantResidual(scenario, memory)
    return Posterior(scenario, memory)


def prior_mean(scenario: Scenario) -> Array:
    """The mean of the priors, after their cut-offs."""
    return structure_of(scenario).prior_mean.copy()
