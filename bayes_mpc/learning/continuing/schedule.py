"""When a `Controller` learns and draws anew."""

import math

import numpy as np

from bayes_mpc.inference.belief import Belief
from bayes_mpc.model.scenario import Scenario

SHORTEST, LONGEST = 10, 1000  # steps
_SURPRISE = 6.0**2  # a squared miss, in variances


class Schedule:
    """A stretch is twice as long as the last, unless that doubled or halved the information.

    So draws are frequent while there is much to learn, and then ever rarer, as in Ouyang, Gagrani,
    Nayyar and Jain (2017). The information is the determinant of the posterior's precision.
    """

    def __init__(self, scenario: Scenario, prior: Belief) -> None:
        self._longest = scenario.steps if scenario.settings["risk"] else LONGEST
        self._shortest = min(max(scenario.horizon - 1, SHORTEST), self._longest)
        self._information, self._had_findings = _log_information(prior), False
        self.length = self._shortest  # of the present stretch
        self.alarming = math.inf  # a surprise that calls for `hasten`

    def hasten(self, steps: int) -> None:
        """Something new has happened at this step of the stretch, which is to end soon after."""
        self.length, self.alarming = min(self.length, steps + self._shortest), math.inf

    def advance(self, steps: int, belief: Belief, has_findings: bool, surprise: float) -> None:
        """After a stretch of `steps`, whose largest `surprise` is given, has been learned from."""
        information = _log_information(belief)
        length = steps if abs(information - self._information) > math.log(2) else 2 * steps
        if has_findings and not self._had_findings:
            length = self._shortest
        self.length = min(max(length, self._shortest), self._longest)
        self._information, self._had_findings = information, has_findings
        self.alarming = max(_SURPRISE, 4 * surprise)


def _log_information(belief: Belief) -> float:
    unknown = np.flatnonzero(belief.std > 0)
    bands = [np.mean((curve.upper - curve.lower) ** 2) for curve in belief.curves or ()]
    stated = np.linalg.slogdet(belief.covariance[np.ix_(unknown, unknown)])[1]
    return -float(stated + np.log(np.add(bands, 1e-300)).sum())
