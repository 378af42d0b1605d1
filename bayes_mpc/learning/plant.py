"""The simulated plant, which alone knows the true parameters."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayes_mpc.arrays import Array, is_usable
from bayes_mpc.control.mpc import Mpc
from bayes_mpc.errors import DataError
from bayes_mpc.learning.episode import Outcome, Solve
from bayes_mpc.learning.scoring import Scorer
from bayes_mpc.learning.streams import Purpose, stream
from bayes_mpc.model.evaluator import Evaluator
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.model.trajectory import Trajectory


@dataclass(frozen=True)
class Trial:
    """All that is random in one episode, so that any controller can face the same."""

    start: Array
    process_noise: Array  # (steps, states)
    feedback_noise: Array

    @property
    def steps(self) -> int:
        return len(self.process_noise)


class Score(NamedTuple):
    task_costs: Array
    cost: float
    violation: float
    penalty: float


class SimulatedPlant:
    """One system drawn from the prior. `mpc` is run with the true parameters, to measure regret.

    `inherited` counts the trajectories that the run took over from earlier ones.
    """

    def __init__(
        self, scenario: Scenario, mpc: Mpc, system: int | None = None, inherited: int = 0
    ) -> None:
        self._scenario, self._mpc, self._scorer = scenario, mpc, Scorer(scenario)
        self._dynamics = Evaluator(scenario.dynamics)
        settings = scenario.settings
        self._identity = settings["seed"], settings["system"] if system is None else system
        # The same noise as in a run that it inherits from would count twice in the posterior.
        self._inherited = inherited
        self._purpose = Purpose.PLANT_AFTER_START_FROM if settings["start_from"] else Purpose.PLANT
        self._feedback_size = scenario.episode_length if settings["feedback"] == "step" else 1
        self._all_measured = np.ones((scenario.steps, len(scenario.state_names)), dtype=np.bool_)
        self.truth = draw_truth(scenario, system)

    def trial(self, episode: int) -> Trial:
        scenario = self._scenario
        rng = stream(*self._identity, self._inherited + episode, self._purpose)
        return Trial(
            scenario.draw_start(rng),
            scenario.process_noise * rng.standard_normal(self._all_measured.shape),
            scenario.settings["feedback_noise"] * rng.standard_normal(self._feedback_size),
        )

    def step(self, trial: Trial, k: int, x: Array, u: Array) -> Array:
        u = np.clip(u, self._scenario.input_lower, self._scenario.input_upper)
        return _bounded(self._dynamics(x, u, self.truth)[0] + trial.process_noise[k])

    def trajectory(self, states: Array | list[Array], inputs: Array | list[Array]) -> Trajectory:
        return Trajectory(_bounded(np.asarray(states)), np.asarray(inputs), self._all_measured)

    def score(self, trajectory: Trajectory) -> Score:
        costs = self._scorer.task_costs(trajectory, self.truth)
        return Score(costs, float(costs.sum()), *self._scorer.violation(trajectory.states))

    def feedback(self, trial: Trial, score: Score) -> Array:
        return (score.task_costs if self._feedback_size > 1 else score.cost) + trial.feedback_noise

    def conclude(
        self, trial: Trial, trajectory: Trajectory, solves: Sequence[Solve]
    ) -> tuple[Array, Outcome]:
        """The feedback for the learner, and the outcome for people."""
        own = self.score(trajectory)
        informed = self._mpc.rollout(trial.start, self.truth, self.truth, trial.process_noise)
        best = self.score(self.trajectory(informed.states, informed.inputs))
        outcome = Outcome(
            violation=own.violation,
            penalty=own.penalty,
            cost=own.cost,
            regret=own.cost - best.cost,
            regret_with_penalty=own.cost + own.penalty - best.cost - best.penalty,
            truth=self.truth,
        )
        return self.feedback(trial, own), outcome.with_solves(solves)


def draw_truth(scenario: Scenario, system: int | None = None) -> Array:
    """A system's true parameters: drawn from the prior, unless a `truth` key pins them."""
    settings, truth = scenario.settings, []
    system = settings["system"] if system is None else system
    rng = stream(settings["seed"], system, 0, Purpose.TRUTH)
    for name, prior in scenario.priors.items():
        drawn, pinned = prior.quantile(rng.random()), settings[f"truth.{name}"]
        truth.append(drawn if pinned is None else pinned)
    return np.array(truth, dtype=np.float64)


def _bounded(states: Array) -> Array:
    if not is_usable(states):
        raise DataError(
            "the simulated plant diverged. Shorten dt or the episode, or narrow the priors."
        )
    return states
