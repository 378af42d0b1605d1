"""Steers against a jackknife that the MPC, with a wrong draw, does not see coming."""

import math

from bayes_mpc.arrays import Array
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.vehicle.keys.drivable import required_vehicle
from bayes_mpc.vehicle.sensing.samples import Command

_FULL_LOCK_EXCESS = 0.25  # of the hitch limit
_STEPS_AHEAD = 2  # of the MPC's state: until a command takes effect, and the step that it holds


class HitchReflex:
    """It needs no draw, and does nothing while the estimated hitch angle heads for no limit."""

    def __init__(self, scenario: Scenario) -> None:
        self._car, self._names = required_vehicle(scenario), scenario.state_names
        self._hitch: float | None = None
        self._expected = 0.0

    def observe(self, x: Array) -> None:
        """Once in each control period."""
        if self._car.has_trailer:
            hitch = float(x[self._names.index("kappa")] - x[self._names.index("phi")])
            change = 0.0 if self._hitch is None else hitch - self._hitch
            self._hitch, self._expected = hitch, hitch + _STEPS_AHEAD * change

    def corrected(self, command: Command) -> Command:
        excess = abs(self._expected) - self._car.max_hitch_angle
        if command.speed >= 0 or excess <= 0:
            return command
        share = min(excess / (_FULL_LOCK_EXCESS * self._car.max_hitch_angle), 1.0)
        lock = -math.copysign(self._car.max_steering, self._expected)
        return command._replace(steering=command.steering + share * (lock - command.steering))
