"""The mathematics of one stage, derived by CasADi with the model's sparsity folded in.

A stage goes from x to the next state y under the input u, and w = (x, u). Its constraints are

    gap = f(x, u) - y = 0                                      with the costate as multiplier,
    c = (finite bounds on u, the stage's rows, y's rows, -e) <= 0    with multipliers z.

Each slack in e belongs to rows in w or to rows in y, never to both.
"""

import casadi as ca
import numpy as np

from bayes_mpc.control.formulation import Formulation
from bayes_mpc.control.riccati.flow import Flow, flow_of
from bayes_mpc.control.riccati.packing import Packed, column, function
from bayes_mpc.native.c_writer import Kernel

# In instructions. Past this, the dynamics' curvature is a kernel of its own, and is run less often.
_MOST_EAGER_CURVATURE = 1_500
_LEAST_DENSE = 8  # states, from which on the Riccati recursion works on dense matrices


class StageKernels:
    def __init__(self, form: Formulation) -> None:
        self._form, scenario = form, form.scenario
        k, last, x, u, fixed, data = form.arguments
        y, later = ca.SX.sym("y", x.numel()), ca.SX.sym("later", data.numel())
        self._given = {"k": k, "last": last, "fixed": fixed, "data": data, "later": later}
        self._given |= {"x": x, "u": u, "y": y}
        self._w, self._y = ca.vertcat(x, u), y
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

        self._pitch = -(-self._w.numel() // 8) * 8  # numbers in a row of a dense matrix
        flow = flow_of(form)
        derivatives, slopes, bends = self._differentiate(flow)
        self.constants = flow.constants if flow else ""
        eliminations, newton = self._condense(slopes, bends)
        e, price = map(ca.vertcat, form.stage.least(*on_stage), form.state.least(*on_state))
        self.kernels = [
            *derivatives,
            *eliminations,
            *self._sweeps(slopes, newton),
            Kernel(function("least_slack", self._given, {"e": e, "price": price}), on_lanes=True),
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
            "IS_DENSE": int(x.numel() >= _LEAST_DENSE),
            "STAGE_WORK": form.dynamics.n_instructions() + 4 * self._w.numel() ** 2,
            "PITCH": self._pitch,
            "NC": self._c.numel(),
            "NSLOPES": slopes.values.numel(),
            "NBENDS": bends.values.numel(),
            "NNEWTON": newton.values.numel(),
            **(flow.sizes if flow else {"NRATES": 0}),
        }

    def _differentiate(self, flow: Flow | None) -> tuple[list[Kernel], Packed, Packed]:
        """Values, and first and second derivatives of the Lagrangian."""
        w, y, e, c, cost, gap = self._w, self._y, self._e, self._c, self._cost, self._gap
        costate, z = ca.SX.sym("costate", y.numel()), ca.SX.sym("z", c.numel())
        inputs = {**self._given, "e": e, "costate": costate, "z": z}
        eager = cost + ca.dot(z, c)  # the terms whose curvature is found with the slopes
        for_values, for_slopes, kernels = inputs, inputs, []
        if flow:
            n = flow.following.numel()
            gap = ca.vertcat(self._form.disturbed(flow.following) - y[:n], *gap.nonzeros()[n:])
            lagrangian = eager + ca.dot(costate, gap) + ca.dot(flow.pull, w)
            F = ca.vertcat(flow.F, ca.jacobian(gap, w)[n:, :])
            for_values = {**inputs, "following": flow.following, "pull": flow.pull}
            for_slopes = {**inputs, "F": column(flow.F.nonzeros())}
            bends, kernels = Packed(Hw=flow.bend), flow.kernels
        else:
            lagrangian, F = eager + ca.dot(costate, gap), ca.jacobian(gap, w)
            bend = ca.cse(ca.triu(ca.hessian(ca.dot(costate, gap), w)[0]))
            if ca.n_nodes(bend) > _MOST_EAGER_CURVATURE:
                bends = Packed(Hw=bend)
                find = function("find_bends", inputs, {"bends": bends.values})
                kernels = [Kernel(find, on_lanes=True, seldom_runs=True)]
            else:
                bends, eager = Packed(Hw=ca.SX(*bend.shape)), lagrangian
        derivatives = {
            "F": F,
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
        residual = ca.gradient(lagrangian, ca.vertcat(w, y, e))
        values = {"cost": cost, "gap": gap, "c": c, "residual": residual}
        functions = (
            function("assess", for_values, values),
            function("find_slopes", for_slopes, {"slopes": slopes.values}),
        )
        return kernels + [Kernel(each, on_lanes=True) for each in functions], slopes, bends

    def _condense(self, d: Packed, bends: Packed) -> tuple[list[Kernel], Packed]:
        """Eliminates z, whose step is push + weight * (change in c), and then e."""
        n, size, slacks = self._y.numel(), self._w.numel(), self._e.numel()
        weight, push = ca.SX.sym("weight", self._c.numel()), ca.SX.sym("push", self._c.numel())
        W = ca.diag(weight)
        Hew, Hey = d.Ce.T @ W @ d.Cw, d.Ce.T @ W @ d.Cy
        inverse = ca.diag(-1 / ca.diag(d.He + d.Ce.T @ W @ d.Ce))
        e_by_w, e_by_y = inverse @ Hew, inverse @ Hey
        newton = Packed(
            Hw=d.Hw + bends.Hw + ca.triu(d.Cw.T @ W @ d.Cw + Hew.T @ e_by_w),
            Hy=d.Hy + ca.triu(d.Cy.T @ W @ d.Cy + Hey.T @ e_by_y),
            e_by_w=e_by_w,
            e_by_y=e_by_y,
            e_by_ge=inverse,
        )
        rw, ry, re, dw, dy, e_shift = (ca.SX.sym("v", count) for count in 2 * (size, n, slacks))
        ge, de = re + d.Ce.T @ push, newton.e_by_w @ dw + newton.e_by_y @ dy + e_shift
        stored = {"slopes": d.symbols, "newton": newton.symbols}
        functions = [
            function(
                "condense",
                {"slopes": d.symbols, "bends": bends.symbols, "weight": weight},
                {"newton": newton.values},
            ),
            function(
                "condense_gradient",
                {**stored, "residual": ca.vertcat(rw, ry, re), "push": push},
                {
                    "gw": rw + d.Cw.T @ push + newton.e_by_w.T @ ge,
                    "gy": ry + d.Cy.T @ push + newton.e_by_y.T @ ge,
                    "e_shift": newton.e_by_ge @ ge,
                },
            ),
            function(
                "expand",
                {**stored, "e_shift": e_shift, "dw": dw, "dy": dy},
                {
                    "de": de,
                    "dc": d.Cw @ dw + d.Cy @ dy + d.Ce @ de,
                    "dcost": d.gw.T @ dw + d.ge.T @ de,
                },
            ),
        ]
        return [Kernel(each, on_lanes=True) for each in functions], newton

    def _sweeps(self, d: Packed, newton: Packed) -> list[Kernel]:
        """The sparse parts of the Riccati recursion, on one stage."""

        def into_rows(name: str, source: Packed, matrix: ca.SX) -> Kernel:
            padded = ca.diagcat(matrix, ca.SX(self._pitch - matrix.size1(), 0))
            rows = function(name, {"stored": source.symbols}, {"rows": padded}, dense=False)
            return Kernel(rows, strided=("stored",), adds=name.startswith("add"))

        def product(name: str, matrix: ca.SX) -> Kernel:
            v = ca.SX.sym("v", matrix.size2())
            times = function(name, {"slopes": d.symbols, "v": v}, {"out": matrix @ v})
            return Kernel(times, strided=("slopes",))

        kernels = [into_rows("add_limit_terms", newton, newton.Hy)]
        if self._y.numel() >= _LEAST_DENSE:
            kernels.append(into_rows("write_stage_terms", newton, newton.Hw))
            return [*kernels, into_rows("write_F", d, d.F.T)]
        kernels.append(into_rows("add_stage_terms", newton, newton.Hw))
        return [*kernels, product("times_F", d.F), product("times_F_transposed", d.F.T)]

    def _single_states(self) -> list[Kernel]:
        form = self._form
        k, _, x, u, fixed, data = form.arguments
        given = {"x": x, "fixed": fixed, "data": data}
        cost = form.terminal(x, fixed, data)
        hessian, gradient = ca.hessian(cost, x)
        end = {"V": cost, "g": gradient, "H": ca.triu(hessian)}
        first = {"cost": form.state.total(k, 0, x, 0, fixed, data)}
        dynamics = function("dynamics", {**given, "u": u}, {"y": form.dynamics(x, u, fixed, data)})
        return [
            Kernel(function("terminal", given, end, dense=False)),
            Kernel(function("first_state", {**given, "k": k}, first)),
            Kernel(dynamics, rounds_as_casadi=True),
        ]
