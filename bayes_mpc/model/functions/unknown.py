"""What is believed of an unknown function before any data."""

import functools
import math
import numbers
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import casadi as ca
import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.errors import ModelError
from bayes_mpc.model.functions.basis import Basis, phase
from bayes_mpc.model.prior import Adjustable, Prior

MAX_WEIGHTS = 1000  # of all functions together
REACH = 1.05  # half-widths from a range's middle, up to which data counts
_USUAL_WEIGHTS = (22, 84, 140, 210)  # by the number of arguments


@dataclass(frozen=True, eq=False)
class Unknown:
    """A function among the parameters, called as `p.name(argument, ...)`.

    `size` is roughly how large it gets. `over` has a range, or "angle", for each argument. At
    `anchor` it has no value and no slope. `truth` is what the simulator uses; by default it draws
    a function. `weights` is the most that it may have, which limits its detail.
    """

    size: float
    over: Sequence[tuple[float, float] | str]
    _: KW_ONLY
    anchor: Sequence[float] | None = None
    truth: Callable[..., Any] | None = None
    weights: int | None = None
    unit: str = ""

    def __post_init__(self) -> None:
        if not (_is_number(self.size) and self.size > 0):
            raise ModelError(f"an Unknown's size must be a number above 0, not {self.size!r}")
        if not (_is_list(self.over) and len(self.over) and all(map(_is_range, self.over))):
            raise ModelError(
                "an Unknown's `over` needs a range (lower, upper), or 'angle', for each argument, "
                f"as in [(-1, 1), 'angle'], not {self.over!r}"
            )
        if len(self.over) > len(_USUAL_WEIGHTS):
            raise ModelError(
                f"an Unknown of {len(self.over)} arguments is too large to learn and to solve "
                f"with: the limit is {len(_USUAL_WEIGHTS)}. State a sum or product of smaller ones."
            )
        self._check_anchor()
        if not (self.truth is None or callable(self.truth)):
            raise ModelError(f"an Unknown's truth must be a function, not {self.truth!r}")
        fewest, given = 4 * len(self.over) + 1, self.weights
        is_count = isinstance(given, numbers.Integral) and fewest <= given <= MAX_WEIGHTS
        if not (given is None or is_count):
            raise ModelError(
                f"this Unknown's weights must be a whole number from {fewest} to {MAX_WEIGHTS}, "
                f"not {given!r}"
            )

    @functools.cached_property
    def is_angle(self) -> tuple[bool, ...]:
        return tuple(isinstance(each, str) for each in self.over)

    @functools.cached_property
    def ranges(self) -> Array:
        """(arguments, 2). An angle's is one turn."""
        turn = -math.pi, math.pi
        return np.array([turn if isinstance(each, str) else each for each in self.over], float)

    @functools.cached_property
    def basis(self) -> Basis:
        anchor = None if self.anchor is None else np.array(self.phases(self.anchor))
        return Basis(self.is_angle, self.weights or _USUAL_WEIGHTS[len(self.over) - 1], anchor)

    def places(self, arguments: Any) -> list[Any]:
        """Each argument as -1 to 1 on its range; 0 for an angle, which is never beyond it."""
        return [
            0 * value if is_angle else (2 * value - (lower + upper)) / (upper - lower)
            for value, is_angle, (lower, upper) in zip(
                arguments, self.is_angle, self.ranges.tolist(), strict=True
            )
        ]

    def phases(self, arguments: Any) -> list[Any]:
        each = zip(arguments, self.places(arguments), self.is_angle, strict=True)
        return [value if is_angle else phase(place) for value, place, is_angle in each]

    def features(self, points: Array) -> Array:
        """(points, arguments) -> (points, weights)."""
        return self.basis(np.transpose(self.phases(points.T)))

    def entries(self, name: str) -> dict[str, Prior]:
        """Its part of theta: the weights, then a switch that the simulator sets to use `truth`."""
        spreads = np.sqrt(self.basis.variances(self.size)).tolist()
        weights = {f"{name}[{i}]": Prior(0.0, spread) for i, spread in enumerate(spreads)}
        return weights | ({f"{name}[truth]": Adjustable(0.0, 0.0)} if self.truth else {})

    def _check_anchor(self) -> None:
        anchor = self.anchor
        if anchor is None:
            return
        if not (
            _is_list(anchor) and len(anchor) == len(self.over) and all(map(_is_number, anchor))
        ):
            raise ModelError(
                f"an Unknown's anchor needs a number for each of its {len(self.over)} arguments, "
                f"in a list, not {anchor!r}"
            )
        if np.abs(self.places(anchor)).max() > 1 + 1e-9:
            raise ModelError(f"an Unknown's anchor {anchor} must lie within its ranges {self.over}")


class UnknownFunction:
    """An `Unknown` as a problem's functions see it. It notes what it is called on."""

    def __init__(self, name: str, unknown: Unknown, entries: ca.SX) -> None:
        self._name, self._unknown, self._entries = name, unknown, entries
        self.calls: list[ca.SX] = []

    def __call__(self, *given: Any) -> ca.SX:
        unknown, count = self._unknown, len(self._unknown.basis)
        arguments = [entry for each in given for entry in ca.vertsplit(ca.vec(ca.SX(each)))]
        if len(arguments) != len(unknown.over):
            raise ModelError(
                f"{self._name} is called with {len(arguments)} arguments, but its `over` has "
                f"ranges for {len(unknown.over)}"
            )
        self.calls.append(ca.vertcat(*arguments))
        value = unknown.basis.series(unknown.phases(arguments), self._entries[:count])
        if unknown.truth is None:
            return value
        return ca.if_else(self._entries[count], ca.SX(unknown.truth(*arguments)), value)

    def __repr__(self) -> str:
        return f"the function {self._name}, which must be called, as in p.{self._name}(...)"

    def _refuse(self, *_: object) -> Any:
        raise ModelError(f"a number is needed here, not {self!r}")

    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __neg__ = __pow__ = _refuse
    __truediv__ = __rtruediv__ = _refuse


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and math.isfinite(value) and not isinstance(value, bool)


def _is_list(value: Any) -> bool:
    return isinstance(value, (list, tuple)) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _is_range(value: Any) -> bool:
    if isinstance(value, str):
        return value == "angle"
    is_pair = _is_list(value) and len(value) == 2 and all(map(_is_number, value))
    return bool(is_pair and value[0] < value[1])
