"""What the problems of a car, with or without a trailer, have in common."""

from typing import Annotated, Any

import numpy as np
from casadi import tan

from bayes_mpc.model.compiling.problem_keys import About
from bayes_mpc.model.prior import Prior
from bayes_mpc.vehicle.geometry.vehicle import Interval, Vehicle

Wheelbase = Annotated[float, About("Rear axle to front axle.", "m", positive=True)]
MaxSteering = Annotated[float, About("Steering limit.", "rad", positive=True, upper=1.5)]
MaxSteeringRate = Annotated[float, About("Limit on omega.", "rad/s", positive=True)]
MaxAccel = Annotated[float, About("Limit on accel.", "m/s^2", positive=True)]
MaxSpeed = Annotated[float, About("Speed limit; 0 is none.", "m/s", lower=0)]
WallX = Annotated[float, About("The rear axle stays at or above this x.", "m")]
StartX = Annotated[Interval, About("Range of the starting x.", "m")]
StartY = Annotated[Interval, About("Range of the starting y.", "m")]
StartHeading = Annotated[Interval, About("Range of the starting phi.", "rad")]

STEERING_GAIN = Prior(1.0, 1 / 7)
STEERING_OFFSET = Prior(0.0, 0.03, unit="rad")
GOAL = {"goal_x": Prior(2.5, 0.5, unit="m"), "goal_y": Prior(0.0, 0.5, unit="m")}
_NOISE_RATES = {"y": 0.03, "phi": 0.017, "delta": 0.1, "kappa": 0.01, "x": 0.01, "v": 0.01}


def tan_of_wheel_angle(command: Any, p: Any) -> Any:
    return tan(p.steering_gain * command + p.steering_offset)


def draw_start(vehicle: Vehicle, states: list[str], rng: np.random.Generator) -> list[float]:
    """At rest, with straight wheels, anywhere in the start region."""
    ranges = vehicle.start_x, vehicle.start_y, vehicle.start_heading, vehicle.start_hitch_angle
    x, y, phi, hitch = (low + (high - low) * rng.random() for low, high in ranges)
    start = {"x": x, "y": y, "phi": phi, "kappa": phi + hitch, "delta": 0.0, "v": 0.0}
    return [start[name] for name in states]


def process_noise(vehicle: Vehicle, states: list[str], dt: float) -> list[float]:
    rates = _NOISE_RATES if vehicle.steering_sensor else {**_NOISE_RATES, "delta": 0.0}
    return [dt * rates[name] for name in states]


def input_limits(max_steering_rate: float, max_accel: float) -> dict[str, Interval]:
    return {"omega": (-max_steering_rate, max_steering_rate), "accel": (-max_accel, max_accel)}


def state_limits(vehicle: Vehicle, max_speed: float, s: Any) -> dict[str, tuple[Any, Any, Any]]:
    limits: dict[str, tuple[Any, Any, Any]] = {}
    if vehicle.has_trailer:
        limits["hitch angle"] = (-vehicle.max_hitch_angle, s.kappa - s.phi, vehicle.max_hitch_angle)
    limits["steering angle"] = (-vehicle.max_steering, s.delta, vehicle.max_steering)
    limits["x"] = (vehicle.wall_x, s.x, None)
    if max_speed:
        limits["speed"] = (-max_speed, s.v, max_speed)
    return limits
