"""A linear plant whose matrices are unknown, held near a limit that the noise pushes it over."""

import casadi as ca

from bayes_mpc import Prior, Problem


def linear_system() -> Problem:
    return Problem(
        states=["level", "inflow"],
        inputs=["valve"],
        parameters={
            "A": Prior([[0.9, 0.3], [0.0, 0.9]], 0.05),
            "B": Prior([0.05, 0.25], 0.04),
            "leak": Prior(0.03, 0.02),
        },
        correlations={"B": [[1, 0.6], [0.6, 1]]},  # a weak valve is weak in both
        dynamics=lambda x, u, p: p.A @ x[:] + p.B * u.valve - ca.vertcat(p.leak, 0),
        stage_cost=lambda k, x, u, p: ca.sumsqr(x[:]) + 0.5 * u.valve**2,
        terminal_cost=lambda x, p: 4 * ca.sumsqr(x[:]),
        input_limits={"valve": (-1, 1)},
        state_limits={"level": (0, 1), "inflow": (-1, 1)},
        dt=1.0,
        horizon=11,
        episode_length=41,
        start=[0.6, 0.15],
        process_noise=[0.01, 0.003],
    )
