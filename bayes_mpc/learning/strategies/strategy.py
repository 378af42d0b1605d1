"""From a posterior to an episode's parameters and margins."""

from typing import NamedTuple

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.inference.posterior import Posterior, prior_mean
from bayes_mpc.learning.strategies.lookahead import look_ahead
from bayes_mpc.learning.strategies.margins import safe_choice
from bayes_mpc.learning.strategies.own import own_choice, own_function
from bayes_mpc.learning.strategies.preview import Outset, preview_of
from bayes_mpc.learning.streams import Purpose, stream
from bayes_mpc.model.scenario import Scenario


class Decision(NamedTuple):
    theta: Array  # what the MPC takes as true
    margins: Array | None  # for `Mpc.set_margins`; None unless `risk` is set


class Strategy:
    """A decision depends only on the posterior, the seed, the system and the episode."""

    def __init__(self, scenario: Scenario, system: int) -> None:
        self._scenario, self._system = scenario, system
        if ":" in scenario.settings["strategy"]:
            own_function(scenario.settings["strategy"])  # a mistake shows before a run begins

    def decide(
        self, posterior: Posterior, episode: int, strategy: str, outset: Outset | None = None
    ) -> Decision:
        """Raises RiskError if `risk` cannot be met."""
        theta = self._parameters(posterior, episode, strategy, outset)
        if (risk := self._scenario.settings["risk"]) is None:
            return Decision(theta, None)
        cautious = posterior.mean() if strategy != "prior" else theta
        if functions := posterior.functions:
            theta, cautious = (functions.near_the_data(each, risk) for each in (theta, cautious))
        with preview_of(self._scenario).at(outset) as preview:
            rng = self._stream(episode, Purpose.RISK)
            return Decision(*safe_choice(preview, posterior, theta, cautious, rng))

    def _parameters(
        self, posterior: Posterior, episode: int, strategy: str, outset: Outset | None
    ) -> Array:
        if strategy == "prior":
            return prior_mean(self._scenario)
        if strategy == "mean":
            return posterior.mean()
        scale, rng = self._scenario.settings["exploration"], self._stream(episode, Purpose.DRAW)
        if ":" in strategy:
            return own_choice(strategy, self._scenario, posterior, episode, rng)
        if scale == "auto":
            with preview_of(self._scenario).at(outset) as preview:
                return look_ahead(preview, posterior, episode, rng)
        draw = posterior.tamed(posterior.sample(rng))
        return draw if scale == 1 else scale * draw + (1 - scale) * posterior.mean()

    def _stream(self, episode: int, purpose: Purpose) -> np.random.Generator:
        return stream(self._scenario.settings["seed"], self._system, episode, purpose)
