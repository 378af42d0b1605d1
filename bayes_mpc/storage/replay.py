"""Rebuilds an agent from a run's records, in their first order, which gives the same bits."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from bayes_mpc.inference.checking.check import Check
from bayes_mpc.learning.episode import Episode, Observation
from bayes_mpc.learning.person.words import COMPARISONS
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
            record = Observation.of(record)
        if not isinstance(record, Lesson) or not all(one.score_only for one in later):
            continue
        if later:
            keeps_cost = all(one.word_only for one in later)
            record = replace(record, word=None, feedback=record.feedback if keeps_cost else None)
        if isinstance(record, Observation) or record.word or record.feedback is not None:
            yield record


def replay(agent: "Agent", to_learn: Iterable[Lesson], scored_late: Iterable[int] = ()) -> Check:
    """The check on the last of it. Only the trajectories that late scores need are held."""
    check, needed = Check(), {index - back for index in scored_late for back in (0, 1)}
    waiting: dict[int | None, Trajectory] = {}
    for log, group in itertools.groupby(to_learn, _log_of):
        if log is not None:
            check = _learn_log(agent, [o for o in group if isinstance(o, Observation)], log)
            continue
        last: dict[tuple[int, bool], Trajectory] = {}
        for lesson in group:
            index, feedback = lesson.episode or 0, lesson.feedback
            if isinstance(lesson, LateFeedback):
                earlier = waiting.get(index - 1)
                check = agent.learn_late(waiting[index], feedback, _word(lesson, earlier), earlier)
                continue
            seen, earlier = lesson.trajectory, last.get((index - 1, lesson.inherited))
            found = agent.posterior.learn(seen, feedback, lesson.inherited).findings
            check = Check(found + agent.hear(seen, feedback, _word(lesson, earlier), earlier))
            last, agent.last = {(index, lesson.inherited): seen}, {own_number(lesson): seen}
            if own_number(lesson) in needed:
                waiting[index] = seen
    return check


def _learn_log(agent: "Agent", pieces: list[Observation], inherited: bool) -> Check:
    """A comparison is with the piece before, so a log has one only after a whole episode."""
    together = [(piece.trajectory, piece.feedback) for piece in pieces]
    found = agent.posterior.learn_together(together, inherited=inherited).findings
    latest: tuple[str, ...] = ()
    for earlier, piece in zip([None, *(p.trajectory for p in pieces)], pieces, strict=False):
        latest = (
            agent.hear(piece.trajectory, piece.feedback, _word(piece, earlier), earlier) or latest
        )
    return Check(found + latest)


def _word(lesson: Lesson, earlier: Trajectory | None) -> str | None:
    """A comparison goes when the episode before it is forgotten."""
    return None if lesson.word in COMPARISONS and earlier is None else lesson.word


def _log_of(lesson: Lesson) -> bool | None:
    """For a piece of a log, whether it is inherited: such pieces are learned together."""
    return lesson.inherited if isinstance(lesson, Observation) and lesson.episode is None else None
