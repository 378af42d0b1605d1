"""The task of learning: reset the plant, ask for a control at each step, and hand in the data."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from bayes_mpc.arrays import Array, is_usable
from bayes_mpc.learning.episode import Outcome
from bayes_mpc.learning.scoring import Scorer
from bayes_mpc.model.trajectory import Trajectory
from bayes_mpc.runtime.parts import Stop, SupervisedPlant, Task
from bayes_mpc.runtime.tasks.attempt import Attempt

_ARMING_LAPSE = 10.0  # s; no one expects a machine to move long after they armed it


class Ended(NamedTuple):
    episode: int
    trajectory: Trajectory
    outcome: Outcome
    feedback: Array | None
    late_steps: list[int]


class Graph(Protocol):
    """Where the work goes. Neither method may call the task back."""

    def ask_control(self, episode: int, k: int, x: Array) -> None:
        """`Episodes.control` must answer, unless this is the last state of a whole episode."""

    def end_episode(self, ended: Ended) -> None: ...


class Episodes(Task):
    def __init__(self, plant: SupervisedPlant, graph: Graph) -> None:
        self._plant, self._graph, self._scenario = plant, graph, plant.scenario
        self._scorer = Scorer(self._scenario)
        self._scorer.prepare(self._scenario.steps)  # a node held up takes its peers for dead
        self._requested: int | None = None  # and not yet ended
        self._attempt: Attempt | None = None
        self._armed_at = -math.inf

    @property
    def running(self) -> bool:
        return self._attempt is not None

    def request(self, episode: int) -> None:
        """It begins at a later tick, once the plant is armed and reset."""
        self._requested = self._plant.episode = episode

    def control(self, now: float, u: Array, ok: bool = True) -> None:
        """The answer to the last state. Call it through `Supervisor.act`."""
        attempt = self._attempt
        if attempt is None or attempt.answered or attempt.whole:
            return
        if not (ok and is_usable(u)):
            raise Stop(f"the solve failed at step {attempt.steps}")
        attempt.answer(now, u)
        self._plant.apply(u)

    def plan(self, k: int, states: Array) -> None:
        """What the MPC planned from this episode's step `k`, for a plant with `late_steps`."""
        if self._attempt and self._plant.late_steps and is_usable(states):
            self._attempt.hear_plan(k, states)

    def arm(self, now: float) -> None:
        self._armed_at = now

    def fault(self, now: float) -> str:
        if self._attempt:
            return self._attempt.fault(now)
        lapsed = not self._plant.resets_itself and now - self._armed_at > _ARMING_LAPSE
        return f"no episode could begin within {_ARMING_LAPSE:g} s of arming" if lapsed else ""

    def tick(self, now: float) -> None:
        if (attempt := self._attempt) is None:
            if self._requested is None:
                self._plant.hold()
            elif self._plant.reset():
                self._step(Attempt(self._plant, self._requested))
        elif attempt.whole:
            self._finish(attempt)
        elif attempt.due(now):
            self._step(attempt)
        elif attempt.start is None and attempt.waited_a_period(now):
            self._plant.brake()
        elif (u := attempt.input_in_place_of_answer(now)) is not None:
            self.control(now, u)

    def halt(self, now: float, reason: str) -> None:
        """An episode keeps its steps; one that has none yet can begin again."""
        attempt, self._attempt = self._attempt, None
        if attempt and attempt.steps > 0:
            self._requested = None
            self._hand_in(attempt, "" if attempt.whole else reason)

    def _step(self, attempt: Attempt) -> None:
        if not is_usable(x := self._plant.read()):
            raise Stop("the estimated state is not finite")
        self._attempt = attempt
        attempt.ask(self._plant.now)
        self._graph.ask_control(attempt.episode, attempt.steps, x)
        if attempt.whole:
            self._finish(attempt)

    def _finish(self, attempt: Attempt) -> None:
        self._plant.brake()
        if self._plant.now - attempt.asked >= self._plant.settling_time:
            if not self._plant.resets_itself:
                raise Stop
            self.halt(self._plant.now, "")

    def _hand_in(self, attempt: Attempt, reason: str) -> None:
        assert attempt.start is not None
        plant, feedback = self._plant, None
        seen = plant.trajectory(attempt.start, np.array(attempt.inputs[: attempt.steps]))
        # The cost of part of an episode would say nothing of the goal.
        if attempt.whole and (cost := plant.feedback(seen.states, seen.inputs)) is not None:
            feedback = self._scenario.checked_feedback(seen, cost)
        outcome = Outcome(*self._scorer.breaches(seen, plant.theta), stop_reason=reason)
        self._graph.end_episode(Ended(attempt.episode, seen, outcome, feedback, attempt.late_steps))
