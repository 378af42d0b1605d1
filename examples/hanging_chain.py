"""Three balls swing on springs from a hook to a hand: 21 states. Calm them, clear of a wall."""

import casadi as ca
import numpy as np

from bayes_mpc import Prior, Problem

BALLS = 3
HAND = np.array([0.8, 0.0, 0.0])  # where it should end


def hanging_chain() -> Problem:
    points = [*(f"ball{i}" for i in range(BALLS)), "hand"]
    places = [f"{point}_{axis}" for point in points for axis in "xyz"]
    speeds = [f"ball{i}_v{axis}" for i in range(BALLS) for axis in "xyz"]

    def ode(x, u, p):
        knots = [np.zeros(3), *ca.vertsplit(x[: len(places)], 3)]
        springs = [b - a for a, b in zip(knots, knots[1:], strict=False)]
        pulls = [p.stiffness * (1 - p.rest_length / ca.norm_2(s)) * s for s in springs]
        forces = [b - a for a, b in zip(pulls, pulls[1:], strict=False)]
        return [x[len(places) :], u[:], *(f / 0.033 - ca.vertcat(0, 0, 9.81) for f in forces)]

    def unrest(x, p):
        return ca.sumsqr(x[len(places) :]) + 25 * ca.sumsqr(x[3 * BALLS : len(places)] - HAND)

    def start(rng):
        aside = rng.uniform(0.05, 0.15)
        balls = [[0.2, aside, -0.5], [0.4, aside, -0.7], [0.6, aside, -0.5]]
        return np.concatenate([*balls, HAND, np.zeros(len(speeds))])

    return Problem(
        states=places + speeds,
        inputs=["hand_vx", "hand_vy", "hand_vz"],
        parameters={
            "stiffness": Prior(1.0, 0.1, lower=0.5, unit="N/m"),
            "rest_length": Prior(0.033, 0.005, lower=0.01, unit="m"),
        },
        ode=ode,
        stage_cost=lambda k, x, u, p: unrest(x, p) + 0.1 * ca.sumsqr(u[:]),
        terminal_cost=unrest,
        input_limits=dict.fromkeys(["hand_vx", "hand_vy", "hand_vz"], (-1, 1)),
        state_limits={f"ball{i}_y": (-0.05, None) for i in range(BALLS)},
        dt=0.05,
        horizon=41,
        episode_length=81,
        start=start,
        process_noise=[1e-4] * len(places) + [2e-3] * len(speeds),
    )
