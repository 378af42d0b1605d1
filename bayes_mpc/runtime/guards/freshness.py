"""Whether one source of samples is still giving usable ones."""

import math

from bayes_mpc.runtime.parts import Guard


class Freshness(Guard):
    def __init__(self, name: str, source: str, timeout: float, advice: str = "") -> None:
        """As in "no `name` has come `source``advice`"."""
        self._name, self._source, self._timeout, self._advice = name, source, timeout, advice
        self.heard, self._error = -math.inf, ""

    def hear(self, time: float) -> None:
        self.heard, self._error = time, ""

    def distrust(self, reason: str) -> None:
        """It holds until the source gives a sample again."""
        self._error = reason

    def danger(self, now: float) -> str:
        if self._error:
            return self._error
        if self.heard == -math.inf:
            return f"no {self._name} has come {self._source}{self._advice}"
        if now - self.heard > self._timeout:
            return f"the {self._name} is stale: nothing new {self._source} for {self._timeout:g} s"
        return ""
