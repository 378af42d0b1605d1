"""Fits a log's two halves apart, and sees whether they agree on the parameters."""

import numpy as np
from scipy.special import ndtri

from bayes_mpc.data.account import Account
from bayes_mpc.fit.pieces import part_of
from bayes_mpc.fit.recording import Data
from bayes_mpc.inference.belief import Belief
from bayes_mpc.learning.episode import Observation
from bayes_mpc.model.scenario import Scenario

_FALSE_ALARMS = 0.01  # of the logs that a model fits, shared among its parameters


def halves_findings(data: Data, account: Account, fits: bool = True) -> tuple[str, ...]:
    """A Wald test of each parameter's difference. The account gets both intervals in any case.

    Unless the model `fits`, a false alarm costs nothing, and intervals that do not overlap suffice.
    """
    scenario, observations, _ = data
    halves = _halves([o for o in observations if o.episode is None and not o.inherited], scenario)
    if not all(halves) or scenario.residual:  # whose terms would differ, and shift the parameters
        return ()
    first, second = (data._replace(observations=half).learned()[0].belief() for half in halves)
    prior = np.array([scenario.priors[name].std for name in first.names])
    learned = np.flatnonzero(np.minimum(first.std, second.std) < 0.9 * prior).tolist()
    values = {
        i: f"{first.names[i]} is {_interval(first, i)} in the first half, and "
        f"{_interval(second, i)} in the second"
        for i in learned
    }
    limit = -ndtri(_FALSE_ALARMS / 2 / max(len(learned), 1)) * np.hypot(first.std, second.std)
    differs = np.abs(first.mean - second.mean) > limit
    differs |= ((first.upper < second.lower) | (second.upper < first.lower)) & (not fits)
    apart = [text for i, text in values.items() if differs[i]]
    account.notes += [text for text in values.values() if text not in apart]
    origin = halves[1][0].trajectory.origin
    return (
        f"The log's halves{f', which meet at {origin.describe(0)},' if origin else ''} disagree: "
        f"{'; '.join(apart)}. The plant changed, or the model lacks something that differs.",
    ) * bool(apart)


def _halves(pieces: list[Observation], scenario: Scenario) -> tuple[list[Observation], ...]:
    """A plant's stretch is cut at the middle, unless it is scored. A car's are short anyway."""
    ends = np.cumsum([0, *(piece.trajectory.steps for piece in pieces)])
    i = int(np.searchsorted(ends, ends[-1] / 2)) - 1
    if pieces and pieces[i].feedback is None and not scenario.sensors.calibration:
        whole, at = pieces[i].trajectory, int(ends[-1] // 2 - ends[i])
        if 0.1 * ends[-1] < at < whole.steps - 0.1 * ends[-1]:
            a, b = (part_of(whole, *steps, scenario) for steps in ((0, at), (at, whole.steps)))
            return [*pieces[:i], Observation(a)], [Observation(b), *pieces[i + 1 :]]
    middle = int(np.argmin(np.abs(ends - ends[-1] / 2)))
    return pieces[:middle], pieces[middle:]


def _interval(belief: Belief, i: int) -> str:
    digits = int(np.clip(np.log10(abs(belief.mean[i]) / belief.std[i] + 1) + 2, 3, 10))
    return f"{belief.lower[i]:.{digits}g} to {belief.upper[i]:.{digits}g}"
