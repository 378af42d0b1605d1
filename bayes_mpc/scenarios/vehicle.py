"""A car, with or without a trailer, for `Pilot`. Goal, map and obstacles come at run time."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Annotated, Any

from casadi import cos

from bayes_mpc.errors import ConfigError
from bayes_mpc.model.compiling.problem_keys import About
from bayes_mpc.model.prior import Prior
from bayes_mpc.model.problem import Problem
from bayes_mpc.scenarios import parking
from bayes_mpc.scenarios.car import car
from bayes_mpc.scenarios.car_trailer import car_trailer
from bayes_mpc.vehicle.geometry.vehicle import Body, Interval, Vehicle

_WHEELBASE = 2.0
# In wheelbases, where they are not given.
_PROPORTIONS = {"hitch_offset": 0.4, "nose": 1.3, "rear": 0.3, "width": 0.85, "tail": 2.25}


def _size(description: str) -> About:
    return About(f"{description} Unset, it follows the wheelbase.", "m", lower=0)


def vehicle(
    dt: float = 0.1,
    wheelbase: parking.Wheelbase = _WHEELBASE,
    nose: Annotated[float, _size("Rear axle forwards to the car's front.")] = 2.6,
    rear: Annotated[float, _size("Rear axle back to the car's bumper.")] = 0.6,
    width: Annotated[float, _size("Of the car, over its wheels at full lock.")] = 1.7,
    hitch_offset: Annotated[float, _size("Rear axle back to the hitch.")] = 0.8,
    tail: Annotated[float, _size("Hitch back to the trailer's tail; 0 is no trailer.")] = 4.5,
    trailer_width: Annotated[float, About("Unset, it is the car's.", "m", lower=0)] = 1.7,
    clearance: Annotated[float, About("The least gap to any obstacle.", "m", lower=0)] = 0.01,
    max_steering: parking.MaxSteering = 0.7,
    max_hitch_angle: Annotated[float, About("Hitch angle limit.", "rad", True, upper=1.5)] = 0.7,
    max_steering_rate: parking.MaxSteeringRate = 1.22,
    max_accel: parking.MaxAccel = 2.0,
    max_speed: Annotated[float, About("Speed limit.", "m/s", positive=True)] = 2.5,
    start_x: parking.StartX = (0.0, 0.0),
    start_y: parking.StartY = (0.0, 0.0),
    start_heading: parking.StartHeading = (0.0, 0.0),
    start_hitch_angle: Annotated[Interval, About("Range of kappa - phi.", "rad")] = (0.0, 0.0),
) -> Problem:
    """Only a simulated car begins in the start region. As an episode, the task is the origin."""
    if nose < wheelbase:
        raise ConfigError(
            "model.nose is measured from the rear axle, so it is past model.wheelbase"
        )
    if not width or (tail and not trailer_width):
        raise ConfigError("model.width and a trailer's model.trailer_width must be above 0")
    shared: dict[str, Any] = {
        "dt": dt,
        "wheelbase": wheelbase,
        "max_steering": max_steering,
        "max_steering_rate": max_steering_rate,
        "max_accel": max_accel,
        "max_speed": max_speed,
        "start_x": start_x,
        "start_y": start_y,
        "start_heading": start_heading,
    }
    parameters = {
        "steering_gain": Prior(1.0, 0.2, lower=0.2),
        "steering_offset": parking.STEERING_OFFSET,
    }
    if tail:
        base = car_trailer(
            **shared,
            hitch_offset=hitch_offset,
            max_hitch_angle=max_hitch_angle,
            start_hitch_angle=start_hitch_angle,
            steering_sensor=False,
        )
        parameters["trailer_length"] = Prior(tail * 2 / 3, tail / 6, lower=tail / 10, unit="m")
    else:
        base = car(**shared)
    assert isinstance(base.vehicle, Vehicle)
    body = Body(nose, width, tail, trailer_width, rear)
    described = dataclasses.replace(base.vehicle, body=body, wall_x=min(start_x) - wheelbase)

    def state_limits(s: Any) -> dict[str, tuple[Any, Any, Any]]:
        limits = parking.state_limits(described, max_speed, s)
        return {name: limit for name, limit in limits.items() if name != "x"}

    def terminal_cost(s: Any, p: Any) -> Any:
        crooked = 4 - 2 * cos(s.phi) - 2 * cos(s.kappa if tail else 0)
        return s.x**2 + s.y**2 + s.v**2 + wheelbase**2 * crooked

    return dataclasses.replace(
        base,
        parameters=parameters,
        state_limits=state_limits,
        terminal_cost=terminal_cost,
        vehicle=described,
    )


def _with_defaults(given: Mapping[str, Any]) -> dict[str, Any]:
    """Adds the keys that follow from others. One that is no size is left for its own check."""

    def size(key: str, default: float) -> float:
        try:
            value = float(given[key])  # from a file or a flag, it is text
        except (KeyError, TypeError, ValueError):
            return default
        return value if 0 < value < math.inf else default

    wheelbase, fastest = size("model.wheelbase", _WHEELBASE), size("model.max_speed", 2.5)
    defaults = {f"model.{name}": share * wheelbase for name, share in _PROPORTIONS.items()}
    defaults |= {
        "model.trailer_width": size("model.width", defaults["model.width"]),
        "car.max_speed": fastest,
        "car.max_jump": max(0.2, 0.15 * wheelbase),
        "car.speed_tolerance": max(0.25, fastest / 4),
        "car.max_reckoning": max(1.5, 2 * wheelbase),
        "car.goal_angle_tolerance": max(math.radians(2), 0.03 / wheelbase),
        # A stranger's car may be far slower to answer than a 1:10 one.
        "prior.delay.std": 0.15,
        "prior.motor_delay.std": 0.1,
        "prior.speed_gain.std": 0.15,
        "prior.steering_lag.mean": 0.1,
        "prior.steering_lag.std": 0.1,
        "prior.motor_lag.mean": 0.15,
        "prior.motor_lag.std": 0.15,
        # The pose is said to be the rear axle's, so only a tape measure's errors are left.
        "prior.pose_ahead.std": 0.05,
        "prior.pose_left.std": 0.003,
        "prior.pose_turn.std": 0.025,
        "prior.position_noise.mean": 0.02,
        "prior.position_noise.std": 0.04,
        "prior.position_wander.mean": 0.01,
        "prior.position_wander.std": 0.02,
        # No model is finer, so a simulator's exact poses would only give findings.
        "prior.position_wander.lower": 0.0005,
        "prior.heading_wander.lower": 0.0003,
        "prior.slip.lower": 0.005,
    }
    if "car.delay" not in given:
        defaults["prior.delay.mean"] = 0.15
    if "model.tail" not in given or size("model.tail", 0.0):
        defaults |= {"prior.hitch_noise.lower": 0.001, "prior.trailer_slip.lower": 0.004}
    for level in ("steering_lag", "motor_lag", "position_noise", "position_wander"):
        if f"prior.{level}.mean" in given:
            defaults[f"prior.{level}.std"] = size(f"prior.{level}.mean", 0.1)
    stated = {key.rpartition(".")[0] for key in given if key.endswith(".mean")}
    defaults = {k: v for k, v in defaults.items() if k.removesuffix(".lower") not in stated}
    return {**defaults, **given}


vehicle.stored_keys = _with_defaults  # type: ignore[attr-defined]
