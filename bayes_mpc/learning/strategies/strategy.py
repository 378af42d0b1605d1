"""From a posterior to an episode's parameters and margins."""

from typing import NamedTuple

from bayes_mpc.arrays import Array
from bayes_mpc.errors import ConfigError
from bayes_mpc.inference.posterior import Posterior, prior_mean
from bayes_mpc.learning.streams import Purpose, stream
from bayes_mpc.model.scenario import Scenario


class Decision(NamedTuple):
    theta: Array  # what the MPC takes as true
    margins: Array | None  # for `Mpc.set_margins`; None unless `risk` is set


class Strategy:
    """A decision depends only on the posterior, the seed, the system and the episode."""

    def __init__(self, scenario: Scenario, system: int) -> None:
        self._scenario, self._system = scenario, system

    def decide(self, posterior: Posterior, episode: int, strategy: str) -> Decision:
        settings = self._scenario.settings
        if settings["risk"] or settings["exploration"] == "auto":
            raise ConfigError("risk and exploration: auto are not built yet")
        if strategy == "prior":
            return Decision(prior_mean(self._scenario), None)
        if strategy == "mean":
            return Decision(posterior.mean(), None)
        theta = posterior.sample(stream(settings["seed"], self._system, episode, Purpose.DRAW))
        if settings["exploration"] < 1:
            theta += (1 - settings["exploration"]) * (posterior.mean() - theta)
        return Decision(theta, None)
