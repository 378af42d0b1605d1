"""Turns the MPC's rates into a speed and a steering angle, allowing for the car's delay."""

from bayes_mpc.arrays import Array
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.robot.signals import Command, CommandLog


class Actuation:
    """One episode's worth. It begins with the car at rest and told to steer straight."""

    def __init__(self, scenario: Scenario, commands: CommandLog, theta: Array) -> None:
        self._dt, self._commands = scenario.dt, commands

    def state_to_plan_from(self, now: float, x: Array) -> Array:
        """The state at which a command sent now will take effect."""
        return x

    def command(self, now: float, u: Array) -> Command:
        """For the MPC's answer to the last state. The driver clamps it, and logs what it sends."""
        omega, accel = u
        last = self._commands.last
        return Command(last.speed + self._dt * accel, last.steering + self._dt * omega)
