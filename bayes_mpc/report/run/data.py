"""What a run's page shows, read from its folder without the user's code."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.errors import BayesMpcError
from bayes_mpc.inference.belief import Belief
from bayes_mpc.learning.episode import Episode, Observation
from bayes_mpc.learning.prediction import Prediction
from bayes_mpc.loading.lookup import SHIPPED
from bayes_mpc.loading.scenarios import scenario_from
from bayes_mpc.report.run.findings import findings_of, forgotten_of
from bayes_mpc.storage.journal import Journal
from bayes_mpc.storage.reading import read_episodes
from bayes_mpc.storage.records import Header, StartingBelief
from bayes_mpc.vehicle.geometry.vehicle import Vehicle, vehicle_of


@dataclass(frozen=True)
class RunData:
    header: Header
    config: dict[str, Any]
    observations: Sequence[Observation]
    episodes: Sequence[Episode]
    beliefs: Sequence[Belief]  # before each episode, then after the last
    vehicle: Vehicle | None
    findings: Sequence[tuple[str, str]] = ()
    forgotten: Sequence[str] = ()
    prediction: Prediction | None = None

    @property
    def truth(self) -> Array | None:
        return self.episodes[-1].outcome.truth if self.episodes else None

    @property
    def trailer_length(self) -> float:
        """The true one, or else the best estimate; 0 with no trailer."""
        best = self.beliefs[-1].mean if self.truth is None else self.truth
        return self.by_name(best).get("trailer_length", 0.0)

    def by_name(self, theta: Array) -> dict[str, float]:
        return dict(zip(self.header.prior.names, theta.tolist(), strict=False))

    def outcomes(self, field: str) -> Array:
        return np.array([getattr(e.outcome, field) for e in self.episodes], dtype=np.float64)

    def feedback(self) -> Array:
        return np.array([np.nan if e.feedback is None else e.feedback.sum() for e in self.episodes])


def read_run(folder: Path) -> RunData:
    journal = Journal(folder)
    header, episodes = journal.header(), list(read_episodes(journal))
    starting = list(journal.records_of(StartingBelief)) or [StartingBelief(header.prior)]
    beliefs = [starting[-1].belief, *(episode.belief for episode in episodes)]
    observations = list(journal.records_of(Observation))
    return RunData(
        header,
        journal.config(),
        observations,
        episodes,
        beliefs,
        _vehicle(header),
        findings_of(journal, episodes),
        forgotten_of(journal),
        starting[0].prediction,
    )


def _vehicle(header: Header) -> Vehicle | None:
    # A folder may come from anyone, so the code that it names is never run.
    if header.config["scenario"] not in SHIPPED:
        return None
    try:
        return vehicle_of(scenario_from(header.config))
    except BayesMpcError:  # keys of another release: the page does without its top view
        return None
