"""Rebuilds an agent from a run's records, in their first order, which gives the same bits."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from bayes_mpc.inference.checking.check import Check
from bayes_mpc.learning.episode import Episode, Observation
from bayes_mpc.model.trajectory import Trajectory
from bayes_mpc.storage.records import Forgotten, LateFeedback, Record

if TYPE_CHECKING:  # nodes that only read a run need not wait for the posterior's imports
    from bayes_mpc.learning.agent import Agent

Lesson = Observation | LateFeedback


def own_number(record: Record) -> int | None:
    """Which of the run's own episodes the record tells of."""
    if isinstance(record, Episode):
        return record.index
    if isinstance(record, Observation):
        return None if record.inherited else record.episode
    return record.episode if isinstance(record, (LateFeedback, Forgotten)) else None


def lessons(records: Iterable[Record], forgotten: Iterable[Forgotten]) -> Iterator[Lesson]:
    """All that is to be learned from, less what was forgotten, which the records list too."""
    pending = list(forgotten)
    for record in records:
        if isinstance(record, Forgotten):
            pending.pop(0)
            continue
        number = own_number(record)
        later = [one for one in pending if one.episode == number]
        if isinstance(record, Episode):
            record = Observation(record.trajectory, record.feedback, record.index)
        if isinstance(record, Observation) and all(one.score_only for one in later):
            yield replace(record, feedback=None) if later else record
        elif isinstance(record, LateFeedback) and not later:
            yield record


def replay(agent: "Agent", to_learn: Iterable[Lesson], scored_late: Iterable[int] = ()) -> Check:
    """The check on the last of it. Only the trajectories of `scored_late` are held in memory."""
    check, scored_late = Check(), set(scored_late)
    waiting: dict[int | None, Trajectory] = {}
    for log, group in itertools.groupby(to_learn, _log_of):
        if log is not None:
            pieces = [(o.trajectory, o.feedback) for o in group if isinstance(o, Observation)]
            check = agent.posterior.learn_together(pieces, inherited=log)
            continue
        for lesson in group:
            if isinstance(lesson, LateFeedback):
                check = agent.posterior.add_feedback(waiting[lesson.episode], lesson.feedback)
                continue
            check = agent.posterior.learn(lesson.trajectory, lesson.feedback, lesson.inherited)
            if own_number(lesson) in scored_late:
                waiting[lesson.episode] = lesson.trajectory
    return check


def _log_of(lesson: Lesson) -> bool | None:
    """For a piece of a log, whether it is inherited: such pieces are learned together."""
    return lesson.inherited if isinstance(lesson, Observation) and lesson.episode is None else None
