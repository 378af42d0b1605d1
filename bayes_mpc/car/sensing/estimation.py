"""Turns sensor samples into states, and an episode into transitions that can be learned from."""

import math

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.car.keys.drivable import required_vehicle
from bayes_mpc.car.sensing.hindsight import trajectory_in_hindsight
from bayes_mpc.car.sensing.samples import CommandLog, PoseSample, Sample
from bayes_mpc.car.sensing.series import Series, pose_states
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.model.trajectory import Trajectory

_LIVE_WINDOW = 1.5  # control periods of samples behind the present state
_MEMORY_MARGIN = 10.0  # s kept beyond an episode's length


class Sensing:
    """Samples are finite, and in order for each sensor. `state` comes only once all have spoken."""

    def __init__(self, scenario: Scenario, commands: CommandLog) -> None:
        self._scenario, self._commands = scenario, commands
        self._delta_is_measured = required_vehicle(scenario).steering_sensor
        self._memory = scenario.episode_length * scenario.dt + _MEMORY_MARGIN
        self._series: dict[str, Series] = {}
        self._reported_speed: float | None = None

    def add(self, sample: Sample) -> None:
        values: dict[str, float] = {}
        if isinstance(sample, PoseSample):
            values = {"x": sample.x, "y": sample.y, "phi": sample.heading}
            self._reported_speed = sample.speed
        elif sample.kind != "steering" or self._delta_is_measured:
            values = {sample.kind: sample.angle}
        for name, value in values.items():
            if name not in self._series:
                self._series[name] = Series(self._memory, is_angle=name not in ("x", "y"))
            self._series[name].add(sample.time, value)

    def forget(self) -> None:
        """The pose or the clock has jumped, so earlier samples say nothing about later ones."""
        self._series.clear()

    def state(self, now: float) -> Array:
        """The best guess of the present state, in the scenario's order."""
        width = _LIVE_WINDOW * self._scenario.dt
        fits = {name: series.latest(now, width) for name, series in self._series.items()}
        read = {name: fit.value for name, fit in fits.items()}
        s = pose_states(read)
        s["v"] = fits["x"].rate * math.cos(s["phi"]) + fits["y"].rate * math.sin(s["phi"])
        if self._reported_speed is not None:
            s["v"] = self._reported_speed
        s["delta"] = read.get("steering", self._commands.last.steering)
        return np.array([s[name] for name in self._scenario.state_names])

    def trajectory(self, start: float, states: Array, inputs: Array) -> Trajectory:
        """An episode that has just ended, with as many steps as `inputs` has rows.

        `states[k]` is what `state` gave at `start + k dt`, and `inputs[k]` the MPC's answer.
        """
        if "x" not in self._series:  # forgotten
            return Trajectory(states, inputs, np.zeros(states[1:].shape, dtype=np.bool_))
        return trajectory_in_hindsight(self._scenario, self._series, self._commands, start, inputs)
