"""Evaluates CasADi functions on NumPy arrays without the cost of CasADi's own conversions."""

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from bayes_mpc.arrays import Array


class Evaluator:
    """A function with one dense output, over `rows` points at once. Not for several threads.

    Arguments have one row per point, or a single row that serves every point.
    """

    def __init__(self, function: ca.Function, rows: int = 1) -> None:
        self._mapped = function.map(rows) if rows > 1 else function
        self._buffer, self._evaluate = self._mapped.buffer()
        self._arguments = [np.zeros((rows, function.nnz_in(i))) for i in range(function.n_in())]
        self._result = np.zeros((rows, function.nnz_out(0)))
        for i, argument in enumerate(self._arguments):
            self._buffer.set_arg(i, argument.reshape(-1).data)
        self._buffer.set_res(0, self._result.reshape(-1).data)

    def __call__(self, *arguments: ArrayLike) -> Array:
        """The output, one row per point."""
        for target, argument in zip(self._arguments, arguments, strict=True):
            target[:] = argument
        self._evaluate()
        return self._result.copy()
