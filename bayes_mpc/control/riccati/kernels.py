"""The mathematics of one stage, derived by CasADi with the model's sparsity folded in.

A stage goes from x to the next state y under the input u, and w = (u, x). Its constraints are

    gap = f(x, u) - y = 0                                      with the costate as multiplier,
    c = (finite bounds on u, excess(y) - e, -e) <= 0           with multipliers z.
"""

import casadi as ca
import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.control.objective import Objective
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.native.c_writer import Kernel


def input_scale(scenario: Scenario) -> Array:
    """Half of each input's range, so that the solver does not depend on the inputs' units."""
    width = scenario.input_upper - scenario.input_lower
    return np.where(width < 1e10, width / 2, 1.0)


class Packed:
    """Matrices that one kernel stores for others. Only entries that vary take up room."""

    def __init__(self, **matrices: ca.SX) -> None:
        stored: dict[int, tuple[ca.SX, ca.SX]] = {}

        def stand_in(entry: ca.SX) -> ca.SX:
            if entry.is_constant():
                return entry
            return stored.setdefault(entry.element_hash(), (entry, ca.SX.sym("stored")))[1]

        self._matrices = {
            name: ca.SX(matrix.sparsity(), _column([stand_in(v) for v in matrix.nonzeros()]))
            for name, matrix in matrices.items()
        }
        self.values = _column([entry for entry, _ in stored.values()])
        self.symbols = _column([symbol for _, symbol in stored.values()])

    def __getattr__(self, name: str) -> ca.SX:
        return self._matrices[name]


class StageKernels:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._objective = scenario, Objective(scenario)
        self._k, self._x, self._u, self._theta = scenario.stage_cost.sx_in()
        self._y, self._e = ca.SX.sym("y", self._x.numel()), ca.SX.sym("e")
        self._w = ca.vertcat(self._u, self._x)
        u, lower, upper = self._u, scenario.input_lower, scenario.input_upper
        scale = input_scale(scenario)
        bounds = [(lower[i] - u[i]) * (1 / scale[i]) for i in np.flatnonzero(np.isfinite(lower))]
        bounds += [(u[i] - upper[i]) * (1 / scale[i]) for i in np.flatnonzero(np.isfinite(upper))]
        self._c = ca.vertcat(*bounds, self._objective.excess(self._y) - self._e, -self._e)

        linearize, slopes = self._linearize()
        condense, newton = self._condense(slopes)
        self.kernels = [
            linearize,
            condense,
            self._expand(slopes, newton),
            *self._sweeps(slopes, newton),
            *self._single_states(),
        ]
        self.sizes = {
            "NX": self._x.numel(),
            "NU": u.numel(),
            "NTHETA": self._theta.numel(),
            "NBOUNDS": len(bounds),
            "IS_LINEAR": int(ca.is_linear(scenario.dynamics(self._x, u, self._theta), self._w)),
            "NC": self._c.numel(),
            "NSLOPES": max(slopes.values.numel(), 1),
            "NNEWTON": max(newton.values.numel(), 1),
        }

    def _linearize(self) -> tuple[Kernel, Packed]:
        """Values, and first and second derivatives of the Lagrangian."""
        k, x, u, w, y, e, c = self._k, self._x, self._u, self._w, self._y, self._e, self._c
        costate, z = ca.SX.sym("costate", y.numel()), ca.SX.sym("z", c.numel())
        gap = self._scenario.dynamics(x, u, self._theta) - y
        cost = self._objective.stage(k, x, u, self._theta) + self._objective.penalty(e)
        lagrangian = cost + ca.dot(costate, gap) + ca.dot(z, c)
        derivatives = {
            "F": ca.jacobian(gap, w),
            "Cw": ca.jacobian(c, w),
            "Cy": ca.jacobian(c, y),
            "Ce": ca.jacobian(c, e),
            "Hw": ca.triu(ca.hessian(lagrangian, w)[0]),
            "Hy": ca.triu(ca.hessian(lagrangian, y)[0]),
            "He": ca.hessian(cost, e)[0],
            "gw": ca.gradient(cost, w),
            "ge": ca.gradient(cost, e),
        }
        slopes = Packed(**dict(zip(derivatives, ca.cse(list(derivatives.values())), strict=True)))
        inputs = {"k": k, "x": x, "u": u, "y": y, "e": e, "costate": costate, "z": z}
        outputs = {
            "cost": cost,
            "gap": gap,
            "c": c,
            "slopes": slopes.values,
            "residual": ca.gradient(lagrangian, ca.vertcat(w, y, e)),
        }
        function = _function("linearize", {**inputs, "theta": self._theta}, outputs)
        return Kernel(function, on_lanes=True), slopes

    def _condense(self, d: Packed) -> tuple[Kernel, Packed]:
        """Eliminates z, whose next value is pull + weight * (change in c), and then e."""
        weight, pull = ca.SX.sym("weight", self._c.numel()), ca.SX.sym("pull", self._c.numel())
        W = ca.diag(weight)
        Hey, Hee = d.Ce.T @ W @ d.Cy, d.He + d.Ce.T @ W @ d.Ce
        e_gain, e_shift = -Hey / Hee, -(d.ge + d.Ce.T @ pull) / Hee
        newton = Packed(
            Hw=d.Hw + ca.triu(d.Cw.T @ W @ d.Cw),
            gw=d.gw + d.Cw.T @ pull,
            Hy=d.Hy + ca.triu(d.Cy.T @ W @ d.Cy + Hey.T @ e_gain),
            gy=d.Cy.T @ pull + Hey.T * e_shift,
            e_gain=e_gain,
            e_shift=e_shift,
        )
        inputs = {"slopes": d.symbols, "weight": weight, "pull": pull}
        function = _function("condense", inputs, {"newton": newton.values})
        return Kernel(function, on_lanes=True), newton

    def _expand(self, d: Packed, newton: Packed) -> Kernel:
        """What a step in w and y means for e, c and the cost."""
        dw, dy = ca.SX.sym("dw", self._w.numel()), ca.SX.sym("dy", self._y.numel())
        de = newton.e_gain @ dy + newton.e_shift
        outputs = {
            "de": de,
            "dc": d.Cw @ dw + d.Cy @ dy + d.Ce * de,
            "dcost": d.gw.T @ dw + d.ge * de,
        }
        inputs = {"slopes": d.symbols, "newton": newton.symbols, "dw": dw, "dy": dy}
        return Kernel(_function("expand", inputs, outputs), on_lanes=True)

    def _sweeps(self, d: Packed, newton: Packed) -> list[Kernel]:
        """The sparse parts of the Riccati recursion."""
        dw, v = ca.SX.sym("dw", self._w.numel()), ca.SX.sym("v", self._y.numel())
        slopes, terms, strided = {"slopes": d.symbols}, {"newton": newton.symbols}, ("newton",)
        own = _function("add_stage_terms", terms, {"H": newton.Hw, "g": newton.gw}, dense=False)
        limit = _function("add_limit_terms", terms, {"H": newton.Hy, "g": newton.gy}, dense=False)
        forth = _function("times_F", {**slopes, "dw": dw}, {"dy": d.F @ dw})
        back = _function("times_F_transposed", {**slopes, "v": v}, {"out": d.F.T @ v})
        return [
            *(Kernel(f, strided=strided, adds=True) for f in (own, limit)),
            *(Kernel(f, strided=("slopes",)) for f in (forth, back)),
        ]

    def _single_states(self) -> list[Kernel]:
        scenario, x, u, theta = self._scenario, self._x, self._u, self._theta
        cost = scenario.terminal_cost(x, theta)
        hessian, gradient = ca.hessian(cost, x)
        end = {"V": ca.densify(cost), "g": gradient, "H": ca.triu(hessian)}
        e, y = self._objective.slack(x), scenario.dynamics(x, u, theta)
        slack = {"e": e, "penalty": self._objective.penalty(e)}
        dynamics = _function("dynamics", {"x": x, "u": u, "theta": theta}, {"y": y})
        return [
            Kernel(_function("terminal", {"x": x, "theta": theta}, end, dense=False)),
            Kernel(_function("least_slack", {"x": x}, slack)),
            Kernel(dynamics, rounds_as_casadi=True),
        ]


def _function(
    name: str, inputs: dict[str, ca.SX], outputs: dict[str, ca.SX], dense: bool = True
) -> ca.Function:
    values = [ca.densify(value) if dense else value for value in outputs.values()]
    return ca.Function(name, [*inputs.values()], values, [*inputs], [*outputs], {"cse": True})


def _column(entries: list[ca.SX]) -> ca.SX:
    return ca.vertcat(ca.SX(0, 1), *entries)
