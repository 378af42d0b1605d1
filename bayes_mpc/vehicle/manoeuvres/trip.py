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
    def __init__(self, car: "Car", homing: Homing, episode: int) -> None:
        self._car, self._start, self._last = car, car.now, -math.inf
        self._homing, self.done = homing, False
        homing.begin(car.believed, episode)

    def tick(self, now: float) -> None:
        if now - self._start > _LONGEST_TRIP:
            raise Stop(f"the car has not reached the start in {_LONGEST_TRIP:g} s")
        if now - self._last < self._car.scenario.dt * (1 - EARLY):
            return
        self._last, x = now, self._car.sensing.state(now + self._car.sensing.delay)
        if not is_usable(x):
            raise Stop("the estimated state is not finite")
        if (command := self._homing.command(x)) is None:
            self.done = True
        else:
            self._car.send(command)
