"""The mathematics of one stage, derived by CasADi with the model's sparsity folded in.

A stage goes from x to the next state y under the input u, and w = (u, x). Its constraints are

    gap = f(x, u) - y = 0                                      with the costate as multiplier,
    c = (finite bounds on u, the stage's rows, y's rows, -e) <= 0    with multipliers z.

Each slack in e belongs to rows in w or to rows in y, never to both.
"""

import casadi as ca
import numpy as np

from bayes_mpc.control.formulation import Formulation
from bayes_mpc.native.c_writer import Kernel
from bayes_mpc.stopping import raise_if_stopped

# In instructions. Past this, the dynamics' curvature is a kernel of its own, and is run less often.
_MOST_EAGER_CURVATURE = 1_500
_LEAST_WIDE = 8  # states, from which on the Riccati recursion works on several columns at once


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
    def __init__(self, form: Formulation) -> None:
        self._form, scenario = form, form.scenario
        k, last, x, u, fixed, data = form.arguments
        y, later = ca.SX.sym("y", x.numel()), ca.SX.sym("later", data.numel())
        self._given = {"k": k, "last": last, "fixed": fixed, "data": data, "later": later}
        self._given |= {"x": x, "u": u, "y": y}
        self._w, self._y = ca.vertcat(u, x), y
        on_stage, on_state = (k, 0, x, u, fixed, data), (k + 1, last, y, u, fixed, later)
        e_stage, e_state = (ca.SX.sym("e", len(p.slack_sizes)) for p in (form.stage, form.state))
        stage_cost, stage_rows = form.stage.terms(*on_stage, e_stage)
        state_cost, state_rows = form.state.terms(*on_state, e_state)
        lower, upper = scenario.input_lower, scenario.input_upper
        bounds = [lower[i] - u[i] for i in np.flatnonzero(np.isfinite(lower))]
        bounds += [u[i] - upper[i] for i in np.flatnonzero(np.isfinite(upper))]
        self._e, self._cost = ca.vertcat(e_stage, e_state), stage_cost + state_cost
        self._c = ca.vertcat(*bounds, stage_rows, state_rows, -self._e)
        self._gap = form.dynamics(x, u, fixed, data) - y

        self._pitch = -(-self._w.numel() // 4) * 4  # numbers in a row of a dense matrix
        derivatives, slopes, bends = self._differentiate()
        condense, newton = self._condense(slopes, bends)
        e, price = map(ca.vertcat, form.stage.least(*on_stage), form.state.least(*on_state))
        self.kernels = [
            *derivatives,
            condense,
            self._expand(slopes, newton),
            *self._sweeps(slopes, newton),
            Kernel(_function("least_slack", self._given, {"e": e, "price": price}), on_lanes=True),
            *self._single_states(),
        ]
        self.sizes = {
            "NX": x.numel(),
            "NPLANT": len(scenario.state_names),
            "NU": u.numel(),
            "NE": self._e.numel(),
            "NTHETA": len(scenario.priors),
            "NFIXED": fixed.numel(),
            "NDATA": data.numel(),
            "NSIGNALS": len(scenario.signals.names),
            "NHARD": len(bounds) + form.hard_rows,
            "IS_LINEAR": int(ca.is_linear(self._gap, self._w)),
            "IS_WIDE": int(x.numel() >= _LEAST_WIDE),
            "PITCH": self._pitch,
            "NC": self._c.numel(),
            "NSLOPES": slopes.values.numel(),
            "NBENDS": bends.values.numel(),
            "NNEWTON": newton.values.numel(),
        }

    def _differentiate(self) -> tuple[list[Kernel], Packed, Packed]:
        """Values, and first and second derivatives of the Lagrangian."""
        w, y, e, c, cost, gap = self._w, self._y, self._e, self._c, self._cost, self._gap
        costate, z = ca.SX.sym("costate", y.numel()), ca.SX.sym("z", c.numel())
        inputs = {**self._given, "e": e, "costate": costate, "z": z}
        lagrangian = cost + ca.dot(costate, gap) + ca.dot(z, c)
        bend = ca.cse(ca.triu(ca.hessian(ca.dot(costate, gap), w)[0]))
        is_large = ca.n_nodes(bend) > _MOST_EAGER_CURVATURE
        eager = cost + ca.dot(z, c) if is_large else lagrangian
        derivatives = {
            "F": ca.jacobian(gap, w),
            "Cw": ca.jacobian(c, w),
            "Cy": ca.jacobian(c, y),
            "Ce": ca.jacobian(c, e),
            "Hw": ca.triu(ca.hessian(eager, w)[0]),
            "Hy": ca.triu(ca.hessian(eager, y)[0]),
            "He": ca.hessian(cost, e)[0],
            "gw": ca.gradient(cost, w),
            "ge": ca.gradient(cost, e),
        }
        slopes = Packed(**dict(zip(derivatives, ca.cse(list(derivatives.values())), strict=True)))
        bends = Packed(Hw=bend if is_large else ca.SX(*bend.shape))
        residual = ca.gradient(lagrangian, ca.vertcat(w, y, e))
        values = {"cost": cost, "gap": gap, "c": c, "residual": residual}
        outputs = {"assess": {**values, "slopes": slopes.values}}
        if is_large:
            outputs = {
                "assess": {**values, "slopes": ca.SX(0, 1)},
                "find_slopes": {"slopes": slopes.values},
                "find_bends": {"bends": bends.values},
            }
        functions = [_function(name, inputs, results) for name, results in outputs.items()]
        kernels = [
            Kernel(f, on_lanes=True, seldom_runs=f.name() == "find_bends") for f in functions
        ]
        return kernels, slopes, bends

    def _condense(self, d: Packed, bends: Packed) -> tuple[Kernel, Packed]:
        """Eliminates z, whose next value is pull + weight * (change in c), and then e."""
        weight, pull = ca.SX.sym("weight", self._c.numel()), ca.SX.sym("pull", self._c.numel())
        W = ca.diag(weight)
        Hew, Hey = d.Ce.T @ W @ d.Cw, d.Ce.T @ W @ d.Cy
        inverse = ca.diag(-1 / ca.diag(d.He + d.Ce.T @ W @ d.Ce))
        e_by_w, e_by_y, e_shift = inverse @ Hew, inverse @ Hey, inverse @ (d.ge + d.Ce.T @ pull)
        newton = Packed(
            Hw=d.Hw + bends.Hw + ca.triu(d.Cw.T @ W @ d.Cw + Hew.T @ e_by_w),
            gw=d.gw + d.Cw.T @ pull + Hew.T @ e_shift,
            Hy=d.Hy + ca.triu(d.Cy.T @ W @ d.Cy + Hey.T @ e_by_y),
            gy=d.Cy.T @ pull + Hey.T @ e_shift,
            e_by_w=e_by_w,
            e_by_y=e_by_y,
            e_shift=e_shift,
        )
        inputs = {"slopes": d.symbols, "bends": bends.symbols, "weight": weight, "pull": pull}
        function = _function("condense", inputs, {"newton": newton.values})
        return Kernel(function, on_lanes=True), newton

    def _expand(self, d: Packed, newton: Packed) -> Kernel:
        """What a step in w and y means for e, c and the cost."""
        dw, dy = ca.SX.sym("dw", self._w.numel()), ca.SX.sym("dy", self._y.numel())
        de = newton.e_by_w @ dw + newton.e_by_y @ dy + newton.e_shift
        outputs = {
            "de": de,
            "dc": d.Cw @ dw + d.Cy @ dy + d.Ce @ de,
            "dcost": d.gw.T @ dw + d.ge.T @ de,
        }
        inputs = {"slopes": d.symbols, "newton": newton.symbols, "dw": dw, "dy": dy}
        return Kernel(_function("expand", inputs, outputs), on_lanes=True)

    def _sweeps(self, d: Packed, newton: Packed) -> list[Kernel]:
        """The sparse parts of the Riccati recursion, whose order is (x, u)."""
        n, size = self._y.numel(), self._w.numel()
        order = [*range(size - n, size), *range(size - n)]
        dw, v, F = ca.SX.sym("dw", size), ca.SX.sym("v", n), d.F[:, order]

        def adder(name: str, H: ca.SX, g: ca.SX) -> Kernel:
            H = ca.diagcat(H, ca.SX(self._pitch - H.size1(), 0))
            function = _function(name, {"newton": newton.symbols}, {"H": H, "g": g}, dense=False)
            return Kernel(function, strided=("newton",), adds=True)

        forth = _function("times_F", {"slopes": d.symbols, "dw": dw}, {"dy": F @ dw})
        back = _function("times_F_transposed", {"slopes": d.symbols, "v": v}, {"out": F.T @ v})
        Hw = ca.triu(ca.triu2symm(newton.Hw)[order, order])
        return [
            adder("add_stage_terms", Hw, newton.gw[order]),
            adder("add_limit_terms", newton.Hy, newton.gy),
            Kernel(forth, strided=("slopes",)),
            Kernel(back, strided=("slopes",), on_lanes=n >= _LEAST_WIDE),
        ]

    def _single_states(self) -> list[Kernel]:
        form = self._form
        k, _, x, u, fixed, data = form.arguments
        given = {"x": x, "fixed": fixed, "data": data}
        cost = form.terminal(x, fixed, data)
        hessian, gradient = ca.hessian(cost, x)
        end = {"V": cost, "g": gradient, "H": ca.triu(hessian)}
        first = {"cost": form.state.total(k, 0, x, 0, fixed, data)}
        dynamics = _function("dynamics", {**given, "u": u}, {"y": form.dynamics(x, u, fixed, data)})
        return [
            Kernel(_function("terminal", given, end, dense=False)),
            Kernel(_function("first_state", {**given, "k": k}, first)),
            Kernel(dynamics, rounds_as_casadi=True),
        ]


def _function(
    name: str, inputs: dict[str, ca.SX], outputs: dict[str, ca.SX], dense: bool = True
) -> ca.Function:
    raise_if_stopped()
    values = [ca.densify(value) if dense else value for value in outputs.values()]
    return ca.Function(name, [*inputs.values()], values, [*inputs], [*outputs], {"cse": True})


def _column(entries: list[ca.SX]) -> ca.SX:
    return ca.vertcat(ca.SX(0, 1), *entries)
