"""A constrained linear system of 12 states: six masses on springs, pushed at both ends.

The middle of the chain should sway with an amplitude, and about a centre, that only the cost
feedback reveals. The cost varies with time and is reported at each step; the horizon recedes.
"""

from typing import Any

from casadi import pi, sin, vertcat

from bayes_mpc.model.prior import Prior
from bayes_mpc.model.problem import Problem

MASSES = 6
SWAY_PERIOD = 8.0  # s


def mass_chain(dt: float = 0.2) -> Problem:
    positions = [f"q{i}" for i in range(MASSES)]

    def dynamics(x: Any, u: Any, p: Any) -> Any:
        q, v = x[:MASSES], x[MASSES:]
        stretch = vertcat(q, 0) - vertcat(0, q)  # of each spring; the outer two end in walls
        push = vertcat(p.left_gain * u.left, *[0] * (MASSES - 2), p.right_gain * u.right)
        v_next = v + dt * (p.stiffness * (stretch[1:] - stretch[:-1]) - p.damping * v + push)
        return vertcat(q + dt * v, v_next)

    def stage_cost(k: Any, x: Any, u: Any, p: Any) -> Any:
        wanted = p.centre + p.amplitude * sin(2 * pi * k * dt / SWAY_PERIOD)
        return (x.q2 - wanted) ** 2 + (x.q3 - wanted) ** 2 + 0.01 * (u.left**2 + u.right**2)

    return Problem(
        states=positions + [f"v{i}" for i in range(MASSES)],
        inputs=["left", "right"],
        parameters={
            "stiffness": Prior(2.0, 0.5, lower=0.5, upper=3.5, unit="1/s^2"),
            "damping": Prior(2.0, 0.3, lower=1.2, upper=3.0, unit="1/s"),
            "left_gain": Prior(1.0, 0.3, lower=0.2),
            "right_gain": Prior(1.0, 0.3, lower=0.2),
            "centre": Prior(0.0, 0.3, unit="m"),
            "amplitude": Prior(0.2, 0.15, unit="m"),
        },
        dynamics=dynamics,
        stage_cost=stage_cost,
        input_weight=1e-3,
        slack_linear=100.0,
        slack_quadratic=100.0,
        input_limits={"left": (-3.0, 3.0), "right": (-3.0, 3.0)},
        state_limits=dict.fromkeys(positions, (-0.8, 0.8)),
        dt=dt,
        horizon=25,
        episode_length=61,
        start=lambda rng: [*rng.uniform(-0.2, 0.2, MASSES), *[0.0] * MASSES],
        process_noise=[0.001] * MASSES + [0.01] * MASSES,
        feedback="step",
        feedback_noise=0.3,
    )
