"""What is kept of an episode."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.inference.belief import Belief
from bayes_mpc.model.trajectory import Trajectory


class Solve(Protocol):
    """How one solve went: a plan, or the control message made from it."""

    @property
    def ok(self) -> bool: ...
    @property
    def fallback(self) -> bool: ...
    @property
    def solve_time(self) -> float: ...


@dataclass(frozen=True)
class Outcome:
    """How an episode went. It is for people: the learner never sees it.

    What only a simulator can know is NaN on a car.
    """

    violation: float  # the furthest that a state went past a real limit
    penalty: float  # the slack penalty of those excesses
    cost: float = math.nan  # the task cost, under the true parameters
    regret: float = math.nan
    regret_with_penalty: float = math.nan
    truth: Array | None = None
    solve_times: Array = field(default_factory=lambda: np.zeros(0))
    fallbacks: int = 0
    failures: int = 0
    stop_reason: str = ""  # why the episode ended early, if it did

    @property
    def informed_broke_a_limit(self) -> bool:
        """Whether the MPC that knows the true parameters did, on the same start and noise."""
        its_penalty = self.penalty - (self.regret_with_penalty - self.regret)
        return its_penalty > 1e-12 * (abs(self.cost) + abs(self.regret) + self.penalty)

    def with_solves(self, solves: Sequence[Solve]) -> "Outcome":
        return replace(
            self,
            solve_times=np.array([solve.solve_time for solve in solves]),
            fallbacks=sum(solve.fallback for solve in solves),
            failures=sum(not solve.ok for solve in solves),
        )


@dataclass(frozen=True)
class Episode:
    index: int
    strategy: str
    theta: Array  # what the MPC took as true
    trajectory: Trajectory
    feedback: Array | None  # one value, or one for each state; None until it comes
    outcome: Outcome
    belief: Belief  # the posterior after this episode
    findings: tuple[str, ...] = ()  # of the model check
    word: str | None = None  # what a person said of it


@dataclass(frozen=True)
class Observation:
    """Data without an episode around it, as from a recording or an earlier run."""

    trajectory: Trajectory
    feedback: Array | None = None
    episode: int | None = None  # its number, if it was a whole episode and not a piece of a log
    inherited: bool = False  # it came by `start_from`, and may be of a plant that has changed
    word: str | None = None

    @staticmethod
    def of(episode: Episode) -> "Observation":
        return Observation(episode.trajectory, episode.feedback, episode.index, word=episode.word)
