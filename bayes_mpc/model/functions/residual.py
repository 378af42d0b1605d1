"""`residual: true`: room in the dynamics for terms that the data may ask for.

The solver is compiled once, so it gets a few *slots*. Which state's rate a slot adds to, and what
it is a function of, are numbers in theta. A slot takes one or two linear combinations of the
*variables*: the states, the inputs and the signals. All slots begin empty.
"""

import dataclasses
import functools
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.model.functions.basis import Basis, phase
from bayes_mpc.model.prior import Adjustable, Prior

NAME = "_residual"  # among the problem's parameters; no name of the user's begins so
_CURVES, _SURFACES = 4, 2  # slots of one argument, and of two


@functools.cache
def slot_basis(arguments: int) -> Basis:
    return Basis([False] * arguments, (18, 60)[arguments - 1])


class Placement(NamedTuple):
    """A slot's arguments are `mixing @ variables + shift`: -1 to 1 on their ranges."""

    target: Any  # (states,): 1 for the state whose rate it adds to
    mixing: Any  # (arguments, variables)
    shift: Any  # (arguments,)
    is_range: Any  # (arguments,): 0 for an angle
    early: Any  # (1,): with `dynamics`, the share that is added before their step

    def flat(self) -> Array:
        return np.concatenate([np.ravel(part) for part in self])


@dataclasses.dataclass(frozen=True)
class Residual:
    states: int
    variables: tuple[str, ...]
    dt: float
    is_discrete: bool

    @property
    def slots(self) -> list[int]:
        """The number of arguments of each."""
        surfaces = min(_SURFACES, self.states) * (len(self.variables) > 1)
        return [1] * min(_CURVES, 2 * self.states) + [2] * surfaces

    def parts(self, first: int = 0) -> list[tuple[slice, slice]]:
        """Where each slot's weights and placement lie, if the residual's entries begin there."""
        parts = []
        for arguments in self.slots:
            middle = first + len(slot_basis(arguments))
            last = middle + self.states + arguments * (len(self.variables) + 2) + 1
            parts.append((slice(first, middle), slice(middle, last)))
            first = last
        return parts

    def entries(self, name: str) -> dict[str, Prior]:
        is_weight = np.zeros(self.parts()[-1][1].stop)
        for weights, _ in self.parts():
            is_weight[weights] = 1
        priors = (Prior(0.0, 1.0) if weight else Adjustable(0.0, 0.0) for weight in is_weight)
        return {f"{name}[{i}]": prior for i, prior in enumerate(priors)}

    def places(self, entries: ca.SX, variables: ca.SX) -> list[tuple[Placement, ca.SX]]:
        """Each slot's placement, and its arguments at these `variables`."""
        found, n, count = [], self.states, len(self.variables)
        for arguments, (_, placement) in zip(self.slots, self.parts(), strict=True):
            ends = np.cumsum([0, n, arguments * count, arguments, arguments, 1]).tolist()
            at = Placement(*ca.vertsplit(entries[placement], ends))
            found.append((at, ca.reshape(at.mixing, count, arguments).T @ variables + at.shift))
        return found

    def rates(self, entries: ca.SX, now: ca.SX, later: ca.SX | None = None) -> list[ca.SX]:
        """Each slot's part in the rates, at the variables `now`, or on the way to `later`."""
        rates, ahead = [], self.places(entries, now if later is None else later)
        each = zip(self.parts(), self.places(entries, now), ahead, strict=True)
        for (weights, _), (at, places), (_, next_places) in each:
            if later is not None:
                places += 2 * at.early * (next_places - places)
            phases = [phase(places[i], at.is_range[i]) for i in range(places.numel())]
            rates.append(at.target * slot_basis(len(phases)).series(phases, entries[weights]))
        return rates
