"""The functions of a compiled scenario: where their numbers lie in theta, and their arguments."""

from dataclasses import dataclass

import casadi as ca
import numpy as np

from bayes_mpc.arrays import Array, Mask
from bayes_mpc.model.functions.residual import Residual
from bayes_mpc.model.functions.unknown import Unknown


@dataclass(frozen=True, eq=False)
class Expansion:
    unknown: Unknown
    weights: slice
    arguments: ca.Function  # (k, x, u, p) -> a column for each call
    argument_names: tuple[str, ...]
    is_in_plant: bool  # whether the dynamics or a sensor call it, and not only a cost or limit


@dataclass(frozen=True, eq=False)
class ResidualSlots:
    layout: Residual
    parts: list[tuple[slice, slice]]  # each slot's weights and placement in theta
    signals: list[int]  # those of the problem's signals that are among the variables
    theta_size: int

    def added_to(self, model: ca.Function) -> ca.Function:
        """`model` is an ODE or a step.

        Round a step, the rates are split as in the trapezoidal rule if `early` is 1/2. A term that
        was only added afterwards could not stand for one inside the ODE that the step integrates.
        """
        x, u, p = model.sx_in()
        layout, (own, now) = self.layout, self._read(x, u, p)
        rates = layout.rates(own, now)
        if not layout.is_discrete:
            return ca.Function(model.name(), [x, u, p], [model(x, u, p) + sum(rates)])
        shares = [at.early for at, _ in layout.places(own, now)]
        early = layout.dt * sum(share * rate for share, rate in zip(shares, rates, strict=True))
        stepped = model(x + early, u, p)
        later = self._read(stepped + layout.dt * sum(rates) - early, u, p)[1]
        rates = layout.rates(own, now, later)
        late = layout.dt * sum(
            (1 - share) * rate for share, rate in zip(shares, rates, strict=True)
        )
        return ca.Function(model.name(), [x, u, p], [stepped + late])

    def idle(self, theta: Array) -> Mask:
        """Of the entries of a theta, or of a longer vector: the weights of slots that are empty."""
        idle = np.zeros(len(theta), np.bool_)
        for weights, placement in self.parts:
            idle[weights] = not theta[placement].any()
        return idle

    def places(self, x: ca.SX, u: ca.SX, p: ca.SX) -> list[ca.SX]:
        """Of the slots' arguments on their ranges: -1 to 1, or 0 for an angle."""
        return [at.is_range * places for at, places in self.layout.places(*self._read(x, u, p))]

    def _read(self, x: ca.SX, u: ca.SX, p: ca.SX) -> tuple[ca.SX, ca.SX]:
        signals = (p[self.theta_size + i] for i in self.signals)
        return p[self.parts[0][0].start : self.parts[-1][1].stop], ca.vertcat(x, u, *signals)
