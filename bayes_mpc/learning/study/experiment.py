"""One system of a study, on which every learner faces the same starts and noise."""

import time
from typing import NamedTuple

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.control.mpc import Mpc
from bayes_mpc.control.plan import Rollout
from bayes_mpc.errors import DataError
from bayes_mpc.learning.agent import Agent
from bayes_mpc.learning.plant import Score, SimulatedPlant, Trial
from bayes_mpc.learning.study.design import Design
from bayes_mpc.loading.scenarios import scenario_from
from bayes_mpc.model.trajectory import Trajectory


class Measures(NamedTuple):
    """One learner's episode. Regret is against the true-parameter MPC with the same margin."""

    regret: float
    violation: float
    cost: float
    penalty: float
    regret_with_penalty: float
    regret_no_margin: float  # against the true-parameter MPC that plans up to the real limits
    fallbacks: float
    failures: float


class SystemResult(NamedTuple):
    system: int
    measures: Array  # (episodes, variants, measures)
    seconds: float
    solve_seconds: float


class _Played(NamedTuple):
    rollout: Rollout
    trajectory: Trajectory
    score: Score


class Experiment:
    """Builds the learners' scenarios and controllers once, for any number of systems."""

    def __init__(self, design: Design) -> None:
        self._design, self._solve_seconds = design, 0.0
        self._scenarios = [scenario_from({**design.config, **v._asdict()}) for v in design.variants]
        by_margin = {scenario.settings["safety_margin"]: scenario for scenario in self._scenarios}
        if 0.0 not in by_margin:
            by_margin[0.0] = scenario_from({**design.config, "safety_margin": 0.0})
        self._mpcs = {margin: Mpc(scenario) for margin, scenario in by_margin.items()}

    def run(self, system: int) -> SystemResult:
        began, self._solve_seconds = time.perf_counter(), 0.0
        plant = SimulatedPlant(self._scenarios[0], self._mpcs[0.0], system)
        agents = [Agent(scenario, system) for scenario in self._scenarios]
        measures = np.empty((self._design.episodes, len(agents), len(Measures._fields)))
        for episode in range(self._design.episodes):
            try:
                measures[episode] = self._episode(plant, agents, episode)
            except DataError as error:
                raise DataError(f"system {system}, episode {episode}: {error}") from None
        return SystemResult(system, measures, time.perf_counter() - began, self._solve_seconds)

    def _episode(self, plant: SimulatedPlant, agents: list[Agent], episode: int) -> list[Measures]:
        trial, measures = plant.trial(episode), []
        informed = {m: self._play(plant, trial, m, plant.truth).score for m in self._mpcs}
        for variant, agent in zip(self._design.variants, agents, strict=True):
            theta = agent.choose(episode)
            rollout, trajectory, own = self._play(plant, trial, variant.safety_margin, theta)
            agent.learn(trajectory, plant.feedback(trial, own))
            best = informed[variant.safety_margin]
            measures.append(
                Measures(
                    regret=own.cost - best.cost,
                    violation=own.violation,
                    cost=own.cost,
                    penalty=own.penalty,
                    regret_with_penalty=own.cost + own.penalty - best.cost - best.penalty,
                    regret_no_margin=own.cost - informed[0.0].cost,
                    fallbacks=rollout.fallbacks,
                    failures=rollout.failures,
                )
            )
        return measures

    def _play(self, plant: SimulatedPlant, trial: Trial, margin: float, theta: Array) -> _Played:
        rollout = self._mpcs[margin].rollout(trial.start, theta, plant.truth, trial.process_noise)
        self._solve_seconds += float(rollout.solve_times.sum())
        trajectory = plant.trajectory(rollout.states, rollout.inputs)
        return _Played(rollout, trajectory, plant.score(trajectory))
