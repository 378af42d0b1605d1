"""Where the car may be, and where it may start."""

import math

from bayes_mpc.model.scenario import Scenario
from bayes_mpc.vehicle.geometry.rig import Rig
from bayes_mpc.vehicle.geometry.vehicle import Interval
from bayes_mpc.vehicle.keys.drivable import allowed_area, required_vehicle
from bayes_mpc.vehicle.sensing.samples import PoseSample, wrapped

_JACKKNIFE_ROOM = 0.2  # rad; the MPC's own limit is soft, so it is passed a little now and then


class Places:
    """Each method says what is wrong, or nothing."""

    def __init__(self, scenario: Scenario, placed: bool = True) -> None:
        self._settings, self._car = scenario.settings, required_vehicle(scenario)
        self._area = allowed_area(scenario, placed)
        given = self._settings["car.jackknife_angle"]
        self._jackknife = given or self._car.max_hitch_angle + _JACKKNIFE_ROOM

    def danger(self, pose: PoseSample, hitch: float) -> str:
        x_min, x_max, y_min, y_max = self._area
        if not (x_min <= pose.x <= x_max and y_min <= pose.y <= y_max):
            return (
                f"the car is outside the allowed area, at x {pose.x:.2f}, y {pose.y:.2f} "
                f"(x {x_min:.2f} to {x_max:.2f}, y {y_min:.2f} to {y_max:.2f})"
            )
        if abs(hitch) > self._jackknife:
            return f"the trailer jackknifes: {abs(hitch):.2f} rad, past {self._jackknife:.2f}"
        if yard := self._car.yard:
            state = {"x": pose.x, "y": pose.y, "phi": pose.heading, "kappa": pose.heading + hitch}
            if Rig.of(self._car, state).clearance(self._car) < -yard.spacing / 2:
                return f"the vehicle is up against an obstacle, at x {pose.x:.2f}, y {pose.y:.2f}"
        return ""

    def off_start(self, pose: PoseSample, hitch: float) -> str:
        car, faults = self._car, []
        dx, dy = _way_into(car.start_x, pose.x), _way_into(car.start_y, pose.y)
        if (distance := math.hypot(dx, dy)) > self._settings["car.start_tolerance"]:
            move = f"move it {dx:+.2f} m in x and {dy:+.2f} m in y"
            faults.append(f"the car is {distance:.2f} m from the start region ({move})")
        for name, angle, interval in (
            ("heading", pose.heading, car.start_heading),
            ("hitch angle", hitch, car.start_hitch_angle),
        ):
            middle = sum(interval) / 2
            turn = _way_into(interval, middle + wrapped(angle - middle))
            if abs(turn) > self._settings["car.start_angle_tolerance"]:
                side = "right" if turn > 0 else "left"
                faults.append(f"the {name} is {abs(turn):.2f} rad too far {side} to start")
        return ", and ".join(faults)


def _way_into(interval: Interval, value: float) -> float:
    return min(max(value, min(interval)), max(interval)) - value
