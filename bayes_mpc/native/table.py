"""Reads a stored number inside a CasADi expression: what a lookup table is built on."""

import hashlib

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

PREFIX = "gather_"  # by which the C writer knows one, and makes it a plain load


def gather(values: ArrayLike, count: int = 1) -> ca.Function:
    """`count` indices -> their values, with no derivative. Each must be whole and within range.

    Read many in one call: CasADi's `cse` serialises the table once for each call.
    CasADi 3.8 may give NaN for the Hessian of an expression that also has an `interpolant`.
    """
    data = np.asarray(values, dtype=np.float64).ravel()
    name = f"{PREFIX}{hashlib.sha256(data.tobytes()).hexdigest()[:16]}_{len(data)}"
    grid = np.arange(len(data) + 1.0)
    line = ca.interpolant("line", "linear", [grid], np.r_[data, 0], {"lookup_mode": ["exact"]})
    index = ca.MX.sym("index", count)
    constant = {"is_diff_in": [False], "is_diff_out": [False], "never_inline": True}
    return ca.Function(name, [index], [line(index.T).T], constant)


def gathered_values(function: ca.Function) -> list[float] | None:
    """The values of a function that `gather` made, else None."""
    if not function.name().startswith(PREFIX):
        return None
    count = int(function.name().rpartition("_")[2])
    indices = np.resize(np.arange(count), (count // function.nnz_in() + 1, function.nnz_in()))
    return list(function.map(len(indices))(indices.T).nonzeros()[:count])
