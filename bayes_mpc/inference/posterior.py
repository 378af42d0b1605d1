"""The posterior over a scenario's physical parameters."""

import dataclasses
from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import ArrayLike

from bayes_mpc.arrays import Array
from bayes_mpc.inference.belief import Belief
from bayes_mpc.inference.checking.check import Check, listed
from bayes_mpc.inference.checking.monitor import Monitor
from bayes_mpc.inference.checking.widening import widened
from bayes_mpc.inference.filtering.scores import PATHS, allowing_for_estimates
from bayes_mpc.inference.joint_posterior import JointPosterior
from bayes_mpc.inference.likelihood.noise import NOISE_FLOOR
from bayes_mpc.inference.likelihood.sources import Batch, score_batch, step_batches
from bayes_mpc.inference.methods.distribution import Distribution
from bayes_mpc.inference.structure.analysis import structure_of
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.model.trajectory import Trajectory

# The first scores say most of the goal, and their states were estimated when least was known.
EARLY_SCORES, REDONE_AT = 16, (2, 3, 4, 6, 8, 12, 16, 32, 64)  # scores, and episodes


class Posterior:
    """Every answer depends on the data added so far, and on no earlier question.

    Parameter vectors follow `scenario.parameter_names` and lie within the priors' support.
    Absurd data raises DataError and changes nothing.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._structure = scenario, structure_of(scenario)
        self._joint = JointPosterior(self._structure, scenario.settings["learn_noise"])
        self._monitor = Monitor(self._joint)
        self._stated = scenario.parameters()
        self._episodes, self._awaits_score = 0, False
        self._early_scores: list[tuple[Trajectory, Batch]] = []  # of estimated states

    def learn(
        self, trajectory: Trajectory, feedback: ArrayLike | None = None, inherited: bool = False
    ) -> Check:
        """Learns from one episode. `inherited` data is from another run, perhaps another plant."""
        return self.learn_together([(trajectory, feedback)], inherited)

    def learn_together(
        self, pieces: Iterable[tuple[Trajectory, ArrayLike | None]], inherited: bool = False
    ) -> Check:
        """Learns from trajectories, each with its feedback, and checks them as one."""
        first, last, plant, scored = self._episodes, self._episodes - 1, [], []
        for last, (trajectory, feedback) in enumerate(pieces, first):
            if trajectory.samples is None:
                plant += step_batches(self._structure.steps, trajectory, last)
            elif sensors := self._structure.sampled.sensors:
                batches = sensors.batches(trajectory.samples, last)
                # Even with no sample, a score needs the filter to say how little is known.
                plant += [b for b in batches if feedback is not None or b.weights().any()]
            if feedback is not None:
                scored.append((trajectory, self._score(trajectory, feedback, last)))
        if not (plant or scored):
            return Check()
        findings = []
        if plant and any(trajectory.samples for trajectory, _ in scored):
            # The samples come first, since they improve the states that were scored.
            findings, plant = self._monitor.add(plant, []), []
        findings += self._add(plant, scored, last + 1 in REDONE_AT)
        self._episodes, self._awaits_score = last + 1, feedback is None
        return Check(tuple(findings + self._monitor.check(first, last, inherited, False)))

    def add_transitions(self, trajectory: Trajectory) -> Check:
        """Learns from an episode whose feedback comes later, or never."""
        return self.learn(trajectory)

    def add_feedback(self, trajectory: Trajectory, feedback: ArrayLike) -> Check:
        """Learns from the trajectory's whole cost, or from each stage's and then the terminal's."""
        episode = self._episodes - self._awaits_score
        scored = [(trajectory, self._score(trajectory, feedback, episode))]
        if trajectory.samples and not self._joint.layout.sensors:  # so it held no sample
            return self.learn(trajectory, feedback)
        findings = self._add([], scored, episode + 1 in REDONE_AT)
        self._episodes, self._awaits_score = episode + 1, False
        return Check(tuple(findings + self._monitor.check(episode, episode, False, True)))

    def sample(self, rng: np.random.Generator) -> Array:
        return self._drawn((), lambda distribution: distribution.sample(rng))

    def samples(self, rng: np.random.Generator, count: int) -> Array:
        """A row for each draw: far quicker than `sample`, but from a finite set of points."""
        return self._drawn((count,), lambda distribution: distribution.samples(rng, count))

    def mean(self) -> Array:
        return self._means()[: len(self._stated)]

    def belief(self) -> Belief:
        scenario, joint, mean = self._scenario, self._joint, self._means()
        covariance, interval = np.zeros((len(mean),) * 2), np.array([mean, mean])
        examples = {}
        for block, distribution in joint.distributions():
            own, (spread, ends, examples[block]) = block.positions, distribution.spread()
            if self._monitor.widths is not None:
                factors = self._monitor.widths[block.unknowns]
                spread = spread * np.outer(factors, factors)
                ends = widened(ends, mean[own], factors, block.prior)
            covariance[np.ix_(own, own)], interval[:, own] = spread, ends
        names = tuple(joint.layout.priors)
        noise = np.append(scenario.process_noise, scenario.settings["feedback_noise"])
        if joint.learn_noise:
            learned = joint.noise_ratios(examples) * [c.noise for c in self._structure.channels]
            noise = np.where(np.array(joint.evidence.counts) > 0, learned, noise)
            for i, state in enumerate(scenario.state_names):
                if (name := f"process_noise.{state}") in names:
                    noise[i] = mean[names.index(name)]

        def part(own: slice) -> Belief:
            ends = interval[0, own], interval[1, own]
            return Belief(
                names[own], mean[own], covariance[own, own], *ends, noise[:-1], float(noise[-1])
            )

        size = len(self._stated)
        calibration = part(slice(size, None)) if len(names) > size else None
        return dataclasses.replace(part(slice(size)), calibration=calibration)

    def describe(self) -> str:
        """Which parameters are updated how."""
        scenario = self._scenario
        layout = self._joint.layout if scenario.has_exact_states else self._structure.sampled
        groups: dict[str, list[str]] = {}
        for block in layout.blocks:
            groups.setdefault(block.method, []).extend(block.names)
        groups["known"] = [name for name, prior in scenario.priors.items() if prior.known]
        sentences = [f"{listed(names)}: {how}." for how, names in groups.items() if names]
        states = zip(scenario.state_names, self._structure.channels, strict=False)
        floored = [n for n, c in states if c.parameters and scenario.process_noise[c.index] == 0]
        if floored:
            sentences.append(f"The noise of 0 on {listed(floored)} is taken as {NOISE_FLOOR:g}.")
        if self._joint.learn_noise:
            sentences.append("The noise levels are learned too.")
        return " ".join(sentences) or "There are no parameters to learn."

    def _score(self, trajectory: Trajectory, feedback: ArrayLike, episode: int) -> Batch:
        structure, values = self._structure, self._scenario.checked_feedback(trajectory, feedback)
        return score_batch(structure.scores, trajectory, values, episode, structure.has_stage_cost)

    def _add(
        self, plant: list[Batch], scored: list[tuple[Trajectory, Batch]], redo: bool
    ) -> list[str]:
        sensors = self._joint.layout.sensors
        if not (sensors and scored):
            return self._monitor.add(plant, [batch for _, batch in scored])
        draws = self._joint.rough_draws(PATHS)

        def estimated(t: Trajectory, batch: Batch) -> Batch:
            return (
                allowing_for_estimates(batch, t, self._scenario, sensors, draws)
                if t.samples
                else batch
            )

        early = [pair for pair in self._early_scores if pair[1].episode >= self._monitor.since]
        if redo and early:
            self._monitor.revise_scores([estimated(*pair) for pair in early])
        self._early_scores = (early + scored)[:EARLY_SCORES]
        return self._monitor.add(plant, [estimated(*pair) for pair in scored])

    def _drawn(self, shape: tuple[int, ...], draw: Callable[[Distribution], Array]) -> Array:
        theta, size = np.empty((*shape, len(self._joint.layout.priors))), len(self._stated)
        theta[..., :size] = self._stated
        for block, distribution in self._joint.distributions():
            values, factors = draw(distribution), self._monitor.widths
            if factors is not None and (factors := factors[block.unknowns]).max() > 1:
                ledger = self._joint.ledgers.get(block)  # whose mode needs no particles
                centre = block.prior.theta(ledger.laplace.centre) if ledger else distribution.mean()
                values = widened(values, centre, factors, block.prior)
            theta[..., block.positions] = values
        return theta[..., :size]

    def _means(self) -> Array:
        theta = np.array([prior.mean for prior in self._joint.layout.priors.values()], np.float64)
        for block, distribution in self._joint.distributions():
            theta[block.positions] = block.prior.clip(distribution.mean())
        return theta


def make_posterior(scenario: Scenario) -> Posterior:
    """An empty posterior, of the kind that the scenario's `posterior` key names."""
    return Posterior(scenario)


def prior_mean(scenario: Scenario) -> Array:
    """The mean of the priors, after their cut-offs."""
    return structure_of(scenario).prior_mean.copy()
