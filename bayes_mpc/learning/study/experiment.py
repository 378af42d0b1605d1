"""One system of a study, on which every learner faces the same starts and noise."""

import contextlib
import itertools
import math
import time
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.control.mpc import Mpc
from bayes_mpc.control.plan import Rollout
from bayes_mpc.control.receding import RecedingMpc
from bayes_mpc.errors import DataError, DivergedError
from bayes_mpc.learning.agent import Agent
from bayes_mpc.learning.continuing.simulated import UnbrokenCourse
from bayes_mpc.learning.episode import Outcome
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
        kind = RecedingMpc if by_margin[0.0].settings["continuing"] else Mpc
        self._mpcs = {margin: kind(scenario) for margin, scenario in by_margin.items()}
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
        unbroken = self._stretches(plant, agents) if plant.scenario.settings["continuing"] else None
        for episode in range(self._design.episodes):
            try:
                measures[episode] = (
                    next(unbroken) if unbroken else self._episode(plant, agents, episode)
                )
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
                word = agent.simulated_word(episode, played.score.cost)
                agent.learn(played.trajectory, plant.feedback(trial, played.score), word, episode)
            measures.append(_measures(played, best, bare))
        return measures

    def _stretches(self, plant: SimulatedPlant, agents: list[Agent]) -> Iterator[list[Measures]]:
        """Each controller has its own unbroken run. One that diverges or is refused stays so."""
        informed = {m: self._unbroken(plant, mpc, None) for m, mpc in self._mpcs.items()}
        margins = [variant.safety_margin for variant in self._design.variants]
        runs = [
            self._unbroken(plant, self._mpcs[m], agent)
            for m, agent in zip(margins, agents, strict=True)
        ]
        while True:
            best = {m: p.score if (p := next(run)) else _DIVERGED for m, run in informed.items()}
            measures = []
            for m, run in zip(margins, runs, strict=True):
                try:
                    measures.append(_measures(next(run), best[m], best[0.0]))
                except (RiskError, StopIteration):
                    measures.append(Measures(informed_violation=best[0.0].violation, refused=1))
            yield measures

    def _unbroken(
        self, plant: SimulatedPlant, mpc: Mpc, agent: Agent | None
    ) -> Iterator[Played | None]:
        assert isinstance(mpc, RecedingMpc)
        course = UnbrokenCourse(plant, is_informed=agent is None)
        with contextlib.suppress(DivergedError):
            for episode in itertools.count():
                trial = plant.trial(episode)
                theta, margins = agent.decide(episode) if agent else (trial.truth, None)
                mpc.tighten(margins)
                solves = Outcome(0, 0).with_solves(course.run(mpc, trial, theta))
                seen, score = course.end()
                if agent:
                    word = agent.simulated_word(episode, score.cost)
                    agent.learn(seen, plant.feedback(trial, score), word, episode)
                self._solve_seconds += float(solves.solve_times.sum())
                counts = solves.solve_times, solves.fallbacks, solves.failures
                yield Played(Rollout(seen.states, seen.inputs, *counts), seen, score)
        yield from itertools.repeat(None)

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
