"""A race car laps two bends of 30 m radius, on tyres whose curves it must learn.

Its model's tyres are linear, so it first runs wide. The states are along the track's centre line.
"""

from casadi import atan, cos, sin

from bayes_mpc import Prior, Problem, Unknown


def tyres(peak: float) -> Unknown:
    def truth(slip):  # for the simulator alone: Pacejka's curve, less its slope at 0
        return peak * sin(1.3 * atan(12 * slip / peak)) - 15.6 * slip

    return Unknown(1.5, over=[(-0.25, 0.25)], anchor=[0.0], truth=truth, unit="g")


def race_car() -> Problem:
    def ode(x, u, p):  # the axles are 1.3 m from the centre of mass
        f, r = x.steer - x.slip - 1.3 * x.turn / x.speed, 1.3 * x.turn / x.speed - x.slip
        front = 4.9 * (p.stiffness * f + p.front_tyres(f))
        rear = 4.9 * (p.stiffness * r + p.rear_tyres(r))
        bend, course = (1 - cos(x.distance / 20)) / 60, x.heading + x.slip
        along = x.speed * cos(course) / (1 - bend * x.offset)
        body = [u.push - front * f, (front + rear) / x.speed - x.turn, (front - rear) / 1.3]
        return [along, x.speed * sin(course), x.turn - bend * along, *body, u.steer_rate]

    return Problem(
        states=["distance", "offset", "heading", "speed", "slip", "turn", "steer"],
        inputs=["push", "steer_rate"],
        parameters={
            "stiffness": Prior(15.6, 0.6, unit="g/rad"),
            "front_tyres": tyres(peak=0.95),
            "rear_tyres": tyres(peak=1.2),
        },
        ode=ode,
        stage_cost=lambda k, x, u, p: (
            0.02 * (x.speed - 18) ** 2 + x.offset**2 + 0.1 * u.steer_rate**2 + 1e-3 * u.push**2
        ),
        input_limits={"push": (-6, 3), "steer_rate": (-0.6, 0.6)},
        state_limits={"offset": (-4, 4), "speed": (10, None), "steer": (-0.2, 0.2)},
        dt=0.05,
        horizon=41,
        episode_length=291,
        start=[0.0, 0.0, 0.0, 16.0, 0.0, 0.0, 0.0],
        process_noise=[1e-3, 1e-3, 1e-4, 5e-3, 3e-4, 2e-3, 1e-4],
    )
