"""The few matrix operations that the posteriors share."""

import functools

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import qr
from scipy.linalg.lapack import dgeqrf

from bayes_mpc.arrays import Array

DEPENDENCE_TOLERANCE = 1e-11


def triangular_factor(rows: Array) -> Array:
    """The upper triangular R with R'R = rows'rows, for at least as many rows as columns."""
    size = rows.shape[1]
    factor: Array = dgeqrf(rows)[0][:size] * _upper_triangle(size)
    return factor


def independent_columns(values: Array) -> NDArray[np.intp]:
    """The indices of as few columns as span them all."""
    if values.size == 0:
        return np.zeros(0, np.intp)
    factor, order = qr(_balanced(values), mode="r", pivoting=True)
    pivots = np.abs(np.diag(factor))
    return np.sort(order[: np.count_nonzero(pivots > DEPENDENCE_TOLERANCE * pivots[0])])


def is_affine(values: Array, arguments: Array) -> bool:
    """Whether each column of `values` is a constant plus a combination of those of `arguments`."""
    basis = np.column_stack([np.ones(len(arguments)), arguments - np.median(arguments, axis=0)])
    return len(independent_columns(np.hstack([basis, values]))) <= basis.shape[1]


def typical_size(values: Array) -> Array:
    """A positive scale for each column, which a few huge entries do not move."""
    size = np.abs(values)
    candidates = np.array([np.median(size, axis=0), size.max(axis=0), np.ones(size.shape[1])])
    return np.choose(np.argmax(candidates > 0, axis=0), candidates)


def _balanced(values: Array) -> Array:
    scaled = values / typical_size(values)
    return np.asarray(scaled / np.maximum(1.0, np.abs(scaled).max(axis=1, keepdims=True)))


@functools.cache
def _upper_triangle(size: int) -> Array:
    return np.triu(np.ones((size, size)))
