"""The parameters that a filter follows from step to step: those with `drift`, or with `adapt` all.

The filter's last states are their *shifts* from the draw.
"""

import functools
import math
from dataclasses import replace
from statistics import NormalDist

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.inference.belief import INTERVAL_PROBABILITY, Belief
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.model.sensor_model import SensorModel
from bayes_mpc.model.walks import following, inner_bounds, physical_parameters

_REACH = NormalDist().inv_cdf((1 + INTERVAL_PROBABILITY) / 2)


class Followed:
    def __init__(self, scenario: Scenario, follows: bool) -> None:
        self._priors, self._steps = list(scenario.priors.values()), scenario.steps
        self._unknown, chosen, self.model = _chosen(scenario, follows)
        self.places, self._bounds = np.array(chosen, np.intp), inner_bounds(scenario, chosen)
        spreads = [(self._priors[i].std, self._priors[i].drift) for i in chosen]
        self._doubt, self._drift = np.reshape(spreads, (-1, 2)).T
        self._draw = scenario.parameters()

    def adopt(self, draw: Array, has_learned: bool) -> None:
        if has_learned:  # two draws differ by about as much as either errs
            self._doubt = np.abs(draw - self._draw)[self.places]
        self._draw, self._centre = draw.copy(), draw[self.places]
        self._lowest, self._highest = self._bounds - self._centre

    def start(self, steps_ago: int) -> Array:
        """The mean and the spread of the shifts at that time."""
        spread = np.sqrt(self._doubt**2 + self._drift**2 * (1 + steps_ago / self._steps))
        return np.array([np.clip(0 * spread, self._lowest, self._highest), spread])

    def apply(self, shifts: Array, theta: Array) -> None:
        """Both change in place."""
        np.minimum(np.maximum(shifts, self._lowest, out=shifts), self._highest, out=shifts)
        theta[self.places] = self._centre + shifts

    def varied(self) -> Array:
        """The draw, and then with each unknown of the plant a prior's spread nearer its mean."""
        q = np.tile(self._draw, (1 + len(self._unknown), 1))
        for row, i in zip(q[1:], self._unknown, strict=True):
            prior, (low, high) = self._priors[i], self._priors[i].support()
            moved = row[i] + math.copysign(prior.std, prior.mean - row[i])
            row[i] = np.clip(moved, (row[i] + low) / 2, (row[i] + high) / 2)
        return q

    def with_drift(self, belief: Belief, theta: Array, variances: Array) -> Belief:
        """The `belief`, but with the filter's estimate of each parameter that drifts."""
        mean, lower, upper = np.array([belief.mean, belief.lower, belief.upper])
        covariance = belief.covariance.copy()
        for i, variance in zip(self.places, variances, strict=True):
            if self._priors[i].drift:
                mean[i], covariance[i], covariance[:, i] = theta[i], 0.0, 0.0
                covariance[i, i], reach = variance, _REACH * math.sqrt(variance)
                lower[i], upper[i] = np.clip(mean[i] + [-reach, reach], *self._priors[i].support())
        return replace(belief, mean=mean, covariance=covariance, lower=lower, upper=upper)


@functools.lru_cache(maxsize=32)
def _chosen(scenario: Scenario, follows: bool) -> tuple[list[int], list[int], SensorModel]:
    """The plant's unknown parameters, the followed ones, and the filter's model."""
    priors, used = list(scenario.priors.values()), physical_parameters(scenario)
    unknown, adapts = [i for i in used if not priors[i].known], scenario.settings["adapt"]
    stated = [i for i in used if follows and i < scenario.stated_count]  # no function's weights
    chosen = [i for i in stated if priors[i].drift or adapts and i in unknown]
    return unknown, chosen, following(scenario, chosen) if chosen else scenario.stated_sensors
