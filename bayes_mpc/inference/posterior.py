"""The posterior over a scenario's physical parameters."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from bayes_mpc.arrays import Array
from bayes_mpc.inference.belief import Belief
from bayes_mpc.inference.checking.check import Check
from bayes_mpc.inference.likelihood.noise import NOISE_FLOOR, UnknownNoise
from bayes_mpc.inference.methods.distribution import Distribution, Spread
from bayes_mpc.inference.structure.analysis import structure_of
from bayes_mpc.inference.structure.block import Block
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.model.trajectory import Trajectory


class Posterior:
    """Every answer depends on the data added so far, and on no earlier question.

    Parameter vectors follow `scenario.parameter_names` and lie within the priors' support.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._structure = scenario, structure_of(scenario)
        self._learn_noise: bool = scenario.settings["learn_noise"]
        self._evidence = self._structure.no_evidence(self._learn_noise)
        self._stated = scenario.parameters()
        self._fitted: dict[Block, Distribution] = {}

    def learn(
        self, trajectory: Trajectory, feedback: ArrayLike | None = None, inherited: bool = False
    ) -> Check:
        """Learns from one episode. `inherited` data is from another run, perhaps another plant."""
        return self.learn_together([(trajectory, feedback)], inherited)

    def learn_together(
        self, pieces: Iterable[tuple[Trajectory, ArrayLike | None]], inherited: bool = False
    ) -> Check:
        """Learns from trajectories, each with its feedback, and checks them as one."""
        for trajectory, feedback in pieces:
            self.add_transitions(trajectory)
            if feedback is not None:
                self.add_feedback(trajectory, feedback)
        return Check()

    def add_transitions(self, trajectory: Trajectory) -> None:
        """Learns from the measured entries. Absurd data raises DataError and changes nothing."""
        self._evidence.add_transitions(trajectory)
        self._fitted.clear()

    def add_feedback(self, trajectory: Trajectory, feedback: ArrayLike) -> Check:
        """Learns from the trajectory's whole cost, or from each stage's and then the terminal's."""
        values = self._scenario.checked_feedback(trajectory, feedback)
        self._evidence.add_feedback(trajectory, values)
        self._fitted.clear()
        return Check()

    def sample(self, rng: np.random.Generator) -> Array:
        theta = self._stated.copy()
        for block, distribution in self._distributions():
            theta[block.positions] = distribution.sample(rng)
        return theta

    def samples(self, rng: np.random.Generator, count: int) -> Array:
        """A row for each draw: far quicker than `sample`, but from a finite set of points."""
        theta = np.tile(self._stated, (count, 1))
        for block, distribution in self._distributions():
            theta[:, block.positions] = distribution.samples(rng, count)
        return theta

    def mean(self) -> Array:
        theta = self._stated.copy()
        for block, distribution in self._distributions():
            theta[block.positions] = block.prior.clip(distribution.mean())
        return theta

    def belief(self) -> Belief:
        covariance = np.zeros((len(self._stated),) * 2)
        interval = np.array([self._stated, self._stated])
        spreads = {block: distribution.spread() for block, distribution in self._distributions()}
        for block, spread in spreads.items():
            covariance[np.ix_(block.positions, block.positions)] = spread.covariance
            interval[:, block.positions] = spread.interval
        scenario = self._scenario
        noise = np.append(scenario.process_noise, scenario.settings["feedback_noise"])
        if self._learn_noise:
            has_data = np.array(self._evidence.counts) > 0
            noise = np.where(has_data, self._learned_noise(spreads), noise)
        lower, upper = interval
        return Belief(
            scenario.parameter_names,
            self.mean(),
            covariance,
            lower,
            upper,
            noise[:-1],
            float(noise[-1]),
        )

    def describe(self) -> str:
        """Which parameters are updated how."""
        scenario = self._scenario
        groups: dict[str, list[str]] = {}
        for block in self._structure.blocks:
            groups.setdefault(block.method, []).extend(block.names)
        groups["known"] = [name for name, prior in scenario.priors.items() if prior.known]
        sentences = [f"{_listed(names)}: {how}." for how, names in groups.items() if names]
        states = zip(scenario.state_names, self._structure.channels, strict=False)
        floored = [n for n, c in states if c.parameters and scenario.process_noise[c.index] == 0]
        if floored:
            sentences.append(f"The noise of 0 on {_listed(floored)} is taken as {NOISE_FLOOR:g}.")
        if self._learn_noise:
            sentences.append("The noise levels are learned too.")
        return " ".join(sentences)

    def _distributions(self) -> Iterator[tuple[Block, Distribution]]:
        for block in self._structure.blocks:
            if block not in self._fitted:
                self._fitted[block] = block.posterior(self._evidence)
            yield block, self._fitted[block]

    def _learned_noise(self, spreads: dict[Block, Spread]) -> Array:
        squares = np.zeros((len(self._structure.channels), 1))
        for channel, factor in self._evidence.factors.items():
            squares[channel] = factor[-1, -1] ** 2  # all there is, if no parameter is involved
        for block, spread in spreads.items():
            if block.model.channels:
                with np.errstate(all="ignore"):
                    typical = block.likelihood(self._evidence).squares(spread.examples)
                squares[block.model.channels, 0] = np.median(typical, axis=1)
        ratio = np.exp(UnknownNoise(self._evidence.counts).log_level(squares)[:, 0])
        return np.asarray(ratio * [channel.noise for channel in self._structure.channels])


def make_posterior(scenario: Scenario) -> Posterior:
    """An empty posterior, of the kind that the scenario's `posterior` key names."""
    return Posterior(scenario)


def prior_mean(scenario: Scenario) -> Array:
    """The mean of the priors, after their cut-offs."""
    return Posterior(scenario).mean()


def _listed(names: Iterable[str], most: int = 8) -> str:
    names = list(names)
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")
