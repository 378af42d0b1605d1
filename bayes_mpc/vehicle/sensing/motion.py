"""The problem's own dynamics over one step of the car's filter, at a held speed and steering."""

import math
from collections.abc import Mapping
from typing import Any

import casadi as ca
import numpy as np

from bayes_mpc.errors import ModelError
from bayes_mpc.model.numerics.integration import Integrator
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.vehicle.geometry.vehicle import Vehicle

_ACTUATED = ("v", "delta")  # the motor and the servo set these, whatever the problem says of them


class BodyMotion:
    def __init__(self, scenario: Scenario, car: Vehicle, duration: float) -> None:
        self._scenario, self._names = scenario, scenario.state_names
        needed = ("x", "y", "phi", *_ACTUATED, *["kappa"] * car.has_trailer)
        if missing := [name for name in needed if name not in self._names]:
            raise ModelError(f"a problem with a `vehicle` needs the states {', '.join(missing)}")
        self.further_states = [name for name in self._names if name not in needed]
        self._step = self._over(duration)
        self._signals = scenario.signals.draw(np.random.default_rng(0))[0]

    def after(self, state: Mapping[str, Any], parameters: Mapping[str, Any]) -> dict[str, Any]:
        """Of numbers or symbols. Signals keep their first value."""
        x = ca.vertcat(*(state[name] for name in self._names))
        p = ca.vertcat(*(parameters[name] for name in self._scenario.priors), *self._signals)
        moved = ca.vertsplit(self._step(x, np.zeros(len(self._scenario.input_names)), p))
        return {n: value for n, value in zip(self._names, moved, strict=True) if n not in _ACTUATED}

    def applies(self, parameter: str) -> bool:
        """Whether the dynamics move the body by this parameter, so that nothing else may."""
        used = self._step.jac_sparsity(0, 2).get_col()
        return any(n == parameter and i in used for i, n in enumerate(self._scenario.priors))

    @property
    def is_kinematic(self) -> bool:
        """Whether the steering alone sets the path's curvature, at any speed."""
        theta = {name: p.mean + p.std / 10 for name, p in self._scenario.priors.items()}
        state = dict.fromkeys(self._names, 0.1) | {"phi": 0.0}
        slow, fast = (float(self.after(state | {"v": v}, theta)["phi"]) / v for v in (1.0, 3.0))
        return math.isclose(slow, fast, rel_tol=1e-6)

    def _over(self, duration: float) -> ca.Function:
        """(x, u, p) -> x after `duration`."""
        scenario, stated = self._scenario, self._scenario.integrator
        x, u, p = (ca.SX.sym(name, scenario.dynamics.numel_in(i)) for i, name in enumerate("xup"))
        free = ca.sparsify(ca.DM([name not in _ACTUATED for name in self._names]))
        change = ca.densify(free * (scenario.dynamics(x, u, p) - x))
        place = change[[self._names.index("x"), self._names.index("y")]]
        if not stated and ca.depends_on(place, ca.vertcat(x[self._names.index("delta")], u)):
            step = ca.Function("step", [x, u, p], [x + change])
            return _resampled(step, duration / scenario.dt)
        # A step whose course ignores the steering is Euler's. Its rate is integrated afresh, since
        # the chord of each arc would be off by half the turn, and the fit would blame the car.
        rate = ca.densify(free * stated.rates(x, u, p)) if stated else change / scenario.dt
        longest = scenario.dt / (stated.substeps if stated else 1)
        count = math.ceil(duration / longest - 1e-9) if stated or self.further_states else 1
        rates = ca.Function("rates", [x, u, p], [rate])
        return Integrator(rates, duration, count, bool(stated and stated.implicit)).step()


def _resampled(step: ca.Function, count: float) -> ca.Function:
    """`count` steps. A part of one is Newton's quadratic interpolation through the next two."""
    (start, u, p), whole = step.sx_in(), math.floor(count + 1e-9)
    x, part = start, count - whole
    for _ in range(whole):
        x = step(x, u, p)
    if part > 1e-9:
        one = step(x, u, p)
        x += part * (one - x) + part * (part - 1) / 2 * (step(one, u, p) - 2 * one + x)
    return ca.Function("motion", [start, u, p], [x])
