"""Turns the MPC's rates into a speed and a steering angle, allowing for what the car is like."""

import math

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.vehicle.guards.hitch_reflex import HitchReflex
from bayes_mpc.vehicle.guards.yard_watch import YardWatch
from bayes_mpc.vehicle.keys.drivable import required_vehicle
from bayes_mpc.vehicle.sensing.estimation import Sensing
from bayes_mpc.vehicle.sensing.samples import Command

_SMALLEST_TURN = 0.05  # of the play; the servo does not cross it for less
_SPEED_GAINS = (0.5, 2.0)  # a learned one beyond these is not acted on in full


def outside_dead_band(speed: float, min_speed: float) -> float:
    """The nearest speed that the motor can do."""
    if abs(speed) <= min_speed / 2:
        return 0.0
    return math.copysign(max(abs(speed), min_speed), speed)


class Actuation:
    """One episode's worth. It begins with the car at rest and told to steer straight."""

    def __init__(self, scenario: Scenario, sensing: Sensing) -> None:
        self._scenario, self._sensing = scenario, sensing
        self._v, self._delta = map(scenario.state_names.index, ("v", "delta"))
        # Not the measured speed: from that, no one step would get out of the dead band.
        self._speed = 0.0
        self._linkage = sensing.commands.last.steering
        self._reflex = HitchReflex(scenario)
        self._watch = YardWatch(scenario, sensing) if required_vehicle(scenario).yard else None
        ramps = scenario.state_names.index("x") in scenario.dynamics.jac_sparsity(0, 1).row()
        self._own_delay = scenario.dt / 2 if ramps else scenario.dt

    def state_to_plan_from(self, now: float) -> Array:
        """The state from which the problem's first input acts when a command sent now will.

        In the problem, v and delta move the car only from the next step on, or else ramp up within
        this one. So it has a delay of its own, and only the difference is made up here.
        """
        believed = self._sensing.believed
        x = self._sensing.state(now + self._sensing.delay - self._own_delay)
        self._reflex.observe(x)
        if self._watch:
            self._watch.observe(x)
        x[self._v], x[self._delta] = self._speed, self._steering()
        if required_vehicle(self._scenario).steering_sensor:
            x[self._delta] = (
                believed["steering_gain"] * x[self._delta] + believed["steering_offset"]
            )
        return x

    def command(self, now: float, u: Array) -> Command:
        """For the MPC's answer to the last state. The car clamps it, and logs what it sends."""
        dt, settings, believed = self._scenario.dt, self._scenario.settings, self._sensing.believed
        rates = dict(zip(self._scenario.input_names, u.tolist(), strict=True))
        gain = min(max(believed["speed_gain"], _SPEED_GAINS[0]), _SPEED_GAINS[1])
        fastest = gain * settings["car.max_speed"]
        self._speed = min(max(self._speed + dt * rates["accel"], -fastest), fastest)
        if self._watch:
            self._speed = self._watch.allowed(self._speed)
        turn, play = dt * rates["omega"], believed["steering_play"]
        steering = self._steering() + turn + math.copysign(play / 2, turn)
        if abs(turn) < _SMALLEST_TURN * play:
            steering = self._sensing.commands.last.steering
        speed = outside_dead_band(self._speed / gain, settings["car.min_speed"])
        return self._reflex.corrected(Command(speed, steering))

    def inputs_along(self, states: Array) -> Array:
        """Those that lead from each planned state to the next."""
        rates = np.diff(states, axis=0) / self._scenario.dt
        of = {"omega": rates[:, self._delta], "accel": rates[:, self._v]}
        if required_vehicle(self._scenario).steering_sensor:
            of["omega"] /= self._sensing.believed["steering_gain"]
        return np.column_stack([of[name] for name in self._scenario.input_names])

    def _steering(self) -> float:
        """The command that a linkage with no play would need, to stand where this one does."""
        sent, play = self._sensing.commands.last.steering, self._sensing.believed["steering_play"]
        self._linkage = min(max(self._linkage, sent - play / 2), sent + play / 2)
        return self._linkage
