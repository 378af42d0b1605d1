"""The benchmark's problems and its independent statement of the MPC, for the tests to share."""

import sys
from pathlib import Path

from bayes_mpc import Prior, Problem

ROOT = Path(__file__).resolve().parents[2]

sys.path.append(str(ROOT))
try:
    from benchmark.solver import problems, reference
finally:
    sys.path.pop()  # or the folder launch/ would pass for ROS 2's package of that name

__all__ = ["ROOT", "problems", "reference", "slider"]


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
