"""Small plants that are only fitted, and logs of them."""

from dataclasses import replace

import casadi as ca
import numpy as np
from scipy.signal import lfilter

from bayes_mpc import Prior, Problem, Unknown


def lag():
    return Problem(
        states=["y"],
        inputs=["u"],
        parameters={"gain": Prior(1.5, 1.0, lower=0.0), "tau": Prior(15.0, 10.0, lower=1.0)},
        ode=lambda x, u, p: [(p.gain * u.u - x.y) / p.tau],
        input_limits={"u": (0, 1)},
        dt=1.0,
        start=[0.0],
        process_noise=0.001,
        measurement_noise=0.02,
    )


def leak():
    parameters = {"loss": Unknown(size=0.1, over=[(-0.2, 2.2)])}
    return replace(lag(), parameters=parameters, ode=lambda x, u, p: [0.1 * u.u - p.loss(x.y)])


def lag_log(seed=0, gain=2.0, dead_time=0, rows=600):
    """With tau = 20."""
    rng, keep = np.random.default_rng(seed), np.exp(-1 / 20)
    u = rng.uniform(0, 1, rows // 40).repeat(40)
    y = lfilter([0] * (1 + dead_time) + [1 - keep], [1, -keep], gain * u)
    return {"time": np.arange(rows), "u": u, "y": y + rng.normal(0, 0.02, rows)}


def slide():
    """Dry friction, with only the position measured."""
    return Problem(
        states=["q", "v"],
        inputs=["force"],
        parameters={
            "mass": Prior(8.0, 3.0, lower=1.0),
            "viscous": Prior(15.0, 10.0, lower=0.0),
            "dry": Prior(1.5, 1.0, lower=0.0),
        },
        ode=lambda x, u, p: [
            x.v,
            (u.force - p.viscous * x.v - p.dry * ca.tanh(x.v / 1e-3)) / p.mass,
        ],
        measure=lambda x, p: {"q": x.q},
        dt=0.001,
        horizon=30,
        start=lambda rng: [0.0, rng.normal(0, 0.02)],
        process_noise=[1e-8, 3e-5],
        measurement_noise=1e-7,
    )
