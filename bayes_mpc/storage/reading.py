"""Reads episodes and data back from a run folder, one at a time."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from bayes_mpc.errors import ConfigError
from bayes_mpc.learning.episode import Episode, Observation
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.storage.journal import Journal
from bayes_mpc.storage.records import LateFeedback


def read_episodes(journal: Journal) -> Iterator[Episode]:
    """The finished episodes, with the feedback that came late put in its place."""
    feedback = {late.episode: late.feedback for late in journal.records_of(LateFeedback)}
    latest = None
    for record in journal.records():
        if isinstance(record, Episode):
            if latest:
                yield latest
            latest = replace(record, feedback=feedback.get(record.index, record.feedback))
        elif isinstance(record, LateFeedback) and latest:
            latest = replace(latest, belief=record.belief)
    if latest:
        yield latest


def read_observations(journal: Journal, scenario: Scenario) -> Iterator[Observation]:
    """All that the run learned from, provided that it is data of `scenario`'s plant."""
    require_same_plant(journal, scenario)
    yield from journal.records_of(Observation)
    for episode in read_episodes(journal):
        yield Observation(episode.trajectory, episode.feedback)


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
        "dt": (header.config["dt"], scenario.dt),
    }
    for what, (stored, wanted) in pairs.items():
        if stored != wanted:
            raise ConfigError(
                f"{journal.path.parent} has {what} {stored}, but the scenario has {wanted}"
            )
