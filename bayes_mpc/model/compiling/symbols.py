"""The named vectors that a problem's functions are called with."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.errors import nearest
from bayes_mpc.model.functions.unknown import Unknown, UnknownFunction
from bayes_mpc.model.prior import Prior
from bayes_mpc.model.problem import Problem


class Symbols:
    """A CasADi column whose entries also go by name. `more` names parts of it.

    It may leave out entries of the `whole` argument: p does, for the weights of functions.
    """

    __array_ufunc__ = None  # so that NumPy leaves `A @ x` to __rmatmul__

    def __init__(
        self,
        kind: str,
        names: Sequence[str],
        column: ca.SX,
        more: Mapping[str, Any] | None = None,
        whole: ca.SX | None = None,
    ) -> None:
        self._whole = column if whole is None else whole
        self._kind, self._names, self._column = kind, list(names), column
        self._named = {**dict(zip(names, ca.vertsplit(column), strict=False)), **(more or {})}

    def __SX__(self) -> ca.SX:
        return self._column

    def __getattr__(self, name: str) -> ca.SX:
        if name not in self._named:
            raise AttributeError(f"there is no {self._kind} '{name}'. {nearest(name, self._named)}")
        return self._named[name]

    def __getitem__(self, index: str | int | slice) -> ca.SX:
        if isinstance(index, str):
            return self.__getattr__(index)
        if isinstance(index, int) and not -len(self) <= index < len(self):
            raise IndexError(f"there is no {self._kind} {index}: there are {len(self)} of them")
        return self._column[index]

    def __len__(self) -> int:
        return len(self._names)

    def __iter__(self) -> Iterator[ca.SX]:
        return iter(ca.vertsplit(self._column))

    def __neg__(self) -> ca.SX:
        return -self._column

    def __add__(self, other: Any) -> ca.SX:
        return self._column + ca.SX(other)

    def __sub__(self, other: Any) -> ca.SX:
        return self._column - ca.SX(other)

    def __rsub__(self, other: Any) -> ca.SX:
        return ca.SX(other) - self._column

    def __mul__(self, other: Any) -> ca.SX:
        return self._column * ca.SX(other)

    def __truediv__(self, other: Any) -> ca.SX:
        return self._column / ca.SX(other)

    def __pow__(self, exponent: float) -> ca.SX:
        return self._column**exponent

    def __rmatmul__(self, matrix: Any) -> ca.SX:
        return ca.mtimes(ca.sparsify(ca.SX(matrix)), self._column)

    __radd__ = __add__
    __rmul__ = __mul__


def whole(argument: ca.SX | Symbols) -> ca.SX:
    return argument._whole if isinstance(argument, Symbols) else argument


class Numbers(np.ndarray):
    """A vector of numbers whose entries go by the names that its `Symbols` have."""

    _named: Mapping[str, Any] = {}

    def __getattr__(self, name: str) -> Any:
        if name not in self._named:
            raise AttributeError(f"there is no '{name}'. {nearest(name, self._named)}")
        return np.asarray(self)[self._named[name]]


def numbers_like(symbols: Symbols) -> Callable[[Array], Numbers]:
    def places_of(part: ca.SX, among: ca.SX) -> Any:
        return ca.evalf(ca.substitute(part, among, ca.SX(range(among.numel())))).full().astype(int)

    shown = places_of(symbols._column, symbols._whole).ravel()
    parts = {name: part for name, part in symbols._named.items() if isinstance(part, ca.SX)}
    places = {name: places_of(part, symbols._column).squeeze() for name, part in parts.items()}

    def named(values: Array) -> Numbers:
        numbers = np.asarray(values)[shown].view(Numbers)
        numbers._named = places
        return numbers

    return named


class Arguments(NamedTuple):
    k: ca.SX
    x: Symbols
    u: Symbols
    p: Symbols  # the parameters, then the signals


def arguments_of(problem: Problem) -> Arguments:
    every, names = [*problem.theta_priors(), *problem.signals], [*problem.scalar_priors()]
    p, more = ca.SX.sym("p", len(every)), dict[str, Any]()
    by_name = dict(zip(every, ca.vertsplit(p), strict=False))

    def part(entries: Iterable[str]) -> ca.SX:
        return ca.vertcat(ca.SX(0, 1), *(by_name[entry] for entry in entries))

    for name, prior in problem.parameters.items():
        if isinstance(prior, Unknown):
            more[name] = UnknownFunction(name, prior, part(prior.entries(name)))
        elif isinstance(prior, Prior) and prior.shape:
            more[name] = ca.reshape(part(prior.entries(name)), -1, prior.shape[0]).T
    names += problem.signals
    kind = "parameter or signal" if problem.signals else "parameter"
    return Arguments(
        ca.SX.sym("k"),
        Symbols("state", problem.states, ca.SX.sym("x", len(problem.states))),
        Symbols("input", problem.inputs, ca.SX.sym("u", len(problem.inputs))),
        Symbols(kind, names, part(names), more, p),
    )
