"""Reads episodes and data back from a run folder, one at a time."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bayes_mpc.errors import ConfigError
from bayes_mpc.learning.episode import Episode, Observation
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.storage.journal import Journal, RecordT
from bayes_mpc.storage.records import Forgotten, LateFeedback
from bayes_mpc.storage.replay import lessons, own_number


def read_episodes(journal: Journal) -> Iterator[Episode]:
    """The finished episodes, each with the score that stands and the belief that it left."""
    scores: defaultdict[int, dict[str, Any]] = defaultdict(dict)  # the fields that were amended
    late_findings: defaultdict[int, tuple[str, ...]] = defaultdict(tuple)
    forgotten = forgotten_episodes(journal)
    for late in journal.records_of(LateFeedback, Forgotten):
        if isinstance(late, LateFeedback):
            scores[late.episode] |= (
                {"word": late.word} if late.word else {"feedback": late.feedback}
            )
            late_findings[late.episode] = late.findings
        elif isinstance(late, Forgotten):
            scores[late.episode] |= {"word": None} | ({} if late.word_only else {"feedback": None})
            late_findings[late.episode] = ()
    latest = None
    for record in journal.records_of(Episode, LateFeedback, Forgotten):
        if isinstance(record, Episode):
            if latest:
                yield latest
            index = record.index
            findings = () if index in forgotten else record.findings + late_findings[index]
            latest = replace(record, findings=findings, **scores.get(index, {}))
        elif isinstance(record, (LateFeedback, Forgotten)) and latest:
            latest = replace(latest, belief=record.belief)
    if latest:
        yield latest


def forgotten_episodes(journal: Journal) -> set[int]:
    return {one.episode for one in journal.records_of(Forgotten) if not one.score_only}


def read_observations(journal: Journal, scenario: Scenario) -> Iterator[Observation]:
    """All that the run learned from, provided that it is data of `scenario`'s plant."""
    require_same_plant(journal, scenario)
    yield from conformed(_observations(journal, scenario), journal, scenario)


def _observations(journal: Journal, scenario: Scenario) -> Iterator[Observation]:
    late: defaultdict[int | None, dict[str, Any]] = defaultdict(dict)
    scores = journal.records_of(LateFeedback, Forgotten)
    for score in lessons(scores, journal.records_of(Forgotten)):
        late[score.episode] |= {"word": score.word} if score.word else {"feedback": score.feedback}
    records = journal.records_of(Observation, Episode, Forgotten)
    for lesson in lessons(records, journal.records_of(Forgotten)):
        assert isinstance(lesson, Observation)
        yield _inherited(replace(lesson, **late.get(own_number(lesson), {})), journal, scenario)


def _inherited(observation: Observation, journal: Journal, scenario: Scenario) -> Observation:
    if observation.trajectory.samples:
        stored = journal.header()
        pairs = {
            "outputs": (stored.output_names, scenario.sensors.output_names),
            "beside its outputs": (stored.known_names, scenario.sensors.known_names),
        }
        _require_equal(journal, pairs)
    return replace(observation, inherited=True)


def conformed(
    records: Iterable[RecordT], journal: Journal, scenario: Scenario
) -> Iterator[RecordT]:
    """With each start put in the scenario's terms, whose delays and disturbances may differ."""
    stored, model = journal.header().filtered_names, scenario.sensors
    usual = np.array([model.start_mean, np.sqrt(model.start_covariance.diagonal())])
    for record in records:
        if stored and stored != model.state_names and isinstance(record, (Observation, Episode)):
            samples = record.trajectory.samples
            if samples and samples.start is not None:
                given = dict(zip(stored, samples.start.T, strict=False))
                columns = [given.get(name, usual[:, i]) for i, name in enumerate(model.state_names)]
                samples = replace(samples, start=np.column_stack(columns))
                record = replace(record, trajectory=replace(record.trajectory, samples=samples))
        yield record


def count_inherited(scenario: Scenario) -> int:
    """The trajectories that a run with `start_from` began with, or is about to."""
    settings = scenario.settings
    if not settings["start_from"]:
        return 0
    if settings["out"] and (own := Journal(Path(settings["out"]))).exists():
        return sum(1 for _ in own.records_of(Observation))  # `start_from` may be gone by now
    return sum(1 for _ in read_observations(Journal(Path(settings["start_from"])), scenario))


def require_same_plant(journal: Journal, scenario: Scenario) -> None:
    header = journal.header()
    pairs = {
        "states": (header.state_names, scenario.state_names),
        "inputs": (header.input_names, scenario.input_names),
        "signals": (header.signal_names, scenario.signals.names),
        "dt": (header.config["dt"], scenario.dt),
    }
    _require_equal(journal, pairs)


def _require_equal(journal: Journal, pairs: Mapping[str, tuple[object, object]]) -> None:
    for what, (stored, wanted) in pairs.items():
        if stored != wanted:
            raise ConfigError(
                f"{journal.path.parent} has {what} {stored}, but the scenario has {wanted}"
            )
