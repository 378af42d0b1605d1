"""A cart of unknown mass and drag should stop at a dock whose place is only roughly known.

bayes-mpc learn --scenario examples/cart.py
"""

from bayes_mpc import Prior, Problem


def cart(max_force: float = 4.0) -> Problem:
    def ode(x, u, p):
        return [x.speed, (u.force - p.drag * x.speed) / p.mass]

    return Problem(
        states=["position", "speed"],
        inputs=["force"],
        parameters={
            "mass": Prior(2.0, 0.6, lower=0.5, unit="kg"),
            "drag": Prior(0.5, 0.3, lower=0.0, unit="kg/s"),
            "dock": Prior(2.0, 0.5, unit="m"),
        },
        ode=ode,
        stage_cost=lambda k, x, u, p: 0.001 * u.force**2,
        terminal_cost=lambda x, p: (x.position - p.dock) ** 2 + x.speed**2,
        input_limits={"force": (-max_force, max_force)},
        state_limits={"speed": (-1.5, 1.5)},
        dt=0.1,
        horizon=31,
        start=lambda rng: [rng.uniform(-0.2, 0.2), 0.0],
        process_noise=[0.001, 0.01],
        feedback_noise=0.05,
    )
