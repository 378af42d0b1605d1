"""A lift goes up two floors. A passenger says which rides they prefer, with `--set person=compare`.

Nobody knows how they weigh arriving soon against speed, acceleration and jerk.
"""

from bayes_mpc import Prior, Problem

TOP = 7.0  # m


def lift() -> Problem:
    def stage_cost(k, x, u, p):
        unease = p.of_speed * x.speed**2 + p.of_accel * x.accel**2 + p.of_jerk * u.jerk**2
        return 0.25 * ((x.height - TOP) ** 2 / 10 + unease)

    dislike = Prior(1.0, 2.0, family="lognormal")
    return Problem(
        states=["height", "speed", "accel"],
        inputs=["jerk"],
        parameters={"of_speed": dislike, "of_accel": dislike, "of_jerk": dislike},
        ode=lambda x, u, p: [x.speed, x.accel, u.jerk],
        stage_cost=stage_cost,
        input_limits={"jerk": (-5, 5)},
        terminal_limits=lambda x, p: {
            "level": (TOP - 0.01, x.height, TOP + 0.01),
            "still": (-0.01, x.speed, 0.01),
        },
        dt=0.25,
        horizon=49,
        start=[0.0, 0.0, 0.0],
        process_noise=1e-5,
        feedback_noise=0.5,
    )
