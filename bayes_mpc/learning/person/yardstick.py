"""How large the costs are that a person will see, so that no prior depends on the cost's unit."""

import contextlib
import functools
from dataclasses import dataclass

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.errors import DataError, DivergedError
from bayes_mpc.inference.posterior import make_posterior
from bayes_mpc.learning.strategies.preview import preview_of
from bayes_mpc.model.scenario import Scenario

_EPISODES = 16
_NEAR = 0.1  # of a typical cost


@dataclass(frozen=True)
class Yardstick:
    """An episode of cost J looks as bad as z = (asinh(sqrt((J - zero) / near)) - middle) / spread.

    Where costs are squares, people thus see distances when near, and ratios when far (Fechner).
    """

    zero: float
    near: float
    middle: float  # of episodes that are planned from the prior
    spread: float  # between those episodes, for one person
    between_people: float  # how far the middle moves with the parameters, in spreads
    regret: float  # of such an episode, typically

    def badness(self, costs: Array) -> Array:
        return (_seen((costs - self.zero) / self.near) - self.middle) / self.spread


@functools.lru_cache(maxsize=32)
def yardstick_of(scenario: Scenario) -> Yardstick:
    costs = _crossed_costs(scenario)
    is_wrong = ~np.eye(len(costs), dtype=bool)
    regret = np.median(np.abs(costs - costs.diagonal())[is_wrong])
    if not regret > 0:
        raise DataError(
            "a person's words can teach nothing here: the plan is the same for all the parameters "
            "that the prior allows"
        )
    zero = 0.0 if costs.min() >= 0 else costs.min() - regret
    near = _NEAR * np.median(costs - zero)
    seen = _seen((costs - zero) / near)
    spread = np.sqrt(seen.var(axis=0, ddof=1).mean())
    between = seen.mean(axis=0).std() / spread
    return Yardstick(*map(float, (zero, near, np.median(seen), spread, between, regret)))


def signed_root(values: Array) -> Array:
    return np.asarray(np.copysign(np.sqrt(np.abs(values)), values))


def _seen(costs: Array) -> Array:
    return np.asarray(np.arcsinh(signed_root(costs)))


def _crossed_costs(scenario: Scenario) -> Array:
    """[i, j] is the cost under draw j of an episode that was planned with draw i."""
    rng, played = np.random.default_rng(0), []
    with preview_of(scenario) as preview:
        preview.mpc.set_margins(None)
        for theta in make_posterior(scenario).samples(rng, _EPISODES):
            trial = preview.plant.draw_trial(rng, theta)
            with contextlib.suppress(DivergedError):
                played.append((theta, preview.play(trial, theta), trial.signals))
        if len(played) < 3:
            raise DataError("a person's words have no scale: most simulated episodes diverge")
        thetas = np.array([theta for theta, _, _ in played])
        return np.array([preview.costs(e, signals, thetas).sum(axis=1) for _, e, signals in played])
