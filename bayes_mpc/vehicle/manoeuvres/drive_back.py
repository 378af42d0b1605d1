"""Drives the car back to the start region."""

import math

from bayes_mpc.arrays import Array
from bayes_mpc.learning.streams import Purpose, stream
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.vehicle.keys.drivable import required_vehicle
from bayes_mpc.vehicle.manoeuvres.way_back import WayBack
from bayes_mpc.vehicle.sensing.samples import Command, wrapped

_LOOK_AHEAD = 2.0  # wheelbases
_RUN_UP = 7.0  # wheelbases in which the car, and then its trailer, line up
_MAX_BACK_UPS = 2
_HITCH_SHARE = 1.25  # of the MPC's limit; going forwards, nothing has to be recovered
_STEERED = 0.1  # rad; among obstacles, the wheels are set this well before a leg begins
_MAX_HEADING = 1.3  # rad; turning a car round is left to the operator


class Homing:
    """One trip. The driver's guards stay on, and it checks the start afterwards.

    The car follows a line forwards, which straightens a trailer, to a start drawn as in simulation.
    If it arrives out of line, or begins too far on, it backs up for another run. In a yard, it
    follows a route round the obstacles instead.
    """

    def __init__(self, scenario: Scenario, theta: Array, episode: int = 0) -> None:
        self._scenario, self._car = scenario, required_vehicle(scenario)
        self._model = dict(zip(scenario.parameter_names, theta.tolist(), strict=True))
        settings = scenario.settings
        rng = stream(settings["seed"], settings["system"], episode, Purpose.PLANT)
        self._target = self._named(scenario.draw_start(rng))
        self._max_rates = dict(
            zip(scenario.input_names, scenario.input_upper.tolist(), strict=True)
        )
        self._direction, self._back_ups = 0, 0
        self._speed, self._steering = 0.0, 0.0
        self._way = WayBack(scenario, self._model, self._target) if self._car.yard else None

    def command(self, now: float, x: Array) -> Command | None:
        """Called once in each control period; None once the trip is over."""
        s, settings = self._named(x), self._scenario.settings
        if (course := self._way.course(s) if self._way else self._course(s)) is None:
            return None
        (distance, curvature), dt = course, self._scenario.dt
        change = self._steering_for(curvature) - self._steering
        self._steering += _clamped(change, dt * self._max_rates["omega"])
        if self._way and not (distance and (self._speed or abs(change) < _STEERED)):
            self._speed = 0.0
            return Command(0.0, self._steering)
        accel = self._max_rates["accel"] / 2
        stoppable = math.sqrt(2 * accel * abs(distance))
        cruise = min(settings["car.drive_back_speed"], settings["car.max_speed"])
        wanted = min(stoppable, cruise) if distance > 0 else -min(stoppable, cruise / 2)
        self._speed += _clamped(wanted - self._speed, 2 * dt * accel)
        speed = math.copysign(max(abs(self._speed), settings["car.min_speed"]), self._speed)
        return Command(speed, self._steering)

    def _course(self, s: dict[str, float]) -> tuple[float, float] | None:
        """The distance left in this leg, negative in reverse, and the curvature to steer."""
        if abs(s["phi"]) > _MAX_HEADING or (not self._direction and self._is_home(s)):
            return None
        self._direction = self._direction or 1
        if self._distance_left(s) <= 0 and not self._turn_back(s):
            return None
        curvature = self._forwards(s) if self._direction > 0 else self._backwards(s)
        return self._direction * max(self._distance_left(s), 0.0), curvature

    @property
    def _train_length(self) -> float:
        """Axle to axle. On a steady curve, the hitch angle is minus this times the curvature."""
        return self._car.hitch_offset + float(self._model["trailer_length"])

    def _named(self, x: Array) -> dict[str, float]:
        s = dict(zip(self._scenario.state_names, x.tolist(), strict=True))
        return {**s, "hitch": wrapped(s.get("kappa", s["phi"]) - s["phi"])}

    def _is_home(self, s: dict[str, float], share_of_tolerance: float = 0.0) -> bool:
        car, settings = self._car, self._scenario.settings
        distance = share_of_tolerance * settings["car.start_tolerance"]
        angle = share_of_tolerance * settings["car.start_angle_tolerance"]
        return all(
            low - tolerance <= s[name] <= high + tolerance
            for name, (low, high), tolerance in (
                ("x", car.start_x, distance),
                ("y", car.start_y, distance),
                ("phi", car.start_heading, angle),
                ("hitch", car.start_hitch_angle, angle),
            )
        )

    def _distance_left(self, s: dict[str, float]) -> float:
        """To the end of this leg, from where the car will be when a command takes effect."""
        x, end = s["x"] + s["v"] * self._scenario.settings["car.delay"], self._target["x"]
        if self._direction > 0:
            return end - x
        return x - end + min(_RUN_UP * self._car.wheelbase, 0.7 * (end - self._car.wall_x))

    def _turn_back(self, s: dict[str, float]) -> bool:
        """Begins the next leg, if there is one."""
        if self._direction > 0:
            if self._is_home(s, 0.75) or self._back_ups == _MAX_BACK_UPS:
                return False
            self._back_ups += 1
        self._direction = -self._direction
        return True

    def _forwards(self, s: dict[str, float]) -> float:
        """The curvature of pure pursuit, along the line through the target."""
        target, reach = self._target, _LOOK_AHEAD * self._car.wheelbase
        line_y = target["y"] + math.tan(target["phi"]) * (s["x"] + reach - target["x"])
        curvature = 2 * math.sin(math.atan2(line_y - s["y"], reach) - s["phi"]) / reach
        if not self._car.has_trailer:
            return curvature
        # No tighter, as the hitch angle nears its bound, than the curve that holds it there.
        room, length = 2 * _HITCH_SHARE * self._car.max_hitch_angle, self._train_length
        return (s["hitch"] + _clamped(length * curvature - s["hitch"], room)) / length

    def _backwards(self, s: dict[str, float]) -> float:
        """The curvature that turns the rearmost axle parallel to the x axis."""
        curvature = (s["phi"] + s["hitch"]) / (2 * _LOOK_AHEAD * self._car.wheelbase)
        if not self._car.has_trailer:
            return curvature
        length = self._train_length
        wanted_hitch = _clamped(-length * curvature, self._car.max_hitch_angle / 3)
        return (2 * wanted_hitch - 3 * s["hitch"]) / length

    def _steering_for(self, curvature: float) -> float:
        angle = math.atan(self._car.wheelbase * curvature) - self._model.get("steering_offset", 0.0)
        return _clamped(angle / max(self._model["steering_gain"], 0.1), self._car.max_steering)


def _clamped(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)
