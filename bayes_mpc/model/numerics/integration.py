"""Turns an ODE into a step of the control period, and measures that step's error."""

from dataclasses import dataclass

import casadi as ca
import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.model.evaluator import Evaluator


@dataclass(frozen=True, eq=False)
class Integrator:
    rates: ca.Function  # (x, u, p) -> dx/dt
    dt: float
    substeps: int
    implicit: bool

    def step(self) -> ca.Function:
        """(x, u, p) -> next x, as one expression."""
        x, u, p = self.rates.sx_in()
        substep, state = self._substep(self.substeps), x
        for _ in range(self.substeps):
            state = substep(state, u, p)
        return ca.Function("dynamics", [x, u, p], [ca.densify(state)])

    def evaluator(self, rows: int, times_finer: int = 1) -> Evaluator:
        x, u, p = self.rates.mx_in()
        count = self.substeps * times_finer
        state = self._substep(count).fold(count)(x, ca.repmat(u, 1, count), ca.repmat(p, 1, count))
        return Evaluator(ca.Function("step", [x, u, p], [ca.densify(state)]), rows)

    def tableau(self) -> tuple[ca.Function, list[float], list[float]]:
        """A substep as an explicit method: f, and the reach and weight of each of its slopes.

        Each is f(z, u, p), where z is the substep's start plus the reach times the slope before.
        """
        h = self.dt / self.substeps
        if not self.implicit:
            return self.rates, [0, h / 2, h / 2, h], [h / 6, h / 3, h / 3, h / 6]
        x, u, p = self.rates.sx_in()
        return ca.Function("move", [x, u, p], [self._substep(self.substeps)(x, u, p) - x]), [0], [1]

    def modes(self, x: Array, u: Array, p: Array) -> Array:
        """At each point, the eigenvalues of the ODE's Jacobian, times a substep."""
        arguments = self.rates.sx_in()
        jacobian = ca.densify(ca.jacobian(self.rates(*arguments), arguments[0]))
        values = Evaluator(ca.Function("jacobian", arguments, [jacobian]), len(x))(x, u, p)
        matrices = np.nan_to_num(values, posinf=0, neginf=0).reshape(len(x), *jacobian.shape)
        return np.linalg.eigvals(matrices) * (self.dt / self.substeps)

    def _substep(self, count: int) -> ca.Function:
        x, u, p = self.rates.sx_in()
        method = _rosenbrock if self.implicit else _runge_kutta
        return ca.Function("substep", [x, u, p], [method(self.rates, x, u, p, self.dt / count)])


def _runge_kutta(f: ca.Function, x: ca.SX, u: ca.SX, p: ca.SX, h: float) -> ca.SX:
    k1 = f(x, u, p)
    k2 = f(x + h / 2 * k1, u, p)
    k3 = f(x + h / 2 * k2, u, p)
    k4 = f(x + h * k3, u, p)
    return x + h / 6 * (k1 + 2 * k2 + 2 * k3 + k4)


def _rosenbrock(f: ca.Function, x: ca.SX, u: ca.SX, p: ca.SX, h: float) -> ca.SX:
    """Sandu's RODAS3: of third order, L-stable, and with one matrix in place of an iteration."""
    rate = f(x, u, p)
    lower, upper = _factors(ca.SX.eye(x.numel()) * (2 / h) - ca.jacobian(rate, x))

    def solved(right_side: ca.SX) -> ca.SX:
        return ca.solve(upper, ca.solve(lower, right_side))

    k1 = solved(rate)
    k2 = solved(rate + 4 / h * k1)
    k3 = solved(f(x + 2 * k1, u, p) + (k1 - k2) / h)
    k4 = solved(f(x + 2 * k1 + k3, u, p) + (k1 - k2 - 8 / 3 * k3) / h)
    return ca.cse(x + 2 * k1 + k3 + k4)


def _factors(matrix: ca.SX) -> tuple[ca.SX, ca.SX]:
    """L and U, with no pivoting, so that the states' units do not matter."""
    lower, upper = ca.SX.eye(matrix.size1()), ca.SX(matrix)
    for i in range(matrix.size1() - 1):
        lower[i + 1 :, i] = upper[i + 1 :, i] / upper[i, i]
        upper[i + 1 :, i + 1 :] -= lower[i + 1 :, i] @ upper[i, i + 1 :]
    return lower, ca.triu(upper)
