"""Slows and then stops a docking that heads for a wall or a jackknife, while there is time."""

import math

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.runtime.parts import Stop
from bayes_mpc.vehicle.geometry.rig import Rig, parked
from bayes_mpc.vehicle.keys.drivable import required_vehicle
from bayes_mpc.vehicle.sensing.estimation import Sensing

_DOUBT = 0.6  # of the gap in the bay: kept all round until the sensors' mounting has been learned
# Of the hitch limit: it slows past the first, and stops past the second; before and after learning.
_BENDS_IN_DOUBT, _BENDS = (0.85, 1.25), (1.1, 1.5)
_STEPS_AHEAD = 2
_CRAWL = 0.25  # of the greatest speed


class YardWatch:
    """One episode's worth. It needs no draw, so a wrong one cannot mislead it."""

    def __init__(self, scenario: Scenario, sensing: Sensing) -> None:
        self._scenario, self._car = scenario, required_vehicle(scenario)
        mounting = scenario.sensors.calibration.get("pose_turn")
        is_unknown = (
            mounting and not mounting.known and sensing.believed["pose_turn"] == mounting.mean
        )
        self._margin = _DOUBT * float(parked(self._car).clearance(self._car)) if is_unknown else 0.0
        self._wary, self._lost = _BENDS_IN_DOUBT if is_unknown else _BENDS
        self._advice = ", as far as it can tell with nothing learned yet" if is_unknown else ""
        self._rig: Rig | None = None
        self._bend = 0.0  # that the hitch is heading for, as a share of its limit

    def observe(self, x: Array) -> None:
        """Once in each control period."""
        rig = Rig.of(self._car, dict(zip(self._scenario.state_names, x.tolist(), strict=True)))
        if self._rig is None:
            self._margin = min(self._margin, _DOUBT * float(rig.clearance(self._car)))
        before, now = (math.remainder(r.kappa - r.phi, math.tau) for r in (self._rig or rig, rig))
        self._bend = abs(now + _STEPS_AHEAD * (now - before)) / self._car.max_hitch_angle
        self._rig = rig

    def allowed(self, speed: float) -> float:
        """That speed, or a lower one. Raises Stop."""
        rig, settings = self._rig, self._scenario.settings
        if rig is None or not speed:
            return speed
        crawl = max(_CRAWL * settings["car.max_speed"], settings["car.min_speed"])
        slow = math.copysign(min(abs(speed), crawl), speed)
        stopping_time = self._scenario.dt + settings["car.response_time"] / 2
        way = stopping_time * np.array([0, slow, 2 * speed])
        heading = np.exp(1j * (rig.phi if speed > 0 else rig.kappa))
        now, stopped, later = rig._replace(hitch=rig.hitch + way * heading).clearance(self._car)
        if stopped < self._margin and stopped <= now:
            raise Stop("the vehicle is heading for an obstacle" + self._advice)
        if speed < 0 and self._bend > self._lost:
            raise Stop("the trailer is about to jackknife" + self._advice)
        return slow if (speed < 0 and self._bend > self._wary) or later < self._margin else speed
