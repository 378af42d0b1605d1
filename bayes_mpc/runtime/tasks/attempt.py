"""An episode under way: which step is due, and whether its control is in time."""

from bayes_mpc.arrays import Array
from bayes_mpc.runtime.parts import EARLY, SupervisedPlant

_FIRST_ANSWER = 5.0  # s; a first solve is cold and may search, and the plant is braked meanwhile


class Attempt:
    def __init__(self, plant: SupervisedPlant, episode: int) -> None:
        self._plant, self._dt, self._grace = plant, plant.scenario.dt, plant.late_steps
        self.episode, self.asked = episode, plant.now
        self.start: float | None = None  # the steps count from when the first answer comes
        self.steps = -1  # those that are complete, which is also the number of the last state
        self.inputs: list[Array] = []
        self.late_steps: list[int] = []  # that had no answer in time
        self._plan: dict[int, Array] = {}  # inputs by step, to follow while answers are late

    @property
    def answered(self) -> bool:
        return len(self.inputs) > self.steps

    @property
    def whole(self) -> bool:
        return self.steps == self._plant.scenario.steps

    def waited_a_period(self, now: float) -> bool:
        return now - self.asked >= self._dt * (1 - EARLY)

    def due(self, now: float) -> bool:
        return self.answered and self._lateness(now) >= -EARLY

    def fault(self, now: float) -> str:
        if self.whole:
            return ""
        if self.start is None:
            overdue = now - self.asked >= max(_FIRST_ANSWER, self._dt)
        elif self._lateness(now) >= 1 - EARLY + self._grace:
            periods = f"{1 + self._grace} control periods" if self._grace else "a control period"
            return f"missed deadline: this node itself was held up for {periods}"
        else:
            overdue = self.steps not in self._plan and self.waited_a_period(now)
        if self.answered or not overdue:
            return ""
        followed = f", and its last plan is {self._grace} steps old" if self._plan else ""
        return f"missed deadline: mpc_controller has not answered step {self.steps}{followed}"

    def ask(self, now: float) -> None:
        self.steps, self.asked = self.steps + 1, now

    def answer(self, now: float, u: Array) -> None:
        if self.start is None:
            self.start = self._plant.begin(self.asked)
        self.inputs.append(u)
        if self._grace and self._lateness(now) >= -0.5:
            self.late_steps.append(self.steps)

    def hear_plan(self, k: int, states: Array) -> None:
        """The states that were planned from step `k`. A late plan is still the newest."""
        inputs = self._plant.inputs_along(states[: self._grace + 2])
        self._plan = {k + ahead: u for ahead, u in enumerate(inputs) if ahead}

    def input_in_place_of_answer(self, now: float) -> Array | None:
        """The last plan's, once half of the step has gone by with no answer."""
        late = not self.answered and self._lateness(now) >= -0.5
        return self._plan.get(self.steps) if late else None

    def _lateness(self, now: float) -> float:
        """Of the next state, in control periods."""
        return -1.0 if self.start is None else (now - self.start) / self._dt - self.steps - 1
