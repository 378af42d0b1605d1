"""The MPC that steers along a route. Vehicle and route are data, so one build serves all.

It plans in the route's own (Frenet) frame, over distance and not time, so it sees as far ahead at
a crawl as at speed, and across changes of direction. Lengths are in wheelbases. With the error e
to the side, the heading's error psi, the route's curvature k and the car's c = tan(wheel angle):

    e' = sin psi,   psi' = c - k (1 + k e),   hitch' = -c - (sin hitch + b c cos hitch) / L
"""

from typing import Any

import casadi as ca
import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.control.mpc import Mpc
from bayes_mpc.model.compiling.compiler import compile_problem
from bayes_mpc.model.compiling.problem_keys import problem_keys
from bayes_mpc.model.prior import Prior
from bayes_mpc.model.problem import Problem
from bayes_mpc.settings.keys import GENERAL_KEYS
from bayes_mpc.settings.resolved import Settings
from bayes_mpc.vehicle.pilot.course import STAGES
from bayes_mpc.vehicle.pilot.handling import Handling

# These numbers are only typical ones, from which the solver takes its scales.
_VEHICLE = {"tows": 1.0, "offset": 0.4, "length": 1.5, "nose": 1.3, "tail": 2.0, "lock": 0.5}
SIGNALS = {
    "distance": 0.1,  # of the stage, negative in reverse
    "curvature": 0.0,
    "hitch": 0.0,  # the route's, at the stage's start
    "wheel": 0.0,  # the same
    "next_wheel": 0.0,
    "most_swing": 0.2,
    "most_hitch": 0.7,
    "error_weight": 0.1,
    "wheel_weight": 0.01,
    "swing_weight": 0.01,
}


class Tracker:
    def __init__(self, solver: str = "auto") -> None:
        problem = _problem()
        keys = [*GENERAL_KEYS, *problem_keys(problem)]
        settings = Settings(keys, {"solver": solver, "max_iterations": 200})
        self._mpc = Mpc(compile_problem(problem, settings))

    def plan(self, errors: list[float], car: Handling, signals: dict[str, Array]) -> Array | None:
        """Rows of e, psi, hitch and wheel angle, from the given ones on. None if it fails."""
        lengths = car.hitch_offset, car.trailer_length or car.wheelbase, car.nose, car.tail
        sizes = [length / car.wheelbase for length in lengths]
        theta = np.array([bool(car.trailer_length), *sizes, car.max_wheel_angle])
        plan = self._mpc.solve(0, np.array(errors), theta, signals)
        return plan.states if plan.ok else None


def _problem() -> Problem:
    def dynamics(x: Any, u: Any, p: Any) -> list[Any]:
        wheel = p.lock * u.steering  # it turns evenly through the stage
        turning = ca.tan((x.wheel + wheel) / 2)
        psi = x.psi + p.distance * (turning - p.curvature * (1 + p.curvature * x.e))

        def change(hitch: Any) -> Any:
            trailer = (ca.sin(hitch) + p.offset * turning * ca.cos(hitch)) / p.length
            return -p.tows * p.distance * (turning + trailer)

        hitch = x.hitch + change(x.hitch + change(x.hitch) / 2)
        return [x.e + p.distance * ca.sin((x.psi + psi) / 2), psi, hitch, wheel]

    def errors(x: Any, p: Any) -> Any:
        """How far the nose, the rear axle and the tail are to the side."""
        tail = x.e - p.offset * x.psi - p.tail * (x.psi + x.hitch - p.hitch)
        return p.error_weight * ((x.e + p.nose * x.psi) ** 2 / 2 + x.e**2 + tail**2)

    def stage_cost(k: Any, x: Any, u: Any, p: Any) -> Any:
        before, after = x.wheel - p.wheel, p.lock * u.steering - p.next_wheel
        return errors(x, p) + p.wheel_weight * after**2 + p.swing_weight * (after - before) ** 2

    def limits(k: Any, x: Any, u: Any, p: Any) -> dict[str, Any]:
        swing = p.lock * u.steering - x.wheel
        return {
            "swing": (-p.most_swing, swing, p.most_swing),
            "hitch angle": (-p.most_hitch, x.hitch, p.most_hitch),
        }

    def guess(k: int, x: Array, p: Array) -> tuple[Array, Array]:
        return np.tile(x * [0, 0, 1, 0], (STAGES + 1, 1)), np.zeros((STAGES, 1))

    return Problem(
        states=["e", "psi", "hitch", "wheel"],
        inputs=["steering"],
        parameters={name: Prior(value, 0.0) for name, value in _VEHICLE.items()},
        signals=SIGNALS,
        dynamics=dynamics,
        stage_cost=stage_cost,
        terminal_cost=errors,
        limits=limits,
        input_limits={"steering": (-1.0, 1.0)},
        input_weight=0.0,
        slack_linear=10.0,
        slack_quadratic=100.0,
        guess=guess,
        dt=1.0,
        horizon=STAGES + 1,
        start=[0.05, 0.05, 0.05, 0.0],
        process_noise=0.0,
    )
