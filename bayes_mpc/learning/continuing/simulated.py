"""A simulated plant that is never reset."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.control.plan import Plan
from bayes_mpc.control.receding import RecedingMpc
from bayes_mpc.learning.continuing.forecast import Forecast
from bayes_mpc.learning.continuing.tracker import Tracker
from bayes_mpc.learning.episode import Episode, Outcome, Solve
from bayes_mpc.learning.plants.simulated import Score, SimulatedPlant, Trial
from bayes_mpc.model.trajectory import Trajectory
from bayes_mpc.stopping import raise_if_stopped


class UnbrokenCourse:
    """The plant's true states, and what one controller makes of them, from stretch to stretch."""

    def __init__(self, plant: SimulatedPlant, is_informed: bool = False) -> None:
        scenario, self._plant = plant.scenario, plant
        self.tracker = Tracker(scenario, Forecast(scenario, plant.system), follows=not is_informed)
        self.tracker.screens = False  # no wire is loose here
        self._states: list[Array] = []
        self.inputs: list[Array] = []  # ends in those of this stretch, after any still on their way

    def begin(self, trial: Trial, theta: Array) -> None:
        """Only the first trial's start is used, and none's signals."""
        tracker, scenario = self.tracker, self._plant.scenario
        self._first = max(tracker.now.step, 0)
        signals = tracker.forecast.rows(self._first, scenario.episode_length)
        self.trial = trial = replace(trial, signals=signals if signals.size else None)
        self.inputs = self.inputs[-1 - scenario.sensors.past_inputs :]
        tracker.adopt(theta)
        if not self._states:
            tracker.see(self._plant.outputs(trial, 0, trial.start))
        self._states = self._states[-1:] or [trial.start]

    def apply(self, u: Array) -> None:
        raise_if_stopped()
        plant, trial, tracker, k = self._plant, self.trial, self.tracker, len(self._states) - 1
        u = np.clip(u, plant.scenario.input_lower, plant.scenario.input_upper)
        self._states.append(x := plant.step(trial, k, self._states[k], u, self.inputs))
        self.inputs.append(u)
        tracker.see(plant.outputs(trial, k + 1, x, self.inputs), u)

    def run(self, mpc: RecedingMpc, trial: Trial, theta: Array) -> list[Plan]:
        """A whole stretch. Its first solve starts afresh, so that a run resumes exactly."""
        self.begin(trial, theta)
        mpc.restart()
        plans = []
        for _ in range(trial.steps):
            plans.append(mpc.plan(self.tracker.now))
            self.apply(plans[-1].inputs[0])
        return plans

    def end(self) -> tuple[Trajectory, Score]:
        """The stretch as the learner may see it, and how it truly went."""
        trial = self.trial
        true = self._plant.trajectory(self._states, self.inputs[-trial.steps :], trial.signals)
        score = self._plant.score(replace(true, first_step=self._first), trial.truth)
        return self.tracker.cut(), score


class UnbrokenRun:
    """A learner's course, beside that of the MPC with the true parameters and the same noise."""

    def __init__(self, plant: SimulatedPlant, mpc: RecedingMpc, stored: Iterable[Episode]) -> None:
        """It carries on after the `stored` episodes, by simulating them again."""
        self._plant, self._mpc, self.course = plant, mpc, UnbrokenCourse(plant)
        self._informed, self.episodes = UnbrokenCourse(plant, is_informed=True), 0
        for episode in stored:
            if plant.scenario.settings["signals.topic"] and episode.trajectory.signals is not None:
                series = episode.trajectory.signals.T
                self.give(dict(zip(plant.scenario.signals.names, series, strict=True)))
            self.course.begin(plant.trial(episode.index), episode.theta)
            for u in episode.trajectory.inputs:
                self.course.apply(u)
            self.conclude([])

    def give(self, signals: Mapping[str, Array]) -> None:
        """Between stretches: numbers, or series from the next stretch's start."""
        for course in self.course, self._informed:
            course.tracker.forecast.give(self.episodes * self._plant.scenario.steps, signals)

    def conclude(self, solves: Sequence[Solve]) -> tuple[Trajectory, Array | None, Outcome]:
        """What the learner saw, its feedback, and the outcome for people."""
        (seen, own), trial = self.course.end(), self.course.trial
        self.episodes += 1
        self._mpc.tighten(None)
        self._informed.run(self._mpc, trial, trial.truth)
        outcome = self._plant.outcome(trial, own, self._informed.end()[1])
        return seen, self._plant.feedback(trial, own), outcome.with_solves(solves)
