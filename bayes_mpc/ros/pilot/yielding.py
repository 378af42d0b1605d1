"""The obstacle guard, for a task that outlasts an obstacle: it slows and holds the car."""

import math

from bayes_mpc.vehicle.plant import Car
from bayes_mpc.vehicle.sensing.samples import Command

# Shares of the way that the guard looks along.
_WARNING = 1.8  # slowing for what is this near spares the guard's abrupt stop
_SETTING_OFF = 0.25  # must be free, or a held car would creep on, a tick's way at a time
_SLOWING, _CRAWL = 0.8, 0.25  # of the last speed in each step, and of the top speed


class Yielding:
    """It takes the guard from the car, which that then no longer disarms."""

    def __init__(self, car: Car) -> None:
        self._car, self._guard, settings = car, car.obstacles, car.scenario.settings
        car.guards.remove(car.obstacles)
        self.held_by = ""  # the obstacle that the car stands for
        self._crawl = max(settings["car.min_speed"], _CRAWL * settings["model.max_speed"])
        self._most = math.inf

    def watch(self, now: float) -> None:
        """In every tick."""
        if not self.held_by and (obstacle := self._guard.fault(now)):
            self.held_by = obstacle
            self._car.send(self._car.commands.last._replace(speed=0.0))

    def allowed(self, now: float, command: Command) -> Command:
        if self.held_by:
            self.held_by = self._guard.fault(now) or self._guard.against(command, _SETTING_OFF)
        most = 0.0 if self.held_by else self._most
        return command._replace(speed=min(max(command.speed, -most), most) + 0.0)

    def look_ahead(self, wanted: Command) -> None:
        """For the next step, once this one's command is out."""
        slower = max(_SLOWING * abs(self._car.commands.last.speed), self._crawl)
        self._most = slower if self._guard.against(wanted, _WARNING) else math.inf
