"""Reverse a car with no trailer and no steering sensor to a goal that is only roughly known."""

from typing import Any

from casadi import cos, sin

from bayes_mpc.model.problem import Problem
from bayes_mpc.scenarios import parking
from bayes_mpc.vehicle.geometry.vehicle import Vehicle


def car(
    dt: float = 0.1,
    wheelbase: parking.Wheelbase = 2.0,
    max_steering: parking.MaxSteering = 0.7,
    max_steering_rate: parking.MaxSteeringRate = 1.22,
    max_accel: parking.MaxAccel = 2.0,
    max_speed: parking.MaxSpeed = 0.0,
    wall_x: parking.WallX = 1.0,
    start_x: parking.StartX = (7.0, 8.0),
    start_y: parking.StartY = (-1.0, 1.0),
    start_heading: parking.StartHeading = (-0.2, 0.2),
) -> Problem:
    """`delta` is the commanded angle. The steering's gain and offset show in how the car turns."""
    states = ["y", "phi", "delta", "x", "v"]
    vehicle = Vehicle(
        wheelbase, max_steering, wall_x, start_x, start_y, start_heading, steering_sensor=False
    )

    def dynamics(state: Any, inputs: Any, p: Any) -> list[Any]:
        y, phi, delta, x, v = state
        omega, accel = inputs
        return [
            y + dt * v * sin(phi),
            phi + dt * v * parking.tan_of_wheel_angle(delta, p) / wheelbase,
            delta + dt * omega,
            x + dt * v * cos(phi),
            v + dt * accel,
        ]

    def terminal_cost(s: Any, p: Any) -> Any:
        return s.phi**2 + s.v**2 + (s.x - p.goal_x) ** 2 + (s.y - p.goal_y) ** 2

    return Problem(
        states=states,
        inputs=["omega", "accel"],
        angles=["phi"],
        parameters={
            "steering_gain": parking.STEERING_GAIN,
            "steering_offset": parking.STEERING_OFFSET,
            **parking.GOAL,
        },
        dynamics=dynamics,
        terminal_cost=terminal_cost,
        input_weight=1e-3,
        slack_linear=100.0,
        slack_quadratic=100.0,
        input_limits=parking.input_limits(max_steering_rate, max_accel),
        state_limits=lambda s: parking.state_limits(vehicle, max_speed, s),
        brake=lambda s: [0.0, -s.v / dt],
        dt=dt,
        horizon=40,
        start=lambda rng: parking.draw_start(vehicle, states, rng),
        process_noise=parking.process_noise(vehicle, states, dt),
        feedback_noise=0.5,
        vehicle=vehicle,
    )
