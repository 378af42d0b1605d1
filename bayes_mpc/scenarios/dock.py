"""Put a trailer's tail into a bay, straight, with the whole outline clear of what stands about."""

import dataclasses
import math
from typing import Annotated, Any

import casadi as ca
import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.errors import ConfigError
from bayes_mpc.model.compiling.problem_keys import About
from bayes_mpc.model.prior import Prior
from bayes_mpc.model.problem import Problem
from bayes_mpc.scenarios import dock_yard, parking
from bayes_mpc.scenarios.car_trailer import car_trailer
from bayes_mpc.scenarios.dock_guess import Guesser, Timing
from bayes_mpc.vehicle.geometry.outline import discs
from bayes_mpc.vehicle.geometry.spline import SmoothDistance
from bayes_mpc.vehicle.geometry.vehicle import Body, Interval, Vehicle

# A bay between two parked trailers, with a wall behind it, a fence across the lane, and a skip.
_OBSTACLES = (
    "[[[-2, -8], [-1, -8], [-1, 22], [-2, 22]],"
    " [[-1, 1.9], [4.5, 1.9], [4.5, 4.1], [-1, 4.1]],"
    " [[-1, -4.1], [4.5, -4.1], [4.5, -1.9], [-1, -1.9]],"
    " [[18, -8], [19, -8], [19, 22], [18, 22]],"
    " [[2, 9], [5, 8], [6, 11], [3, 12]]]"
)
_EFFORT = 0.03  # square wheelbases, for an input at its limit throughout an episode
_CROOKED = math.radians(10)  # past this, or half its width from the goal, a trailer is not docked

Floats = tuple[float, ...]


def _size(description: str) -> About:
    return About(description, "m", positive=True)


def _beyond(share: Any, free: float) -> Any:
    """Past the free share of a limit, a plan pays steeply."""
    return ca.fmax(share**2 - free**2, 0) ** 3


def dock(
    dt: float = 0.2,
    horizon: int = 130,
    wheelbase: parking.Wheelbase = 2.0,
    hitch_offset: Annotated[float, About("Rear axle back to the hitch.", "m", lower=0)] = 0.8,
    nose: Annotated[float, _size("Rear axle forwards to the car's front.")] = 2.6,
    width: Annotated[float, _size("Of the car, over its wheels at full lock.")] = 1.7,
    tail: Annotated[float, _size("Hitch back to the trailer's tail.")] = 4.5,
    trailer_width: Annotated[float, _size("Of the trailer, over its wheels.")] = 1.7,
    max_steering: parking.MaxSteering = 0.7,
    max_hitch_angle: Annotated[float, About("Hitch angle limit.", "rad", True, upper=1.5)] = 0.7,
    max_steering_rate: parking.MaxSteeringRate = 1.22,
    max_accel: parking.MaxAccel = 2.0,
    max_speed: parking.MaxSpeed = 2.5,
    start_x: parking.StartX = (10.5, 12.5),
    start_y: parking.StartY = (2.0, 14.0),
    start_heading: parking.StartHeading = (1.42, 1.72),
    start_hitch_angle: Annotated[Interval, About("Range of kappa - phi.", "rad")] = (-0.1, 0.1),
    steering_sensor: Annotated[bool, About("As for `car_trailer`.")] = True,
    bay: Annotated[
        Floats, About("Where the tail is expected, and the heading out of the bay.", "m, m, rad")
    ] = (0.0, 0.0, 0.0),
    bay_spread: Annotated[
        float, About("How far off the best spot may be, as a standard deviation.", "m", lower=0)
    ] = 0.2,
    obstacles: Annotated[str, About("A list of polygons, each a list of [x, y].")] = _OBSTACLES,
    map: Annotated[str, About("A Nav2 map's YAML file, for more obstacles.")] = "",
    map_topic: Annotated[str, About("Or an OccupancyGrid topic, read once at the start.")] = "",
    map_cells: Annotated[str, About("The map as a run keeps it; set by the library.")] = "",
    area: Annotated[
        Floats,
        About(
            "The outline stays within [x min, x max, y min, y max]. All 0: one and a half vehicle "
            "lengths around the bay and the start region.",
            "m",
        ),
    ] = (0.0, 0.0, 0.0, 0.0),
) -> Problem:
    """The outline is known, and where the trailer's axle is along it is learned. So no limit
    depends on a draw, and a wrong one cannot put the tail through a wall.
    """
    if nose < wheelbase:
        raise ConfigError(
            "model.nose is measured from the rear axle, so it is past model.wheelbase"
        )
    base = car_trailer(
        dt=dt,
        wheelbase=wheelbase,
        hitch_offset=hitch_offset,
        max_steering=max_steering,
        max_hitch_angle=max_hitch_angle,
        max_steering_rate=max_steering_rate,
        max_accel=max_accel,
        start_x=start_x,
        start_y=start_y,
        start_heading=start_heading,
        start_hitch_angle=start_hitch_angle,
        steering_sensor=steering_sensor,
    )
    assert isinstance(base.vehicle, Vehicle)
    body = Body(nose, width, tail, trailer_width)
    vehicle = dataclasses.replace(base.vehicle, body=body)
    yard = dock_yard.make_yard(vehicle, obstacles, map_cells, bay, bay_spread, area)
    vehicle = dataclasses.replace(vehicle, yard=yard, wall_x=yard.area[0])
    rooms = dock_yard.checked_rooms(vehicle, bay_spread)
    distance = SmoothDistance(yard)
    guesser = Guesser(vehicle, Timing(dt, horizon - 1, 0.75 * max_speed, max_accel))

    def point(s: Any, heading: Any, ahead: float, left: float = 0.0) -> tuple[Any, Any]:
        """Given from the hitch."""
        x, y = s.x - hitch_offset * ca.cos(s.phi), s.y - hitch_offset * ca.sin(s.phi)
        cos, sin = ca.cos(heading), ca.sin(heading)
        return x + ahead * cos - left * sin, y + ahead * sin + left * cos

    def gaps(s: Any) -> dict[str, Any]:
        """Less what smoothing may have added."""
        return {
            f"clearance of {d.name}": distance(
                *point(s, s.kappa if d.on_trailer else s.phi, *d[2:4])
            )
            - (d.radius + yard.spacing**2 / (5 * d.radius))
            for d in discs(body, hitch_offset)
        }

    def state_limits(s: Any) -> dict[str, tuple[Any, Any, Any]]:
        limits = parking.state_limits(vehicle, max_speed, s)
        del limits["x"]
        return {**limits, **{name: (0, gap, None) for name, gap in gaps(s).items()}}

    def misses(s: Any, p: Any) -> tuple[Any, Any, Any]:
        """Squared: the tail's distance from the goal, its part across the bay, and the angles."""
        x, y = point(s, s.kappa, -tail)
        dx, dy, cos, sin = x - p.goal_x, y - p.goal_y, math.cos(bay[2]), math.sin(bay[2])
        crooked = 4 - 2 * ca.cos(s.kappa - bay[2]) - 2 * ca.cos(s.phi - s.kappa)  # ~ angles squared
        return dx**2 + dy**2, (dy * cos - dx * sin) ** 2, wheelbase**2 * crooked

    def terminal_cost(s: Any, p: Any) -> Any:
        distance, _, crooked = misses(s, p)
        return distance + crooked + s.v**2

    def shaping_cost(k: Any, s: Any, u: Any, p: Any) -> Any:
        """Keeps in reserve what it takes to correct a wrong draw: room, steering and time."""
        pace = s.v / (max_speed or math.sqrt(wheelbase * max_accel))
        hitch, steering = (s.kappa - s.phi) / max_hitch_angle, s.delta / max_steering
        effort = 4 * (u.omega / max_steering_rate) ** 2 + (u.accel / max_accel) ** 2
        effort += hitch**4 + steering**4 + 4 * pace**4
        strain = _beyond(hitch, 0.6) / 5 + _beyond(steering, 0.7) / 3 + _beyond(pace, 0.75)
        clearances = ca.vertcat(*gaps(s).values())
        near, very_near = (ca.sum1(ca.fmax(1 - clearances / r, 0) ** 3) for r in rooms)
        _, across, crooked = misses(s, p)
        late = ((k + 1) / horizon) ** 4 * (across + crooked) / wheelbase**2
        efforts = effort + 10 * late + 2e4 * strain + 2e3 * pace**2 * near + 300 * very_near
        return _EFFORT * wheelbase**2 / horizon * efforts

    def guess(k: int, x: Array, p: Array) -> tuple[Array, Array]:
        state, draw = (
            dict(zip(base.states, x.tolist(), strict=True)),
            dict(zip(base.parameters, p.tolist(), strict=True)),
        )
        plan = guesser(k, state, draw)
        states, inputs = ([plan[name] for name in group] for group in (base.states, base.inputs))
        return np.transpose(states), np.transpose(inputs)

    def shortfall(s: Any, p: Any) -> str:
        off, turn = math.sqrt(misses(s, p)[0]), abs(math.remainder(s.kappa - bay[2], math.tau))
        if off <= trailer_width / 2 and turn <= _CROOKED:
            return ""
        return (
            f"The trailer did not dock: its tail ended {off:.2f} m and {math.degrees(turn):.0f} "
            "degrees from where it aimed. It may need more time (horizon), or more room."
        )

    return dataclasses.replace(
        base,
        parameters={
            **base.parameters,
            "trailer_length": Prior(
                tail * 2 / 3, tail / 10, lower=tail / 5, upper=0.95 * tail, unit="m"
            ),
            "goal_x": Prior(bay[0], bay_spread, unit="m"),
            "goal_y": Prior(bay[1], bay_spread, unit="m"),
        },
        terminal_cost=terminal_cost,
        shaping_cost=shaping_cost,
        input_weight=0.0,
        slack_linear=100.0,
        slack_quadratic=100.0,
        state_limits=state_limits,
        guess=guess,
        shortfall=shortfall,
        horizon=horizon,
        feedback_noise=0.005 * wheelbase**2,
        vehicle=vehicle,
    )


dock.stored_keys = dock_yard.stored_keys  # type: ignore[attr-defined]
