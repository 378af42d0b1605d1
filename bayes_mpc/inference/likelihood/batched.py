"""CasADi expressions over any number of points."""

import ctypes
import functools
import logging
import threading
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import casadi as ca
import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.model.evaluator import Evaluator
from bayes_mpc.native.c_writer import Kernel
from bayes_mpc.native.cache import digest_of, load_library
from bayes_mpc.native.toolchain import BuildError

WORTH_COMPILING = 40_000  # operations in one call; CasADi does that many in about 0.1 ms
SET = "set"  # the name of an entry of theta that is not fitted, but may be given other values
_MOST_INSTRUCTIONS = 200_000
_C_FILE = Path(__file__).with_suffix(".c")


class Batched:
    """Evaluates `result` at one point per row. Threads may share it: each gets its own buffers."""

    def __init__(self, arguments: list[ca.SX], result: ca.SX) -> None:
        function = ca.Function("batched", arguments, [ca.densify(ca.vec(result))])
        self.operations: int = function.n_instructions()

        @functools.lru_cache(maxsize=16)
        def evaluator(rows: int, _thread: int) -> Evaluator:
            return Evaluator(function, rows)

        self._evaluator = evaluator

    def __call__(self, *arguments: Array) -> Array:
        """The first argument sets the number of rows."""
        return self._evaluator(len(arguments[0]), threading.get_ident())(*arguments)


class OnData:
    """An expression in a point of data and in theta. Much work is done in C, and little by CasADi.

    The size of a call alone decides which, so that results repeat.
    """

    def __init__(self, point: ca.SX, theta: ca.SX, result: ca.SX) -> None:
        self.row_by_row = Batched([point, theta], result)
        self._symbols, self._result = [point, theta], ca.densify(ca.vec(result))
        self.operations = self.row_by_row.operations

    def __call__(self, points: Array, theta: Array) -> Array:
        """At every point with every theta. Axes: theta, point, result."""
        shape = len(theta), len(points), self._result.numel()
        if shape[0] * shape[1] * self.operations < WORTH_COMPILING or not self._library:
            if len(theta) > 1:
                points, theta = np.tile(points, (shape[0], 1)), np.repeat(theta, shape[1], axis=0)
            return self.row_by_row(points, theta).reshape(shape)
        given = [np.ascontiguousarray(a, np.float64) for a in (points, theta)]
        assert [a.shape[1] for a in given] == [symbol.numel() for symbol in self._symbols]
        values = np.empty(shape)
        self._library.run(*shape[:2], *(ctypes.c_void_p(a.ctypes.data) for a in (*given, values)))
        return values

    @functools.cached_property
    def _library(self) -> ctypes.CDLL | None:
        f = ca.Function("residuals", self._symbols, [self._result], ["point", "theta"], ["value"])
        sizes = {"POINT": f.numel_in(0), "THETA": f.numel_in(1), "VALUES": f.numel_out(0)}
        return lanes_library("the likelihood", [f], sizes, {}, _C_FILE)


def lanes_library(
    what: str,
    functions: Sequence[ca.Function],
    numbers: Mapping[str, float],
    lists: Mapping[str, Iterable[int]],
    driver: Path,
) -> ctypes.CDLL | None:
    """The functions as vector kernels, with these constants and the C file that calls them."""
    lines = ['#include "lanes.h"', *(f"#define {name} {n}" for name, n in numbers.items())]
    for name, values in lists.items():
        lines.append(f"static const int {name}[] = {{{''.join(f'{v:d}, ' for v in values)}0}};")
    head, tail = "\n".join(lines), driver.read_text()

    def source() -> str:
        if sum(f.n_instructions() for f in functions) > _MOST_INSTRUCTIONS:
            raise BuildError("the model is too large to compile")
        return "\n".join([head, *(Kernel(f, on_lanes=True).c_source() for f in functions), tail])

    try:
        return load_library(what, digest_of(*functions) + head + tail, source)
    except BuildError as error:
        logging.getLogger("bayes_mpc").warning(
            "%s will be slow, since %s", what.capitalize(), error
        )
        return None


def with_gradients(values: ca.SX, theta: ca.SX) -> ca.SX:
    """Each value, followed by its gradient, which is left at 0 for symbols named `SET`."""
    free = [i for i, symbol in enumerate(theta.nonzeros()) if symbol.name() != SET]
    slopes = ca.SX(values.numel(), theta.numel())
    if free:
        slopes[:, free] = ca.jacobian(values, theta[free])
    return ca.horzcat(values, slopes).T


class Weights:
    """Expressions in theta alone, with or without their gradients."""

    def __init__(self, theta: ca.SX, values: ca.SX) -> None:
        self._theta, self._values, self.values = theta, values, Batched([theta], values)

    @functools.cached_property
    def with_gradients(self) -> Batched:
        return Batched([self._theta], with_gradients(self._values, self._theta))


class ResidualModel:
    """The same, for expressions in a point of data too."""

    def __init__(self, point: ca.SX, theta: ca.SX, values: ca.SX) -> None:
        self._parts, self.values = (point, theta, values), OnData(point, theta, values)

    @functools.cached_property
    def with_gradients(self) -> OnData:
        point, theta, values = self._parts
        return OnData(point, theta, with_gradients(values, theta))
