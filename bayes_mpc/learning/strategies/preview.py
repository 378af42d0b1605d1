"""Episodes that are only imagined, on plants that the posterior holds possible."""

import contextlib
import dataclasses
import functools
import re
import threading
from collections.abc import Iterator
from typing import NamedTuple

import casadi as ca
import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.control.mpc import Mpc
from bayes_mpc.control.plan import Rollout
from bayes_mpc.learning.plants.simulated import SimulatedPlant, Trial, play
from bayes_mpc.model.evaluator import Evaluator
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.model.signals import Signals
from bayes_mpc.native.toolchain import BuildError
from bayes_mpc.settings.resolved import Settings


class Outset(NamedTuple):
    """Where an unbroken run is, and so where the episodes that it imagines begin."""

    state: Array
    signals: Array  # one episode's table


class Preview:
    """An MPC of its own, and the model along a whole episode. Threads take turns by `with`."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.mpc, self._turn = scenario, _mpc_for(scenario), threading.Lock()
        self.plant = SimulatedPlant(scenario, self.mpc)  # only for trials, with their own truth
        supports = [prior.support() for prior in scenario.priors.values()]
        self._lowest, self._highest = np.reshape(supports, (-1, 2)).T
        self.prior_spread = np.array([prior.std or 1.0 for prior in scenario.priors.values()])
        functions = _along_an_episode(scenario)
        self._evaluator = functools.cache(lambda name, rows: Evaluator(functions[name], rows))
        limits = scenario.limits
        self._bounded = np.array([re.sub(r" [<>]= (its bound|\S+)", "", n) for n in limits.names])
        physics = scenario.dynamics, scenario.sensors.measure, limits.excess
        reads = [f.which_depends(f.name_in()[-1], f.name_out())[: len(supports)] for f in physics]
        self.physical = np.any(reads, axis=0)  # the parameters that are not only in the cost
        self._holds = np.vstack([*[limits.on_stages] * scenario.steps, limits.on_last])

    def __enter__(self) -> "Preview":
        self._turn.acquire()
        return self

    def __exit__(self, *_: object) -> None:
        self._turn.release()

    @contextlib.contextmanager
    def at(self, outset: Outset | None) -> Iterator["Preview"]:
        """Takes its turn, with the problem's own starts and signals, or else with those given."""
        with self:
            if outset is None:
                yield self
                return
            stated, starts = self.scenario, self.starts
            series = dict(zip(stated.signals.names, outset.signals.T, strict=True))
            self.scenario = self.plant.scenario = dataclasses.replace(
                stated,
                draw_start=lambda _: outset.state.copy(),
                signals=Signals(series, stated.episode_length),
            )
            self.starts, self.plant.tells_start = np.tile(outset.state, (len(starts), 1)), True
            try:
                yield self
            finally:
                self.scenario = self.plant.scenario = stated
                self.starts, self.plant.tells_start = starts, False

    @functools.cached_property
    def starts(self) -> Array:
        """Enough draws of the start to stand for all."""
        rng = np.random.default_rng(self.scenario.settings["seed"])
        return np.array([self.scenario.draw_start(rng) for _ in range(1200)])

    def play(self, trial: Trial, theta: Array) -> Rollout:
        if self.scenario.has_exact_states:  # scoring it as well would take a quarter longer
            noise = trial.process_noise
            return self.mpc.rollout(trial.start, theta, trial.truth, noise, trial.signals)
        return play(self.plant, self.mpc, trial, theta).rollout

    def costs(self, episode: Rollout, signals: Array | None, thetas: Array) -> Array:
        """For each of `thetas`, the task cost of each stage and then of the last state."""
        return self._evaluate("costs", episode, signals, thetas)

    def transitions(self, episode: Rollout, signals: Array | None, thetas: Array) -> Array:
        """For each of `thetas`, the state that it predicts after each step."""
        following = self._evaluate("transitions", episode, signals, thetas)
        return following.reshape(len(thetas), self.scenario.steps, -1)

    def excess(self, episode: Rollout, signals: Array | None, theta: Array) -> Array:
        """How far each step is past each real limit: below 0 inside, and 0 where none holds."""
        excess = self._evaluate("excess", episode, signals, theta[None]).reshape(self._holds.shape)
        return np.where(self._holds, excess, 0)

    def width(self, excess: Array, limit: int) -> float:
        """The least room between this limit and that on its other side, less `safety_margin`."""
        sides = self._bounded == self._bounded[limit]
        if sides.sum() != 2:
            return np.inf
        room = -excess[self._holds[:, limit]][:, sides].sum(axis=1).max()
        return float(room - 2 * self.scenario.settings["safety_margin"])

    def moved(self, thetas: Array, steps: Array) -> Array:
        """`thetas + steps`, but at most halfway to a prior's bound: that may be singular."""
        return np.clip(thetas + steps, (thetas + self._lowest) / 2, (thetas + self._highest) / 2)

    def _evaluate(self, name: str, episode: Rollout, signals: Array | None, thetas: Array) -> Array:
        along = (
            episode.states.ravel(),
            episode.inputs.ravel(),
            () if signals is None else signals.ravel(),
        )
        return self._evaluator(name, len(thetas))(*along, thetas)


@functools.lru_cache(maxsize=32)
def preview_of(scenario: Scenario) -> Preview:
    """Shared, since a study makes a new learner for each system."""
    return Preview(scenario)


def _mpc_for(scenario: Scenario) -> Mpc:
    """With no time limit, so that answers repeat, and no fallback, which can take minutes."""

    def with_solver(solver: str) -> Mpc:
        keys = {**scenario.settings.plain(), "solver": solver, "solve_time_limit": 0}
        settings = Settings(scenario.settings.declared.values(), keys)
        return Mpc(dataclasses.replace(scenario, settings=settings))

    chosen = scenario.settings["solver"]
    with contextlib.suppress(BuildError):
        return with_solver(chosen.replace("auto", "riccati"))
    return with_solver(chosen)


def _along_an_episode(scenario: Scenario) -> dict[str, ca.Function]:
    steps = scenario.steps
    x = ca.SX.sym("x", len(scenario.state_names), steps + 1)
    u = ca.SX.sym("u", len(scenario.input_names), steps)
    signals = ca.SX.sym("signals", len(scenario.signals.names), steps + 1)
    theta, k = ca.SX.sym("theta", len(scenario.priors)), ca.DM(range(steps + 1)).T
    p = ca.vertcat(ca.repmat(theta, 1, steps + 1), signals)
    stages = x[:, :-1], u, p[:, :-1]
    outputs = {
        "costs": ca.horzcat(
            scenario.stage_cost.map(steps)(k[:, :-1], *stages),
            scenario.terminal_cost(x[:, -1], p[:, -1]),
        ),
        "transitions": scenario.dynamics.map(steps)(*stages),
        "excess": scenario.limits.excess.map(steps + 1)(k, x, ca.horzcat(u, u[:, -1]), p),
    }
    return {
        name: ca.Function(name, [x, u, signals, theta], [ca.densify(output)])
        for name, output in outputs.items()
    }
