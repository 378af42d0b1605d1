"""Turns sensor samples into states, and an episode into transitions that can be learned from."""

import math
from collections import deque

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.model.trajectory import Trajectory
from bayes_mpc.robot.signals import AngleSample, CommandLog, PoseSample, Sample, wrapped


class Sensing:
    """Samples are finite, and in order for each sensor. `state` comes only once all have spoken."""

    def __init__(self, scenario: Scenario, commands: CommandLog) -> None:
        self._scenario, self._commands = scenario, commands
        self._poses: deque[PoseSample] = deque()
        self._angles: dict[str, float] = {}

    def add(self, sample: Sample) -> None:
        if isinstance(sample, AngleSample):
            self._angles[sample.kind] = sample.angle
            return
        self._poses.append(sample)
        while len(self._poses) > 2 and self._poses[1].time < sample.time - self._scenario.dt:
            self._poses.popleft()

    def forget(self) -> None:
        """The pose or the clock has jumped, so earlier samples say nothing about later ones."""
        self._poses.clear()

    def state(self, now: float) -> Array:
        """The best guess of the present state, in the scenario's order."""
        old, new = self._poses[0], self._poses[-1]
        phi = wrapped(new.heading)
        travel = (new.x - old.x) * math.cos(phi) + (new.y - old.y) * math.sin(phi)
        hitch = self._angles.get("hitch", wrapped(self._angles.get("trailer", phi) - phi))
        state = {
            "x": new.x,
            "y": new.y,
            "phi": phi,
            "kappa": phi + hitch,
            "delta": self._angles.get("steering", self._commands.last.steering),
            "v": travel / (new.time - old.time) if new.time > old.time else 0.0,
        }
        return np.array([state[name] for name in self._scenario.state_names])

    def trajectory(self, start: float, states: Array, inputs: Array) -> Trajectory:
        """An episode that has just ended, with as many steps as `inputs` has rows.

        `states[k]` is what `state` gave at `start + k dt`, and `inputs[k]` the MPC's answer.
        """
        inferred = {"v"} if "steering" in self._angles else {"v", "delta"}
        if not self._scenario.settings["car.pose_is_measured"]:
            inferred |= {"x", "y", "phi", "kappa"}
        measured = [name not in inferred for name in self._scenario.state_names]
        return Trajectory(states, inputs, np.tile(measured, (len(inputs), 1)))
