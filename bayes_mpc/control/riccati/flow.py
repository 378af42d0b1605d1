"""The derivatives of an integrator's step, by the chain rule through its slopes: see flow.h.

Only the ODE itself is differentiated and compiled, so the code is short however many substeps
there are, and its Jacobians, once found, serve for every derivative of the step.
"""

import casadi as ca

from bayes_mpc.control.formulation import Formulation
from bayes_mpc.control.riccati.packing import Packed, column, function
from bayes_mpc.model.numerics.integration import Integrator
from bayes_mpc.native.c_writer import Kernel, c_number

_WAYS = "forward", "reverse"  # to differentiate


class Flow:
    """`following`, `pull`, `F` and `bend` are symbols for what flow.h finds."""

    def __init__(self, form: Formulation, integrator: Integrator) -> None:
        _, _, x, u, fixed, data = form.arguments
        scenario, w = form.scenario, ca.vertcat(x, u)
        n, size = len(scenario.state_names), w.numel()
        signals = column(data.nonzeros()[: len(scenario.signals.names)])
        p = column([*fixed.nonzeros()[: len(scenario.priors)], signals])
        rates, reaches, weights = integrator.tableau()
        rate, mu = ca.cse(rates(x[:n], u, p)), ca.SX.sym("mu", n)
        signals = signals if ca.depends_on(rate, signals) else column([])
        rate, jacobian = min(
            (ca.cse([rate, ca.jacobian(rate, w, {"allow_" + way: False})]) for way in _WAYS),
            key=lambda pair: ca.n_nodes(ca.veccat(*pair)),
        )
        stored, others = Packed(J=jacobian), ca.DM.eye(size)[n:, :]
        count = integrator.substeps * len(weights)

        reached = start = ca.DM.eye(size)[:n, :]  # which entries of dx/dw can be other than 0
        for _ in range(min(count, n)):
            reached = ca.DM(jacobian.sparsity(), 1) @ ca.vertcat(reached, others) + start
            reached = ca.DM(reached.sparsity(), 1)
        Z = ca.SX.sym("Z", reached.sparsity())
        S = ca.vertcat(Z, others)
        curvature = ca.cse(ca.triu(ca.hessian(ca.dot(mu, rate), w)[0]))
        bend = ca.triu(S.T @ (ca.triu2symm(curvature) @ S))

        at = {"x": x[:n], "u": u, "fixed": fixed, "signals": signals}
        slope = {"J": stored.symbols, "Z": _nonzeros(Z)}
        K = _nonzeros(ca.project(stored.J @ S, Z.sparsity()))
        functions = (
            function("find_rates", at, {"k": rate, "J": stored.values}),
            function("rates_forward", slope, {"K": K}),
            function("rates_back", {"J": stored.symbols, "mu": mu}, {"dw": stored.J.T @ mu}),
        )
        bending = function("add_bends", {**at, "mu": mu, "Z": slope["Z"]}, {"H": _nonzeros(bend)})
        self.kernels = [Kernel(each, on_lanes=True) for each in functions]
        self.kernels.append(Kernel(bending, on_lanes=True, adds=True, seldom_runs=True))
        self.sizes = {"NRATES": count, "ORDER": len(weights)}
        self.sizes |= {"NJ": stored.values.numel(), "NF": Z.nnz(), "NDRIVERS": signals.numel()}
        tables = {
            "REACH": [*reaches, 0],
            "WEIGHT": weights,
            "IDENTITY": ca.project(start, Z.sparsity()).nonzeros(),
        }
        self.constants = "".join(
            f"static const double {name}[] = {{{', '.join(map(c_number, values))}}};\n"
            for name, values in tables.items()
        )
        self.following, self.pull = ca.SX.sym("following", n), ca.SX.sym("pull", size)
        self.F, self.bend = Z, ca.SX.sym("bend", bend.sparsity())


def flow_of(form: Formulation) -> Flow | None:
    """None if the step is quicker to differentiate as a whole, as with many simple states."""
    integrator, n = form.scenario.integrator, len(form.scenario.state_names)
    if integrator is None or (integrator.implicit and integrator.substeps == 1):
        return None
    is_costly = form.dynamics.n_instructions() > max(100, 2 * n**2)
    return Flow(form, integrator) if is_costly else None


def _nonzeros(matrix: ca.SX) -> ca.SX:
    return column(matrix.nonzeros())
