"""The agent of a `Controller`, which must carry on whatever the data or `risk` say."""

import math

import numpy as np

from bayes_mpc.control.receding import RecedingMpc
from bayes_mpc.errors import BayesMpcError, DataError
from bayes_mpc.learning.agent import Agent
from bayes_mpc.learning.continuing.schedule import Schedule
from bayes_mpc.learning.continuing.tracker import Tracker
from bayes_mpc.learning.strategies.preview import Outset
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.model.trajectory import Trajectory
from bayes_mpc.model.walks import physical_parameters


class OnlineAgent(Agent):
    IS_UNBROKEN = True

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self.belief = self.posterior.belief()
        self.schedule = Schedule(scenario, self.belief)
        self.stretches = 0  # that have ended
        self.findings: tuple[str, ...] = ()  # on the last of them
        self.margins_due, self._margins_made = math.inf, -math.inf  # steps
        # No feedback comes, so nothing is gained by drawing what only the cost reads.
        physical, settings = physical_parameters(scenario), scenario.settings
        is_plain = settings["strategy"] == "sample" and not settings["risk"]
        undrawn = [i for i in range(scenario.stated_count) if i not in physical]
        for function in scenario.functions.values():
            undrawn += [] if function.is_in_plant else np.r_[function.weights].tolist()
        self._undrawn = undrawn * is_plain

    def absorb(self, trajectory: Trajectory, surprise: float) -> bool:
        """Learns from a stretch. False if it was refused."""
        try:
            self.findings = self.review(
                self.stretches, self.posterior.mean(), trajectory, None
            ).findings
        except DataError as error:
            self.findings = (f"The last stretch could not be learned from: {error}",)
            return False
        self.belief, self.stretches = self.posterior.belief(), self.stretches + 1
        self.schedule.advance(trajectory.steps, self.belief, bool(self.findings), surprise)
        return True

    def hear_of_signals(self) -> None:
        """New ones may lead nearer to a limit, so margins are made anew, once a horizon at most."""
        if self._scenario.settings["risk"]:
            self.margins_due = self._margins_made + self._scenario.horizon

    def brief(self, tracker: Tracker, mpc: RecedingMpc) -> str:
        """Hands out this stretch's draw and margins. Once under way, it says why if it cannot."""
        scenario, now = self._scenario, tracker.now
        if now.step >= 0:
            signals = tracker.forecast.rows(now.step, scenario.episode_length)
            self.outset = Outset(now.state[: len(scenario.state_names)].copy(), signals)
            self._margins_made = now.step
        self.margins_due = math.inf
        try:
            theta, margins = self.decide(self.stretches)
        except BayesMpcError as error:
            if now.step < 0:
                raise
            tracker.adopt(self.posterior.mean())
            return f"{error} It plans with the posterior's mean, and any earlier margins."
        if self._undrawn:
            theta[self._undrawn] = self.posterior.mean()[self._undrawn]
        mpc.tighten(margins)
        tracker.adopt(theta)
        return ""
