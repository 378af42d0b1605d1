"""Turns sensor samples into states, and an episode into transitions that can be learned from."""

import math
from collections.abc import Callable

import numpy as np

from bayes_mpc.arrays import Array, Mask
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.model.trajectory import Trajectory
from bayes_mpc.robot.actuation import mean_command
from bayes_mpc.robot.series import Series
from bayes_mpc.robot.signals import AngleSample, CommandLog, PoseSample, Sample, wrapped
from bayes_mpc.robot.vehicles import required_vehicle

_LIVE_WINDOW = 1.5  # control periods of samples behind the present state
_LONGEST_GAP = 2.0  # control periods between samples, across which a state still counts as measured
_ANGLES = ("phi", "trailer", "hitch", "steering")


class Sensing:
    """Samples are finite, and in order for each sensor. `state` comes only once all have spoken."""

    def __init__(self, scenario: Scenario, commands: CommandLog) -> None:
        self._scenario, self._commands = scenario, commands
        self._vehicle = required_vehicle(scenario)
        self._memory = scenario.episode_length * scenario.dt + 10
        self._series: dict[str, Series] = {}
        self._reported_speed: float | None = None

    def add(self, sample: Sample) -> None:
        if isinstance(sample, AngleSample):
            values = {str(sample.kind): sample.angle}
        else:
            values = self._pose_values(sample)
        for name, value in values.items():
            if name not in self._series:
                self._series[name] = Series(self._memory, name in _ANGLES)
            self._series[name].add(sample.time, value)

    def forget(self) -> None:
        """The pose or the clock has jumped, so earlier samples say nothing about later ones."""
        self._series.clear()

    def state(self, now: float) -> Array:
        """The best guess of the present state, in the scenario's order."""
        width = _LIVE_WINDOW * self._scenario.dt
        fits = {name: series.latest(now, width) for name, series in self._series.items()}
        s = self._pose(lambda name: fits[name].value)
        s["v"] = fits["x"].rate * math.cos(s["phi"]) + fits["y"].rate * math.sin(s["phi"])
        if self._reported_speed is not None:
            s["v"] = self._reported_speed
        s["delta"] = fits["steering"].value if self._sees_steering else self._commands.last.steering
        return np.array([s[name] for name in self._scenario.state_names])

    def trajectory(self, start: float, states: Array, inputs: Array) -> Trajectory:
        """An episode that has just ended, with as many steps as `inputs` has rows.

        `states[k]` is what `state` gave at `start + k dt`, and `inputs[k]` the MPC's answer.
        The states are worked out again, with hindsight. In the model, v and delta hold for a whole
        step, so step k + 1 is the time in which the command of step k was in effect.
        """
        scenario, dt = self._scenario, self._scenario.dt
        sent = start + dt * np.arange(-1, len(inputs))  # each step's command
        begins = sent + scenario.settings["car.delay"]
        if not self._series or not self._series["x"].covers(start, math.inf):
            return Trajectory(states, inputs, np.zeros(states[1:].shape, dtype=np.bool_))
        s = self._poses_at(begins)
        heading = (s["phi"][:-1] + s["phi"][1:]) / 2
        travel = np.diff(s["x"]) * np.cos(heading) + np.diff(s["y"]) * np.sin(heading)
        s["v"] = np.append(travel / dt, 0.0)  # every episode ends with a stop
        steering = np.array([mean_command(self._commands, t, t + dt).steering for t in sent])
        s["delta"] = steering
        if self._sees_steering:
            s["delta"] = np.array([self._series["steering"].around(t, dt) for t in begins + dt / 2])
        applied = inputs.copy()  # the driver may have clamped what the MPC asked for
        applied[:, scenario.input_names.index("omega")] = np.diff(steering) / dt
        x = np.column_stack([s[name] for name in scenario.state_names])
        return Trajectory(x, applied, self._measured(begins))

    @property
    def _sees_steering(self) -> bool:
        return self._vehicle.steering_sensor and "steering" in self._series

    def _pose_values(self, sample: PoseSample) -> dict[str, float]:
        self._reported_speed = sample.speed
        return {"x": sample.x, "y": sample.y, "phi": sample.heading}

    def _pose(self, read: Callable[[str], float]) -> dict[str, float]:
        phi = wrapped(read("phi"))
        hitch = read("hitch") if "hitch" in self._series else 0.0
        if "trailer" in self._series:
            hitch = read("trailer") - phi
        return {"x": read("x"), "y": read("y"), "phi": phi, "kappa": phi + wrapped(hitch)}

    def _poses_at(self, times: Array) -> dict[str, Array]:
        """Neighbouring states share no samples where there are enough, and so no noise."""

        def pose_at(time: float) -> dict[str, float]:
            return self._pose(lambda name: self._series[name].around(time, self._scenario.dt))

        poses = [pose_at(time) for time in times.tolist()]
        s = {name: np.array([pose[name] for pose in poses]) for name in poses[0]}
        turns = np.unwrap(s["phi"]) - s["phi"]
        return {**s, "phi": s["phi"] + turns, "kappa": s["kappa"] + turns}

    def _measured(self, begins: Array) -> Mask:
        """An entry is learned from if sensors saw it, and all that its equation depends on."""
        scenario, dt = self._scenario, self._scenario.dt

        def seen(name: str, times: Array) -> Mask:
            series = self._series.get(name, Series(0.0))
            covered = np.array([series.covers(t, _LONGEST_GAP * dt) for t in times.tolist()])
            return np.asarray(covered[:-1] & covered[1:])

        pose = seen("x", begins) & scenario.settings["car.pose_is_measured"]
        steering = seen("steering", begins + dt / 2) & self._sees_steering
        steering[-1:] = False  # the stop cuts the last command short
        # A model with a steering sensor means the true angle by delta, which a command is not.
        turning = pose & steering if self._vehicle.steering_sensor else pose
        masks = {
            "x": pose,
            "y": pose,
            "phi": turning,
            "kappa": turning & (seen("hitch", begins) | seen("trailer", begins)),
            "delta": steering,
            "v": np.zeros_like(pose),  # the speed that was asked for is the car's own job
        }
        return np.column_stack([masks[name] for name in scenario.state_names])
