"""Puts whole episodes together from pieces that come in any order."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from bayes_mpc.arrays import Array, Mask
from bayes_mpc.errors import DataError
from bayes_mpc.learning.episode import Outcome
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.model.trajectory import Samples, Trajectory

EPISODES_AHEAD = 3  # pieces from further ahead are refused, which bounds the memory held


class Step(NamedTuple):
    state: Array
    input: Array
    next_state: Array
    measured: Mask


class Ending(NamedTuple):
    attempt: int
    steps: int
    feedback_follows: bool
    outcome: Outcome


class Whole(NamedTuple):
    trajectory: Trajectory
    feedback: Array | None
    outcome: Outcome
    flaws: list[str]  # what was left out, and why


@dataclass
class _Pieces:
    steps: dict[tuple[int, int], Step] = field(default_factory=dict)  # by attempt and step
    samples: dict[int, Samples | None] = field(default_factory=dict)  # by attempt
    signals: Array | None = None
    ending: Ending | None = None
    # By size, since only the ending tells which size is right.
    feedback: dict[int, Array] = field(default_factory=dict)

    def feedback_for(self, steps: int) -> Array | None:
        return self.feedback.get(steps + 1, self.feedback.get(1))


class Inbox:
    """Raises DataError for a piece that is a duplicate, late, or too far ahead."""

    def __init__(self, episode: int, scenario: Scenario) -> None:
        self.episode, self._max_steps = episode, scenario.steps
        self._scenario = scenario
        self.plant_sends_samples = False  # if so, an episode with nothing measured waits for them
        self._pieces: defaultdict[int, _Pieces] = defaultdict(_Pieces)

    def add_step(self, episode: int, attempt: int, k: int, step: Step) -> None:
        steps = self._pieces_of(episode).steps
        if k >= self._max_steps:
            raise DataError(f"step {k} is past the episode's {self._max_steps} steps")
        if (attempt, k) in steps:
            raise DataError(f"step {k} of episode {episode} is a duplicate")
        steps[attempt, k] = step

    def add_samples(self, episode: int, attempt: int, samples: Samples | None) -> None:
        received = self._pieces_of(episode).samples
        if attempt in received:
            raise DataError(f"the samples of episode {episode} are a duplicate")
        received[attempt] = samples

    def add_signals(self, episode: int, table: Array) -> None:
        """The last that come hold, since a plant that restarts begins the episode again."""
        self._pieces_of(episode).signals = table

    def add_ending(self, episode: int, ending: Ending) -> None:
        pieces = self._pieces_of(episode)
        if not 1 <= ending.steps <= self._max_steps:
            raise DataError(f"an episode has 1 to {self._max_steps} steps, not {ending.steps}")
        if pieces.ending and pieces.ending.attempt == ending.attempt:
            raise DataError(f"the result of episode {episode} is a duplicate")
        pieces.ending = ending

    def add_feedback(self, episode: int, feedback: Array) -> None:
        pieces = self._pieces_of(episode)
        if feedback.size > self._max_steps + 1:
            raise DataError(f"{feedback.size} values are more than an episode has states")
        if pieces.feedback_for(feedback.size - 1) is not None:
            raise DataError(f"the feedback for episode {episode} is a duplicate")
        pieces.feedback[feedback.size] = feedback

    def missing(self) -> str:
        """What the current episode still lacks; empty once it is whole."""
        pieces = self._pieces[self.episode]
        if (ending := pieces.ending) is None:
            return "its result"
        for k in range(ending.steps):
            if (ending.attempt, k) not in pieces.steps:
                return f"transition {k}"
        if pieces.signals is None and self._scenario.signals.names:
            return "its signals"
        if ending.attempt not in pieces.samples and self._needs_samples(pieces, ending):
            return "its samples"
        unscored = ending.feedback_follows and pieces.feedback_for(ending.steps) is None
        return "its cost feedback" if unscored else ""

    def take(self) -> Whole | None:
        """The current episode, if it is whole; the next one then becomes current."""
        if self.missing():
            return None
        pieces = self._pieces.pop(self.episode)
        assert pieces.ending
        self.episode += 1
        steps = [pieces.steps[pieces.ending.attempt, k] for k in range(pieces.ending.steps)]
        trajectory, flaws = _chain(steps)
        signals = None if pieces.signals is None else pieces.signals[: len(steps) + 1]
        samples = pieces.samples.get(pieces.ending.attempt)
        trajectory = replace(trajectory, signals=signals, samples=samples)
        if self._scenario.settings["continuing"]:
            trajectory = replace(trajectory, first_step=(self.episode - 1) * self._max_steps)
        wrong_sizes = pieces.feedback.keys() - {1, len(steps) + 1}
        flaws += [f"feedback has {size} values, not 1 or {len(steps) + 1}" for size in wrong_sizes]
        return Whole(trajectory, pieces.feedback_for(len(steps)), pieces.ending.outcome, flaws)

    def _needs_samples(self, pieces: _Pieces, ending: Ending) -> bool:
        if not self._scenario.has_exact_states:
            return True
        steps = (pieces.steps[ending.attempt, k] for k in range(ending.steps))
        return self.plant_sends_samples and not any(step.measured.any() for step in steps)

    def _pieces_of(self, episode: int) -> _Pieces:
        if episode < self.episode:
            raise DataError(f"it is late: episode {episode} is already stored")
        if episode > self.episode + EPISODES_AHEAD:
            raise DataError(f"episode {episode} has not begun; this is episode {self.episode}")
        return self._pieces[episode]


def _chain(steps: list[Step]) -> tuple[Trajectory, list[str]]:
    """The steps joined up. Where two disagree either may be wrong, so neither is learned from."""
    x, u, x_next, measured = (np.array(column) for column in zip(*steps, strict=True))
    broken = (x_next[:-1] != x[1:]).any(axis=1)
    measured[:-1][broken] = measured[1:][broken] = False
    flaws = [f"step {k + 1} does not begin where step {k} ended" for k in np.flatnonzero(broken)]
    return Trajectory(np.vstack((x, x_next[-1])), u, measured), flaws
