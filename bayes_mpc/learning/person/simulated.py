"""A made-up person, for simulations. On purpose, they do not judge as the learner expects."""

import functools
import math

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.learning.person.words import COMPARISONS, SCALES, STARS
from bayes_mpc.learning.person.yardstick import signed_root, yardstick_of
from bayes_mpc.learning.plants.simulated import draw_truth
from bayes_mpc.learning.strategies.preview import preview_of
from bayes_mpc.learning.streams import Purpose, stream
from bayes_mpc.model.scenario import Scenario

# A miss is the square root of a regret. These are in typical misses of a first episode.
EYE = 0.12
STAR_ENDS = (1.2, 0.72, 0.36, 0.18)
PASS_END = 0.36
SAME_WITHIN = 0.06
STRICTNESS = 1.5  # the factor by which people differ
STARTS = 12
CARELESS = 0.07  # of the answers


class SimulatedPerson:
    """They judge by the true cost, and say nothing unless the key `person` gives them a scale."""

    def __init__(self, scenario: Scenario, system: int, truth: Array | None = None) -> None:
        self._scenario, self._system = scenario, system
        self._truth = truth
        self._scale = SCALES.get(scenario.settings["person"], ())
        self.cost_before = math.nan

    def answer(self, episode: int, cost: float) -> str | None:
        cost_before, self.cost_before = self.cost_before, cost
        if not self._scale or math.isnan(cost):
            return None
        rng, scale = self._stream(episode + 1), self._scale
        regrets = (np.array([cost, cost_before]) - self._best) / yardstick_of(self._scenario).regret
        miss, before = signed_root(regrets) + rng.normal(0, EYE, 2)
        if scale is COMPARISONS and math.isnan(before):
            return None
        if rng.random() < CARELESS:
            return scale[rng.integers(len(scale))]
        if scale is COMPARISONS:
            miss, ends = miss - before, np.array([SAME_WITHIN, -SAME_WITHIN])
        else:
            leniency = STRICTNESS ** self._stream(0).standard_normal()
            ends = leniency * np.array(STAR_ENDS if scale is STARS else [PASS_END])
        return scale[int(np.sum(miss < ends))]

    def _stream(self, count: int) -> np.random.Generator:
        return stream(self._scenario.settings["seed"], self._system, count, Purpose.PERSON)

    @functools.cached_property
    def _best(self) -> float:
        """The least cost of some episodes that are planned with the truth."""
        truth = draw_truth(self._scenario, self._system) if self._truth is None else self._truth
        rng = np.random.default_rng(0)
        with preview_of(self._scenario) as preview:
            preview.mpc.set_margins(None)
            trials = [preview.plant.draw_trial(rng, truth) for _ in range(STARTS)]
            played = [(preview.play(trial, truth), trial.signals) for trial in trials]
            return min(float(preview.costs(*each, truth[None]).sum()) for each in played)
