"""The array types used throughout, and the check on vectors that come from outside."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bayes_mpc.errors import DataError

Array: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]


def as_floats(what: str, values: ArrayLike) -> Array:
    """A contiguous copy of `values`."""
    try:
        return np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise DataError(f"{what} must be an array of numbers: {error}") from None


def as_vector(what: str, values: ArrayLike, names: Sequence[str]) -> Array:
    """`values` as one finite number for each of `names`."""
    vector = as_floats(what, values).reshape(-1)
    if vector.size != len(names):
        raise DataError(f"{what} has {vector.size} entries, not {len(names)} ({', '.join(names)})")
    finite = np.isfinite(vector)
    if not finite.all():
        first = int(np.argmin(finite))
        raise DataError(f"{what} is not finite: {names[first]} = {vector[first]}")
    return vector
