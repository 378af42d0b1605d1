"""The one way out to the car."""

import math
from collections.abc import Callable

from bayes_mpc.model.scenario import Scenario
from bayes_mpc.vehicle.keys.drivable import required_vehicle
from bayes_mpc.vehicle.sensing.samples import Command, CommandLog

_LOG_MARGIN = 10.0  # s kept beyond an episode's length


class CommandGate:
    def __init__(self, scenario: Scenario, drive: Callable[[Command], None]) -> None:
        self._drive = drive
        self._limits = scenario.settings["car.max_speed"], required_vehicle(scenario).max_steering
        self.log = CommandLog(scenario.episode_length * scenario.dt + _LOG_MARGIN)

    def send(self, now: float, command: Command) -> bool:
        """False, with nothing sent, if it is not finite: NaN passes a driver's range check."""
        if not all(map(math.isfinite, command)):
            return False
        pairs = zip(command, self._limits, strict=True)
        command = Command(*(float(min(max(value, -limit), limit)) for value, limit in pairs))
        self._drive(command)
        self.log.record(now, command)
        return True

    def stop(self, now: float) -> None:
        """The wheels stay as they are, so that a car which is still rolling keeps its course."""
        self.send(now, Command(0.0, self.log.last.steering))
