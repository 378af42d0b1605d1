"""How an episode's parameters come from the posterior, and how its data goes back in."""

from bayes_mpc.arrays import Array
from bayes_mpc.inference.posterior import Posterior, make_posterior, prior_mean
from bayes_mpc.learning.streams import Purpose, stream
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.model.trajectory import Trajectory


class Agent:
    """A posterior and a strategy, learning about one system from data that is already checked."""

    def __init__(self, scenario: Scenario, system: int | None = None) -> None:
        self._scenario = scenario
        self._system = scenario.settings["system"] if system is None else system
        self.strategy: str = scenario.settings["strategy"]
        self.posterior: Posterior = make_posterior(scenario)

    def choose(self, episode: int) -> Array:
        if self.strategy == "prior":
            return prior_mean(self._scenario)
        if self.strategy == "mean":
            return self.posterior.mean()
        seed = self._scenario.settings["seed"]
        return self.posterior.sample(stream(seed, self._system, episode, Purpose.DRAW))

    def learn(self, trajectory: Trajectory, feedback: Array | None) -> None:
        self.posterior.add_transitions(trajectory)
        if feedback is not None:
            self.posterior.add_feedback(trajectory, feedback)
