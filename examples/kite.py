"""A kite tows a ship. It pulls hardest flying fast and low, but must stay above 100 m."""

from casadi import cos, sin, sqrt, tan

from bayes_mpc import Prior, Problem

LINE = 400  # m


def kite() -> Problem:
    def glide_ratio(u, p):
        return p.glide - 0.028 * u.steering**2  # steering adds drag

    def ode(x, u, p):
        glide = glide_ratio(u, p)
        airspeed = p.wind * glide * cos(x.off_wind) / LINE  # as an angular rate
        circling = -airspeed * sin(x.course) / sin(x.off_wind)
        return {
            "off_wind": airspeed * (cos(x.course) - tan(x.off_wind) / glide),
            "clock": circling,
            "course": airspeed * u.steering + circling * cos(x.off_wind),
        }

    def pull(x, u, p):
        glide = glide_ratio(u, p)
        return 0.015 * p.wind**2 * cos(x.off_wind) ** 3 * (glide + 1) * sqrt(glide**2 + 1)

    return Problem(
        states=["off_wind", "clock", "course"],
        inputs=["steering"],
        parameters={
            "glide": Prior(6.0, 0.7, lower=4),
            "wind": Prior(10.0, 1.5, lower=5, unit="m/s"),
        },
        ode=ode,
        stage_cost=lambda k, x, u, p: -pull(x, u, p),
        rate_weight={"steering": 0.5},
        input_limits={"steering": (-10, 10)},
        state_limits=lambda x: {
            "height": (100, LINE * sin(x.off_wind) * cos(x.clock), None),
            "course": (-3.14, x.course, 3.14),  # or the line twists
        },
        dt=0.15,
        horizon=81,
        episode_length=201,
        start=[0.5, 0.3, 0.0],
        process_noise=0.001,
        feedback_noise=20.0,
    )
