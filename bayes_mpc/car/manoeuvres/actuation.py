"""Turns the MPC's rates into a speed and a steering angle, allowing for the car's delay."""

import math

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.car.guards.hitch_reflex import HitchReflex
from bayes_mpc.car.keys.drivable import required_vehicle
from bayes_mpc.car.sensing.samples import Command, CommandLog
from bayes_mpc.model.evaluator import Evaluator
from bayes_mpc.model.scenario import Scenario

_AVERAGING_POINTS = 10


def mean_command(commands: CommandLog, start: float, end: float) -> Command:
    spacing = (end - start) / _AVERAGING_POINTS
    sent = [commands.at(start + (i + 0.5) * spacing) for i in range(_AVERAGING_POINTS)]
    return Command(*(sum(values) / _AVERAGING_POINTS for values in zip(*sent, strict=True)))


def outside_dead_band(speed: float, min_speed: float) -> float:
    """The nearest speed that the motor can do."""
    if abs(speed) <= min_speed / 2:
        return 0.0
    return math.copysign(max(abs(speed), min_speed), speed)


class Actuation:
    """One episode's worth. It begins with the car at rest and told to steer straight."""

    def __init__(self, scenario: Scenario, commands: CommandLog, theta: Array) -> None:
        self._scenario, self._commands, self._theta = scenario, commands, theta
        self._dynamics = Evaluator(scenario.dynamics)
        self._v, self._delta = map(scenario.state_names.index, ("v", "delta"))
        self._gain: float | None = None  # from command to delta, if delta is measured
        if required_vehicle(scenario).steering_sensor and scenario.settings["car.steering_joints"]:
            self._gain = float(theta[scenario.parameter_names.index("steering_gain")])
        # Not the measured speed: from that, no one step would get out of the dead band.
        self._speed = 0.0
        self._reflex = HitchReflex(scenario)

    def state_to_plan_from(self, now: float, x: Array) -> Array:
        """The state one step before a command sent now will take effect.

        In the model, an input changes v and delta, and these move the car only from the next step
        on. So the model has a delay of dt already, and only the difference is made up here, by
        running it forwards or backwards under the commands that are on their way.
        """
        self._reflex.observe(x)
        dt, delay = self._scenario.dt, self._scenario.settings["car.delay"]
        gain, offset = self._gain or 1.0, 0.0
        if self._gain:
            shown = mean_command(self._commands, now - delay - dt / 2, now - delay + dt / 2)
            offset = x[self._delta] - gain * shown.steering
        x, pieces = x.copy(), math.ceil(abs(delay - dt) / dt)
        sent = np.linspace(now - delay, now - dt, pieces + 1).tolist()
        for start, end in zip(sent, sent[1:], strict=False):
            x[self._v], steering = mean_command(self._commands, start, end)
            x[self._delta] = gain * steering + offset
            x += (end - start) / dt * (self._dynamics(x, 0.0, self._theta)[0] - x)
        x[self._v], x[self._delta] = self._speed, gain * self._commands.last.steering + offset
        return x

    def command(self, now: float, u: Array) -> Command:
        """For the MPC's answer to the last state. The driver clamps it, and logs what it sends."""
        dt, settings = self._scenario.dt, self._scenario.settings
        rates = dict(zip(self._scenario.input_names, u.tolist(), strict=True))
        fastest = settings["car.max_speed"]
        self._speed = min(max(self._speed + dt * rates["accel"], -fastest), fastest)
        planned = Command(
            outside_dead_band(self._speed, settings["car.min_speed"]),
            self._commands.last.steering + dt * rates["omega"],
        )
        return self._reflex.corrected(planned)
