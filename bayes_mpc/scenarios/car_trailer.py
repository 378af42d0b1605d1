"""The paper's benchmark: reverse a car and trailer to a goal that is only roughly known."""

from typing import Annotated, Any

from casadi import cos, sin, tan

from bayes_mpc.model.compiling.problem_keys import About
from bayes_mpc.model.prior import Prior
from bayes_mpc.model.problem import Problem
from bayes_mpc.scenarios import parking
from bayes_mpc.vehicle.geometry.vehicle import Interval, Vehicle

_STEERING_SENSOR = About(
    "False: `delta` is the commanded angle, and the steering's gain and offset are learned from "
    "how the car turns."
)


def car_trailer(
    dt: float = 0.1,
    wheelbase: parking.Wheelbase = 2.0,
    hitch_offset: Annotated[float, About("Rear axle back to the hitch.", "m", lower=0)] = 0.8,
    max_steering: parking.MaxSteering = 0.7,
    max_hitch_angle: Annotated[float, About("Hitch angle limit.", "rad", True, upper=1.5)] = 0.7,
    max_steering_rate: parking.MaxSteeringRate = 1.22,
    max_accel: parking.MaxAccel = 2.0,
    max_speed: parking.MaxSpeed = 0.0,
    wall_x: parking.WallX = 1.0,
    start_x: parking.StartX = (7.0, 8.0),
    start_y: parking.StartY = (-1.0, 1.0),
    start_heading: parking.StartHeading = (-0.2, 0.2),
    start_hitch_angle: Annotated[Interval, About("Range of kappa - phi.", "rad")] = (-0.1, 0.1),
    unknown_weights: Annotated[bool, About("Also learn the weights of the goal terms.")] = False,
    steering_sensor: Annotated[bool, _STEERING_SENSOR] = True,
) -> Problem:
    a, b = wheelbase, hitch_offset
    states = ["y", "phi", "delta", "kappa", "x", "v"]
    vehicle = Vehicle(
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
        steering_sensor=steering_sensor,
    )

    def dynamics(state: Any, inputs: Any, p: Any) -> list[Any]:
        y, phi, delta, kappa, x, v = state
        omega, accel = inputs
        gain = p.steering_gain if steering_sensor else 1
        tan_delta = tan(delta) if steering_sensor else parking.tan_of_wheel_angle(delta, p)
        turning = v * sin(kappa - phi) + b / a * v * tan_delta * cos(kappa - phi)
        return [
            y + dt * v * sin(phi),
            phi + dt * v * tan_delta / a,
            delta + dt * gain * omega,
            kappa - dt / p.trailer_length * turning,
            x + dt * v * cos(phi),
            v + dt * accel,
        ]

    def terminal_cost(s: Any, p: Any) -> Any:
        w_x, w_y = (p.weight_x, p.weight_y) if unknown_weights else (1, 1)
        distance = w_x * (s.x - p.goal_x) ** 2 + w_y * (s.y - p.goal_y) ** 2
        return s.phi**2 + s.kappa**2 + s.v**2 + distance

    parameters = {
        "steering_gain": parking.STEERING_GAIN,
        "trailer_length": Prior(3.0, 0.45, lower=a / 2, unit="m"),
        **parking.GOAL,
    }
    if not steering_sensor:
        parameters["steering_offset"] = parking.STEERING_OFFSET
    if unknown_weights:
        parameters["weight_x"] = parameters["weight_y"] = Prior(1.0, 0.2, lower=0.1)

    return Problem(
        states=states,
        inputs=["omega", "accel"],
        angles=["phi", "kappa"],
        parameters=parameters,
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
