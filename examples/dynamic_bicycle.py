"""A fast 1:10 car whose tyres slip. Its own dynamics run inside the car's filter, and in `fit`.

bayes-mpc fit LOG --scenario examples/dynamic_bicycle.py
"""

import dataclasses

from casadi import cos, fabs, fmax, sin, tan

from bayes_mpc import Prior, Problem
from bayes_mpc.scenarios.car import car


def dynamic_bicycle(
    wheelbase: float = 0.33, rear_share: float = 0.5, gyration: float = 0.12
) -> Problem:
    """`rear_share` of the weight is on the rear axle. `gyration` is sqrt(yaw inertia / mass)."""
    small = {"start_x": (4.0, 4.4), "start_y": (-0.15, 0.15), "start_heading": (-0.1, 0.1)}
    base = car(wheelbase=wheelbase, max_steering=0.3, max_speed=0.8, wall_x=0.0, **small)
    front, rear = rear_share * wheelbase, (1 - rear_share) * wheelbase  # from the centre of mass

    def ode(s, u, p):
        """x, y and the sideways speed are the rear axle's."""
        wheels = p.steering_gain * s.delta + p.steering_offset
        speed = fmax(fabs(s.v), 0.5)  # at a crawl, slip angles have no meaning
        front_force = p.front_grip * (s.v * tan(wheels) - s.sideways - wheelbase * s.yaw_rate)
        front_force, rear_force = front_force / speed, -p.rear_grip * s.sideways / speed
        turning = (front * front_force - rear * rear_force) / gyration**2
        return {
            "y": s.v * sin(s.phi) + s.sideways * cos(s.phi),
            "phi": s.yaw_rate,
            "delta": u.omega,
            "x": s.v * cos(s.phi) - s.sideways * sin(s.phi),
            "v": u.accel,
            "sideways": front_force + rear_force - s.v * s.yaw_rate - rear * turning,
            "yaw_rate": turning,
        }

    grip = Prior(25.0, 10.0, family="lognormal", unit="m/s^2 per rad")  # stiffness over mass
    return dataclasses.replace(
        base,
        states=[*base.states, "sideways", "yaw_rate"],
        parameters={**base.parameters, "front_grip": grip, "rear_grip": grip},
        dynamics=None,
        ode=ode,
        integrator="implicit",
        substeps=2,
        start=lambda rng: [*base.start(rng), 0.0, 0.0],
        process_noise=[*base.process_noise, 0.005, 0.02],
    )
