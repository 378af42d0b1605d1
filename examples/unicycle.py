"""A wheeled robot drives round a pillar that stands dead ahead, to a goal it must find.

Its speed in a curve is limited, which ties two inputs together, and it must end facing ahead.
"""

from casadi import cos, sin

from bayes_mpc import Prior, Problem


def unicycle() -> Problem:
    def ode(x, u, p):
        speed = p.drive_gain * u.drive
        return [speed * cos(x.heading), speed * sin(x.heading), p.turn_gain * u.turn]

    def distance_squared(x, p):
        return (x.east - p.goal) ** 2 + x.north**2

    return Problem(
        states=["east", "north", "heading"],
        inputs=["drive", "turn"],
        angles=["heading"],
        parameters={
            "drive_gain": Prior(1.0, 0.15, lower=0.3),
            "turn_gain": Prior(1.0, 0.2, lower=0.3),
            "goal": Prior(4.0, 0.3, unit="m"),
        },
        ode=ode,
        stage_cost=lambda k, x, u, p: (
            0.1 * distance_squared(x, p) + 0.01 * (u.drive**2 + u.turn**2)
        ),
        terminal_cost=lambda x, p: 10 * distance_squared(x, p),
        input_limits={"drive": (0, 1.5), "turn": (-1.5, 1.5)},
        state_limits=lambda x: {"pillar": (0.5**2, (x.east - 2) ** 2 + x.north**2, None)},
        limits=lambda k, x, u, p: {"sideways": (-1, u.drive * u.turn, 1)},
        terminal_limits=lambda x, p: {"heading": (-0.1, x.heading, 0.1)},
        dt=0.1,
        horizon=51,
        start=[0.0, 0.0, 0.0],
        process_noise=0.003,
    )
