"""The benchmark's problems and its independent statement of the MPC, for the tests to share."""

import sys
from pathlib import Path

import casadi as ca

from bayes_mpc import Prior, Problem

ROOT = Path(__file__).resolve().parents[2]

sys.path.append(str(ROOT))
try:
    from benchmark.solver import problems, reference
finally:
    sys.path.pop()  # or the folder launch/ would pass for ROS 2's package of that name

__all__ = ["ROOT", "problems", "reference", "slider", "swings"]


def slider(**changes):
    """A problem that is quick to compile."""
    statement = {
        "states": ["x"],
        "inputs": ["u"],
        "parameters": {"gain": Prior(1.0, 0.1)},
        "dynamics": lambda x, u, p: x.x + p.gain * u.u,
        "stage_cost": lambda k, x, u, p: (x.x - 1) ** 2,
        "dt": 0.1,
        "horizon": 6,
        "start": [0.0],
        "process_noise": 0.01,
    }
    return Problem(**{**statement, **changes})


def swings(count, **changes):
    """Pendulums in a row, joined by springs: an ODE that is costly enough to be chained."""

    def ode(x, u, p):
        angles, rates = x[:count], x[count:]
        pulls = ca.diff(ca.diff(ca.vertcat(u.u, angles, getattr(p, "wind", 0))))
        return [rates, p.gain * pulls - (3 + u.u) * ca.sin(angles) - 0.1 * rates**3]

    statement = {
        "states": [f"x{i}" for i in range(2 * count)],
        "dynamics": None,
        "ode": ode,
        "substeps": 2,
        "stage_cost": lambda k, x, u, p: ca.sumsqr(x[:] - 0.3) + 0.1 * u.u**2,
        "input_limits": {"u": (-1, 1)},
        "horizon": 14,
        "episode_length": 22,
        "start": [1.0] + [0.0] * (2 * count - 1),
    }
    return slider(**{**statement, **changes})
