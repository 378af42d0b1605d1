"""The drive back to the start, as a task."""

import math
from typing import TYPE_CHECKING

from bayes_mpc.arrays import is_usable
from bayes_mpc.runtime.parts import EARLY, Stop, Task
from bayes_mpc.vehicle.manoeuvres.drive_back import Homing

if TYPE_CHECKING:
    from bayes_mpc.vehicle.plant import Car

_LONGEST_TRIP = 120.0  # s


class Trip(Task):
    def __init__(self, car: "Car", episode: int) -> None:
        self._car, self._start, self._last = car, car.now, -math.inf
        self._homing = Homing(car.scenario, car.theta, episode)
        self.done = False

    def tick(self, now: float) -> None:
        if now - self._start > _LONGEST_TRIP:
            raise Stop(f"the car has not reached the start in {_LONGEST_TRIP:g} s")
        if now - self._last < self._car.scenario.dt * (1 - EARLY):
            return
        self._last, x = now, self._car.sensing.state(now)
        if not is_usable(x):
            raise Stop("the estimated state is not finite")
        if (command := self._homing.command(now, x)) is None:
            self.done = True
        else:
            self._car.send(command)
