"""Where the car is, by its sensors' last word."""

from bayes_mpc.model.scenario import Scenario
from bayes_mpc.runtime.parts import Guard
from bayes_mpc.vehicle.geometry.regions import Places
from bayes_mpc.vehicle.guards.sensor_watch import SensorWatch


class Bounds(Guard):
    def __init__(self, scenario: Scenario, sensors: SensorWatch, placed: bool) -> None:
        self._places, self._sensors = Places(scenario, placed), sensors
        self._arms_anywhere = scenario.settings["car.drive_back"] or not placed

    def off_start(self) -> str:
        return self._places.off_start(self._sensors.pose, self._sensors.hitch)

    def danger(self, now: float) -> str:
        return self._places.danger(self._sensors.pose, self._sensors.hitch)

    def refusal(self, now: float) -> str:
        return "" if self._arms_anywhere else self.off_start()
