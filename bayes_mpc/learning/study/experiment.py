"""One system of a study, on which every learner faces the same starts and noise."""

import math
import time
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.control.mpc import Mpc
from bayes_mpc.errors import DataError, DivergedError
from bayes_mpc.learning.agent import Agent
from bayes_mpc.learning.plants.simulated import Played, Score, SimulatedPlant, Trial, play
from bayes_mpc.learning.strategies.margins import RiskError
from bayes_mpc.learning.study.design import Design
from bayes_mpc.model.scenario import Scenario

Loader = Callable[[Mapping[str, object]], Scenario]  # from keys; workers get it by its name

_DIVERGED = Score(np.zeros(0), cost=math.nan, violation=math.inf, penalty=math.nan)


class Measures(NamedTuple):
    """One learner's episode. Regret is against the true-parameter MPC with the same margins."""

    regret: float = math.nan
    violation: float = 0.0
    cost: float = math.nan
    penalty: float = math.nan
    regret_with_penalty: float = math.nan
    regret_no_margin: float = math.nan  # against the true-parameter MPC with no margin
    fallbacks: float = 0
    failures: float = 0
    informed_violation: float = math.nan  # of the true-parameter MPC with no margin
    diverged: float = 0
    refused: float = 0  # since `risk` could not be met


class SystemResult(NamedTuple):
    system: int
    measures: Array  # (episodes, variants, measures)
    seconds: float
    solve_seconds: float


class Experiment:
    """Builds the learners' scenarios and controllers once, for any number of systems."""

    def __init__(self, design: Design, load: Loader) -> None:
        self._design, self._solve_seconds = design, 0.0
        self._scenarios = [load({**design.config, **v._asdict()}) for v in design.variants]
        by_margin = {scenario.settings["safety_margin"]: scenario for scenario in self._scenarios}
        if 0.0 not in by_margin:
            by_margin[0.0] = load({**design.config, "safety_margin": 0.0})
        self._mpcs = {margin: Mpc(scenario) for margin, scenario in by_margin.items()}
        for mpc in self._mpcs.values():
            mpc.set_margins(None)

    def require_risks_met(self) -> None:
        """Every system begins with the same prior, so one first episode speaks for all."""
        for scenario in self._scenarios:
            if scenario.settings["risk"]:
                Agent(scenario).decide(0)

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
        informed = {m: self._informed(plant, trial, mpc) for m, mpc in self._mpcs.items()}
        bare = informed[0.0]
        for variant, agent in zip(self._design.variants, agents, strict=True):
            mpc, best = self._mpcs[variant.safety_margin], informed[variant.safety_margin]
            try:
                theta, margins = agent.decide(episode)
            except RiskError:
                measures.append(Measures(informed_violation=bare.violation, refused=1))
                continue
            if margins is not None:
                mpc.set_margins(margins)
                best = self._informed(plant, trial, mpc)
            played = self._play(plant, trial, mpc, theta)
            if margins is not None:
                mpc.set_margins(None)
            if played:
                agent.learn(played.trajectory, plant.feedback(trial, played.score))
            measures.append(_measures(played, best, bare))
        return measures

    def _informed(self, plant: SimulatedPlant, trial: Trial, mpc: Mpc) -> Score:
        played = self._play(plant, trial, mpc, trial.truth)
        return played.score if played else _DIVERGED

    def _play(self, plant: SimulatedPlant, trial: Trial, mpc: Mpc, theta: Array) -> Played | None:
        """None if the plant diverges."""
        try:
            played = play(plant, mpc, trial, theta)
        except DivergedError:
            return None
        self._solve_seconds += float(played.rollout.solve_times.sum())
        return played


def _measures(played: Played | None, best: Score, bare: Score) -> Measures:
    if played is None:
        return Measures(violation=math.inf, informed_violation=bare.violation, diverged=1)
    own = played.score
    return Measures(
        regret=own.cost - best.cost,
        violation=own.violation,
        cost=own.cost,
        penalty=own.penalty,
        regret_with_penalty=own.cost + own.penalty - best.cost - best.penalty,
        regret_no_margin=own.cost - bare.cost,
        fallbacks=played.rollout.fallbacks,
        failures=played.rollout.failures,
        informed_violation=bare.violation,
    )
