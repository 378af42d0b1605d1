"""Leaves out steps that no plausible plant could make: a reset, a lost track, a typing error."""

from dataclasses import replace

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.fit.account import Account
from bayes_mpc.learning.episode import Observation
from bayes_mpc.model.evaluator import Evaluator
from bayes_mpc.model.scenario import Scenario

JUMP = 10  # times the miss that noise, the prior and the rest of the log account for
_ROWS = 256  # evaluated at once


def without_jumps(
    observations: list[Observation], scenario: Scenario, account: Account
) -> list[Observation]:
    """A jump's neighbours go too, since resampling may have spread it over them."""
    if not observations:
        return []
    trajectories = [observation.trajectory for observation in observations]
    x = np.vstack([t.states[:-1] for t in trajectories])
    u = np.vstack([t.inputs for t in trajectories])
    measured = np.vstack([t.measured for t in trajectories])
    predict, theta = _Predictor(scenario, x, u), scenario.parameters()
    expected, doubt = predict(theta), np.zeros(x.shape)
    for i, prior in enumerate(scenario.priors.values()):
        if not prior.known:
            other = np.where(np.arange(len(theta)) == i, prior.quantile(0.16), theta)
            doubt += np.nan_to_num(np.abs(predict(other) - expected))
    miss = np.abs(np.vstack([t.states[1:] for t in trajectories]) - expected)
    miss[~np.isfinite(miss)] = np.finfo(float).max
    usual = [
        np.quantile(m[k], 0.9) if k.any() else 0 for m, k in zip(miss.T, measured.T, strict=True)
    ]
    jumps = (measured & (miss / JUMP > usual + doubt + scenario.process_noise + 1e-9)).any(axis=1)
    kept = []
    ends = np.cumsum([t.steps for t in trajectories])
    for observation, own in zip(observations, np.split(jumps, ends), strict=False):
        near = np.convolve(own, np.ones(3))[1:-1] > 0
        account.drop(int(near.sum()), "step", "at or beside a jump that the model cannot make")
        mask = observation.trajectory.measured & ~near[:, None]
        kept.append(replace(observation, trajectory=replace(observation.trajectory, measured=mask)))
    return kept


class _Predictor:
    def __init__(self, scenario: Scenario, x: Array, u: Array) -> None:
        self._dynamics, self._steps = Evaluator(scenario.dynamics, _ROWS), len(x)
        blocks = -(-len(x) // _ROWS)
        self._x, self._u = (np.resize(a, (blocks, _ROWS, a.shape[1])) for a in (x, u))

    def __call__(self, theta: Array) -> Array:
        rows = [self._dynamics(x, u, theta) for x, u in zip(self._x, self._u, strict=True)]
        return np.vstack(rows)[: self._steps]
