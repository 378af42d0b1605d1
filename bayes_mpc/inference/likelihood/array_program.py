"""Runs a CasADi function's instructions on whole arrays, where CasADi would go point by point."""

from collections.abc import Callable
from typing import Any

import casadi as ca
import numpy as np

from bayes_mpc.arrays import Array

_SAME_NAME = "exp log sqrt sin cos tan sinh cosh tanh floor ceil fabs sign fmin fmax hypot"
_OPERATIONS: dict[int, Callable[..., Any]] = {
    **{getattr(ca, f"OP_{name.upper()}"): getattr(np, name) for name in _SAME_NAME.split()},
    ca.OP_ADD: np.add,
    ca.OP_SUB: np.subtract,
    ca.OP_MUL: np.multiply,
    ca.OP_DIV: np.divide,
    ca.OP_NEG: np.negative,
    ca.OP_SQ: np.square,
    ca.OP_TWICE: lambda a: a + a,
    ca.OP_INV: np.reciprocal,
    ca.OP_POW: np.power,
    ca.OP_CONSTPOW: np.power,
    ca.OP_ASIN: np.arcsin,
    ca.OP_ACOS: np.arccos,
    ca.OP_ATAN: np.arctan,
    ca.OP_ATAN2: np.arctan2,
    ca.OP_LT: lambda a, b: 1.0 * (a < b),
    ca.OP_LE: lambda a, b: 1.0 * (a <= b),
    ca.OP_EQ: lambda a, b: 1.0 * (a == b),
    ca.OP_NOT: lambda a: 1.0 * (a == 0),
    ca.OP_IF_ELSE_ZERO: lambda a, b: np.where(a, b, 0.0),
}


class ArrayProgram:
    """For a function with one dense output. It is `complete` if NumPy has all its operations."""

    def __init__(self, function: ca.Function) -> None:
        f = function
        self._slots, self._outputs = f.sz_w(), f.nnz_out(0)
        codes = [f.instruction_id(i) for i in range(f.n_instructions())]
        self.complete = set(codes) <= {*_OPERATIONS, ca.OP_CONST, ca.OP_INPUT, ca.OP_OUTPUT}
        self._instructions = [
            (
                code,
                np.float64(f.instruction_constant(i))
                if code == ca.OP_CONST
                else f.instruction_input(i),
                f.instruction_output(i)[-1],
            )
            for i, code in enumerate(codes)
        ]

    def __call__(self, *arguments: Array) -> Array:
        """The last axes hold the entries, and the others broadcast.

        So what depends on one argument alone is worked out once for each of its rows.
        """
        entries = [np.moveaxis(argument, -1, 0).copy() for argument in arguments]
        result = np.empty((*np.broadcast_shapes(*(e.shape[1:] for e in entries)), self._outputs))
        work: list[Any] = [None] * self._slots
        source: Any
        with np.errstate(all="ignore"):  # as quiet as CasADi
            for code, source, target in self._instructions:
                if code == ca.OP_CONST:
                    work[target] = source
                elif code == ca.OP_INPUT:
                    work[target] = entries[source[0]][source[1]]
                elif code == ca.OP_OUTPUT:
                    result[..., target] = work[source[0]]
                else:
                    work[target] = _OPERATIONS[code](*[work[slot] for slot in source])
        return result
