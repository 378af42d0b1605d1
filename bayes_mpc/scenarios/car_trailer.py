"""The paper's benchmark: reverse a car and trailer to a goal that is only roughly known."""

from typing import Annotated, Any

import numpy as np
from casadi import cos, sin, tan

from bayes_mpc.model.prior import Prior
from bayes_mpc.model.problem import Problem
from bayes_mpc.model.problem_keys import About
from bayes_mpc.scenarios.vehicle import Interval, Vehicle


def car_trailer(
    dt: float = 0.1,
    wheelbase: Annotated[float, About("Rear axle to front axle.", "m", positive=True)] = 2.0,
    hitch_offset: Annotated[float, About("Rear axle back to the hitch.", "m", lower=0)] = 0.8,
    max_steering: Annotated[float, About("Steering limit.", "rad", True, upper=1.5)] = 0.7,
    max_hitch_angle: Annotated[float, About("Hitch angle limit.", "rad", True, upper=1.5)] = 0.7,
    max_steering_rate: Annotated[float, About("Limit on omega.", "rad/s", positive=True)] = 1.22,
    max_accel: Annotated[float, About("Limit on accel.", "m/s^2", positive=True)] = 2.0,
    wall_x: Annotated[float, About("The rear axle stays at or above this x.", "m")] = 1.0,
    start_x: Annotated[Interval, About("Range of the starting x.", "m")] = (7.0, 8.0),
    start_y: Annotated[Interval, About("Range of the starting y.", "m")] = (-1.0, 1.0),
    start_heading: Annotated[Interval, About("Range of the starting phi.", "rad")] = (-0.2, 0.2),
    start_hitch_angle: Annotated[Interval, About("Range of kappa - phi.", "rad")] = (-0.1, 0.1),
    unknown_weights: Annotated[bool, About("Also learn the weights of the goal terms.")] = False,
) -> Problem:
    a, b = wheelbase, hitch_offset

    def dynamics(state: Any, inputs: Any, p: Any) -> list[Any]:
        y, phi, delta, kappa, x, v = state
        omega, accel = inputs
        turning = v * sin(kappa - phi) + b / a * v * tan(delta) * cos(kappa - phi)
        return [
            y + dt * v * sin(phi),
            phi + dt * v * tan(delta) / a,
            delta + dt * p.steering_gain * omega,
            kappa - dt / p.trailer_length * turning,
            x + dt * v * cos(phi),
            v + dt * accel,
        ]

    def terminal_cost(s: Any, p: Any) -> Any:
        w_x, w_y = (p.weight_x, p.weight_y) if unknown_weights else (1, 1)
        distance = w_x * (s.x - p.goal_x) ** 2 + w_y * (s.y - p.goal_y) ** 2
        return s.phi**2 + s.kappa**2 + s.v**2 + distance

    def start(rng: np.random.Generator) -> list[float]:
        ranges = start_x, start_y, start_heading, start_hitch_angle
        x, y, phi, hitch = (low + (high - low) * rng.random() for low, high in ranges)
        return [y, phi, 0.0, phi + hitch, x, 0.0]

    parameters = {
        "steering_gain": Prior(1.0, 1 / 7),
        "trailer_length": Prior(3.0, 0.45, lower=a / 2, unit="m"),
        "goal_x": Prior(2.5, 0.5, unit="m"),
        "goal_y": Prior(0.0, 0.5, unit="m"),
    }
    if unknown_weights:
        parameters["weight_x"] = parameters["weight_y"] = Prior(1.0, 0.2, lower=0.1)

    return Problem(
        states=["y", "phi", "delta", "kappa", "x", "v"],
        inputs=["omega", "accel"],
        parameters=parameters,
        dynamics=dynamics,
        terminal_cost=terminal_cost,
        input_limits={
            "omega": (-max_steering_rate, max_steering_rate),
            "accel": (-max_accel, max_accel),
        },
        state_limits=lambda s: {
            "hitch angle": (-max_hitch_angle, s.kappa - s.phi, max_hitch_angle),
            "steering angle": (-max_steering, s.delta, max_steering),
            "x": (wall_x, s.x, None),
        },
        brake=lambda s: [0.0, -s.v / dt],
        dt=dt,
        horizon=40,
        start=start,
        process_noise=[dt * rate for rate in (0.03, 0.017, 0.1, 0.01, 0.01, 0.01)],
        feedback_noise=0.5,
        vehicle=Vehicle(
            wheelbase=wheelbase,
            max_steering=max_steering,
            wall_x=wall_x,
            start_x=start_x,
            start_y=start_y,
            start_heading=start_heading,
            has_trailer=True,
            hitch_offset=hitch_offset,
            max_hitch_angle=max_hitch_angle,
            start_hitch_angle=start_hitch_angle,
        ),
    )
