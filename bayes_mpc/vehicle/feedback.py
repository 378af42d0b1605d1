"""Cost feedback that the bridge works out or passes on. It may come late, or never."""

import math

import numpy as np

from bayes_mpc.arrays import Array, as_vector
from bayes_mpc.learning.scoring import Scorer
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.model.trajectory import Trajectory
from bayes_mpc.vehicle.keys.drivable import required_vehicle

_FAR = 3.0  # standard deviations of the prior
_MOVED = 0.3  # wheelbases; less is a camera's noise, or a finer aim


class Feedback:
    """Each method gives the cost of the last episode to end, if it is now known for the first time.

    So a camera may send goals or scores all the time, and each episode still counts once.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._scorer = scenario, Scorer(scenario)
        self.goal = scenario.settings["car.goal"]
        self._unscored: Trajectory | None = None
        self.episode = -1

    def episode_ended(self, episode: int, trajectory: Trajectory) -> Array | None:
        self.episode, self._unscored = episode, trajectory
        return self._by_goal()

    def goal_seen(self, x: float, y: float) -> Array | None:
        self.goal = x, y
        return self._by_goal()

    def doubt_about(self, x: float, y: float, learned: bool) -> str:
        """Why the car will not simply learn to park at this new goal, if it will not."""
        moved = self.goal and math.dist(self.goal, (x, y))
        if self.goal and moved <= _MOVED * required_vehicle(self._scenario).wheelbase:
            return ""
        remedy = f"Begin a new run with prior.goal_x.mean {x:.2f} and prior.goal_y.mean {y:.2f}"
        priors = self._scenario.priors["goal_x"], self._scenario.priors["goal_y"]
        if learned and moved and not all(prior.drift for prior in priors):
            return (
                f"the goal has moved by {moved:.2f} m, but earlier episodes were scored against "
                f"the old one, and will hold the car back. {remedy}"
            )
        if any(abs(at - p.mean) > _FAR * p.std for at, p in zip((x, y), priors, strict=True)):
            return (
                f"the goal is far from where the prior has it, so the car may not find it. {remedy}"
            )
        return ""

    def score_heard(self, score: float) -> Array | None:
        """Not for a car that was stopped early: it has rolled on from its last state."""
        cost = as_vector("the score", score, ["data"])
        if self._unscored is None or self._unscored.steps < self._scenario.steps:
            return None
        self._unscored = None
        return cost

    def _by_goal(self) -> Array | None:
        if not (self.goal and self._unscored):
            return None
        theta = self._scenario.parameters(goal_x=self.goal[0], goal_y=self.goal[1])
        trajectory, self._unscored = self._unscored, None
        return np.array([self._scorer.task_costs(trajectory, theta).sum()])
