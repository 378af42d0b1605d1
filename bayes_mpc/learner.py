"""The public face of the learner: ask it for parameters, then tell it what happened."""

from numpy.typing import ArrayLike

from bayes_mpc.arrays import Array
from bayes_mpc.inference.belief import Belief
from bayes_mpc.learning.agent import Agent
from bayes_mpc.model.scenario import Scenario


class Learner:
    """Chooses each episode's parameters by the scenario's `strategy`, `posterior` and `seed`."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._agent = Agent(scenario)
        self._episode = 0

    def ask(self) -> Array:
        """The parameters for the MPC to take as true. They stay the same until the next `tell`."""
        return self._agent.choose(self._episode)

    def tell(
        self,
        states: ArrayLike,
        inputs: ArrayLike,
        feedback: ArrayLike | None = None,
        measured: ArrayLike | None = None,
    ) -> None:
        """Learn from one episode: its states from step 0, and the inputs between them.

        `feedback` is the measured cost of the whole episode, or of each stage and then the last
        state. `measured` marks the entries of each next state to learn from; by default, all.
        """
        trajectory = self._scenario.checked_trajectory(states, inputs, measured)
        costs = None if feedback is None else self._scenario.checked_feedback(trajectory, feedback)
        self._agent.learn(trajectory, costs)
        self._episode += 1

    def belief(self) -> Belief:
        """The posterior's `names`, `mean`, `std`, `covariance`, and 90 % `lower` and `upper`."""
        return self._agent.posterior.belief()
