"""Posteriors from a few stretches ago, so that a long run need not all be learned from again."""

import functools
import hashlib
from collections import deque
from typing import Any

from bayes_mpc.inference.posterior import Posterior
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.native.cache import digest_of

_RELEARNED = 8  # stretches, which give the model check and the filter their recent past
_FEWEST = 24  # stretches; a shorter run is all learned from again, which is exact


class Checkpoints:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._recent: deque[tuple[Posterior, int, int]] = deque(maxlen=_RELEARNED)

    def note(self, posterior: Posterior, stretches: int, records: int) -> None:
        """It has learned from so many stretches, which are stored in so many records."""
        self._recent.append((posterior.fork(), stretches, records))

    def plain(self) -> dict[str, Any] | None:
        if self._recent and self._recent[0][0].functions:  # whose basis moves with the data
            return None
        if not self._recent or self._recent[0][1] < _FEWEST - _RELEARNED:
            return None
        posterior, stretches, records = self._recent[0]
        counts = {"stretches": stretches, "records": records}
        return {**counts, "digest": self._digest, "posterior": posterior.condensed()}

    def restore(self, posterior: Posterior, plain: dict[str, Any] | None) -> tuple[int, int]:
        """The stretches and records that are then learned from: none, if the model has changed."""
        if plain and plain.get("digest") == self._digest:
            stretches, records = plain.get("stretches"), plain.get("records")
            are_counts = type(stretches) is type(records) is int and min(stretches, records) > 0
            if are_counts and posterior.restore(plain.get("posterior", {})):
                return plain["stretches"], plain["records"]
        return 0, 0

    @functools.cached_property
    def _digest(self) -> str:
        scenario, model = self._scenario, self._scenario.sensors
        functions = model.step, model.measure, model.process_noise, model.measurement_noise
        keys = [scenario.settings[key] for key in ("posterior", "learn_noise")]
        stated = scenario.priors, scenario.prior_correlation.tolist(), scenario.steps, keys
        return hashlib.sha256(
            f"{digest_of(*functions, scenario.dynamics)}{stated}".encode()
        ).hexdigest()
