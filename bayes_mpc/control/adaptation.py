"""`adapt` and `offset_free` in an episode: the MPC corrects its model by the states it is given.

Either the given parameters are right, or they are off by about the priors' spreads. Recursive
least squares finds by how much, and the MPC plans with the mean over both cases, each weighted by
how well it explains the steps so far. `offset_free` adds the recent mean of what is left over.
"""

from collections import deque

import casadi as ca
import numpy as np

from bayes_mpc.arrays import Array, is_usable
from bayes_mpc.control.conditions import Conditions
from bayes_mpc.model.evaluator import Evaluator

_TRUST = 4.0  # log odds that the given parameters are right, before any step
_SMOOTHING = 5  # steps; it leaves a third of the noise
_LARGEST_MISS = 4.0  # noise levels; a jump or a push counts no more than this
_SHARPEST = 1e3  # a prior's spread in noise levels, since a noise level may be 0
_OVERSHOOT = 0.05  # of a correction's effect, which it may exceed the motion by
_REFUTING = 1.4  # noise levels, which is four standard deviations after smoothing
_PROBATION = 25  # steps for which a refuted correction is left out, and over which it comes back


class Adaptation:
    """It overwrites the conditions' `theta` and `offsets`, and keeps nothing between episodes."""

    def __init__(self, conditions: Conditions) -> None:
        self._conditions, scenario = conditions, conditions.scenario
        priors, self._noise = scenario.priors.values(), scenario.process_noise
        self._spread = np.array([prior.std for prior in priors], dtype=np.float64)
        self._spread[scenario.stated_count :] = 0  # functions are learned between episodes only
        self._support = np.reshape([prior.support() for prior in priors], (-1, 2)).T
        x, u, p = scenario.dynamics.sx_in()
        following = scenario.dynamics(x, u, p)
        slopes = ca.jacobian(following, p)[:, : len(priors)] @ ca.diag(ca.DM(self._spread))
        both = ca.densify(ca.horzcat(following, slopes))
        self._predict = Evaluator(ca.Function("predict", [x, u, p], [both]))
        self.inputs = np.zeros(len(scenario.input_names))  # what the plant got at the last step
        self._adapts = scenario.settings["adapt"]
        self._k, self._state = -1, conditions.plant_state.copy()
        self._begin(conditions.theta)

    def revise(self, k: int) -> None:
        """Before the solve of step k."""
        theta, state = self._conditions.theta, self._conditions.plant_state
        if not k or k < self._k or not np.array_equal(theta, self._given):
            self._begin(theta)
        elif k == self._k + 1:
            p = self._conditions.p(self._k, self._used)
            both = self._predict(self._state, self.inputs, p).reshape(-1, len(state))
            if is_usable(both) and is_usable(state):
                miss, offsets = state - both[0], self._conditions.offsets
                if offsets.size:
                    offsets += (miss - offsets) / _SMOOTHING
                if self._adapts:
                    self._learn(miss, both[1:])
        self._k, self._state[...], theta[...] = k, state, self._used

    def _begin(self, theta: Array) -> None:
        self._given = self._used = theta.copy()
        self._conditions.offsets[...] = 0.0
        self._precision, self._pull = np.eye(len(theta)), np.zeros(len(theta))
        self._recent = np.zeros((1 + len(theta), len(self._state)))
        self._misses = deque([np.zeros(len(self._state))] * 2, maxlen=_PROBATION)
        self._standing = 1.0  # the share of the correction that is used, where above 0
        lowest, highest = 0.9 * self._support + 0.1 * theta  # a prior's bound may be singular
        self._bounds = np.minimum(lowest, theta), np.maximum(highest, theta)

    def _learn(self, miss: Array, slopes: Array) -> None:
        """Least squares for the error of the given parameters, in the priors' spreads."""
        shift = (self._used - self._given) / np.where(self._spread, self._spread, 1)
        # Lag, play and sensor noise show in quick changes, and would pass for a weaker plant.
        self._misses.append(miss + shift @ slopes)
        self._recent += (np.vstack([miss + shift @ slopes, slopes]) - self._recent) / _SMOOTHING
        miss, slopes = self._recent[0], self._recent[1:]
        floor = self._noise + np.abs(slopes).max(axis=0, initial=0) / _SHARPEST + 1e-100
        noise = floor + np.maximum(np.abs(miss - shift @ slopes) / _LARGEST_MISS - self._noise, 0)
        rows = slopes / noise
        self._precision += rows @ rows.T
        self._pull += rows @ (miss / noise)
        error = np.linalg.solve(self._precision, self._pull)
        evidence = (error @ self._pull - np.linalg.slogdet(self._precision)[1]) / 2
        chance_wrong = (1 + np.tanh((evidence - _TRUST) / 2)) / 2
        # The noise may be more than was stated, and must not pass for a refutation.
        level = np.maximum(floor, self._roughness())
        self._judge(error @ slopes / level, miss / level)
        corrected = self._given + max(self._standing, 0) * chance_wrong * error * self._spread
        self._used = np.clip(corrected, *self._bounds)

    def _roughness(self) -> Array:
        """The noise in the latest misses, from second differences, which a trend does not reach."""
        return np.asarray(np.median(np.abs(np.diff(self._misses, 2, axis=0)), axis=0) / 1.65)

    def _judge(self, effect: Array, miss: Array) -> None:
        """Withdraws a correction whose `effect` goes further than the recent `miss` bears out.

        It then held only for the motion that it was fitted to, as a tyre's stiffness does, and
        would lure the plan beyond. What no parameter explains, such as lag, does not count.
        """
        size = np.linalg.norm(effect) + 1e-100
        if size - effect @ miss / size > max(_REFUTING, _OVERSHOOT * size):
            self._standing = -1.0
        self._standing = min(self._standing + 1 / _PROBATION, 1.0)
