"""Cost feedback that the bridge works out or passes on. It may come late, or never."""

import numpy as np

from bayes_mpc.arrays import Array, as_vector
from bayes_mpc.learning.scoring import Scorer
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.model.trajectory import Trajectory


class Feedback:
    """Each method gives the cost of the last episode to end, if it is now known for the first time.

    So a camera may send goals or scores all the time, and each episode still counts once.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._scorer = scenario, Scorer(scenario)
        self._goal = scenario.settings["car.goal"]
        self._unscored: Trajectory | None = None
        self.episode = -1

    def episode_ended(self, episode: int, trajectory: Trajectory) -> Array | None:
        self.episode, self._unscored = episode, trajectory
        return self._by_goal()

    def goal_seen(self, x: float, y: float) -> Array | None:
        self._goal = x, y
        return self._by_goal()

    def score_heard(self, score: float) -> Array | None:
        """Not for a car that was stopped early: it has rolled on from its last state."""
        cost = as_vector("the score", score, ["data"])
        if self._unscored is None or self._unscored.steps < self._scenario.steps:
            return None
        self._unscored = None
        return cost

    def _by_goal(self) -> Array | None:
        if not (self._goal and self._unscored):
            return None
        theta = self._scenario.parameters(goal_x=self._goal[0], goal_y=self._goal[1])
        trajectory, self._unscored = self._unscored, None
        return np.array([self._scorer.task_costs(trajectory, theta).sum()])
