"""A cost that keeps plans near the data of the functions. Its price is 0 unless `risk` is set.

It is price * sum of max(0, |place - middle| - reach)^2, over each argument that has a range, with
places from -1 to 1. A residual's ranges follow the data already, so their reach is 1.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import casadi as ca

from bayes_mpc.model.functions.expansion import Expansion, ResidualSlots
from bayes_mpc.model.prior import Adjustable, Prior

NAME = "_trust"  # among the problem's parameters


@dataclass(frozen=True)
class TrustRegion:
    """Its entries end theta: a middle and a reach for each argument, and then the price."""

    arguments: int  # of all the Unknowns

    def entries(self, name: str) -> dict[str, Prior]:
        return {f"{name}[{i}]": Adjustable(0.0, 0.0) for i in range(2 * self.arguments + 1)}


def with_trust_region(
    shaping_cost: ca.Function,
    functions: Mapping[str, Expansion],
    residual: ResidualSlots | None,
    theta_size: int,
) -> ca.Function:
    k, x, u, p = arguments = shaping_cost.sx_in()
    count = sum(len(function.unknown.over) for function in functions.values())
    entries = iter(ca.vertsplit(p[theta_size - 2 * count - 1 : theta_size]))
    excess = [ca.fabs(places) - 1 for places in residual.places(x, u, p)] if residual else []
    for function in functions.values():
        calls = function.arguments(k, x, u, p)
        for place in function.unknown.places(ca.vertsplit(calls)):
            middle, reach = next(entries), next(entries)
            excess += [ca.fabs(place - middle) - reach] if function.is_in_plant else []
    penalty = next(entries) * ca.sumsqr(ca.fmax(ca.veccat(ca.SX(0), *excess), 0))
    return ca.Function("shaping_cost", arguments, [shaping_cost(*arguments) + penalty])
