"""The array types used throughout, and the check on vectors that come from outside."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bayes_mpc.errors import DataError

Array: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]

# Squares of larger numbers would swamp every other datum in a posterior.
MAX_MAGNITUDE = 1e15
UNUSABLE = f"must be finite and smaller than {MAX_MAGNITUDE:g}"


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
    if not is_usable(vector):
        first = int(np.argmin(np.abs(vector) < MAX_MAGNITUDE))
        raise DataError(f"{what} {UNUSABLE}: {names[first]} = {vector[first]}")
    return vector


def checked_mask(measured: ArrayLike | None, shape: tuple[int, ...]) -> Mask:
    try:
        return np.broadcast_to(True if measured is None else measured, shape).astype(np.bool_)
    except ValueError:
        raise DataError(f"measured must have the shape {shape} or {shape[1:]}") from None


def is_usable(values: Array) -> bool:
    is_small = np.vdot(values, values) < MAX_MAGNITUDE**2  # the usual case, and far quicker to see
    return bool(is_small or (np.abs(values) < MAX_MAGNITUDE).all())
