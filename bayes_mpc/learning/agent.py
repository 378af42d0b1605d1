"""How an episode's parameters come from the posterior, and how its data goes back in."""

from bayes_mpc.arrays import Array
from bayes_mpc.inference.checking.check import Check
from bayes_mpc.inference.posterior import Posterior, make_posterior
from bayes_mpc.learning.episode import Episode, Outcome
from bayes_mpc.learning.strategies.strategy import Decision, Strategy
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.model.trajectory import Trajectory


class Agent:
    """A posterior and a strategy, learning about one system from data that is already checked."""

    def __init__(self, scenario: Scenario, system: int | None = None) -> None:
        self._chooser = Strategy(
            scenario, scenario.settings["system"] if system is None else system
        )
        self.strategy: str = scenario.settings["strategy"]
        self.posterior: Posterior = make_posterior(scenario)

    def decide(self, episode: int) -> Decision:
        return self._chooser.decide(self.posterior, episode, self.strategy)

    def choose(self, episode: int) -> Array:
        return self.decide(episode).theta

    def learn(self, trajectory: Trajectory, feedback: Array | None) -> Check:
        return self.posterior.learn(trajectory, feedback)

    def conclude(
        self, index: int, theta: Array, seen: Trajectory, feedback: Array | None, outcome: Outcome
    ) -> Episode:
        """Learns from an episode, and gives what is to be kept of it."""
        findings, belief = self.learn(seen, feedback).findings, self.posterior.belief()
        return Episode(index, self.strategy, theta, seen, feedback, outcome, belief, findings)
