"""Drives the car back to the start region."""

import math

from bayes_mpc.arrays import Array
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.robot.signals import Command
from bayes_mpc.robot.vehicles import required_vehicle

_SPEED = 0.4  # m/s


class Homing:
    """One trip. The driver's guards stay on, and it checks the start afterwards."""

    def __init__(self, scenario: Scenario, theta: Array) -> None:
        self._names, self._vehicle = scenario.state_names, required_vehicle(scenario)

    def command(self, now: float, x: Array) -> Command | None:
        """Called once in each control period; None once the trip is over."""
        s, car = dict(zip(self._names, x, strict=True)), self._vehicle
        if s["x"] >= sum(car.start_x) / 2:
            return None
        ahead = 2 * car.wheelbase
        bearing = math.atan2(sum(car.start_y) / 2 - s["y"], ahead) - s["phi"]
        return Command(_SPEED, math.atan(2 * car.wheelbase * math.sin(bearing) / ahead))
