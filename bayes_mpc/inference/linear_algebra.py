"""The few matrix operations that the posteriors share."""

from collections.abc import Iterable
from itertools import accumulate, pairwise
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import qr
from scipy.linalg.blas import dtrsm
from scipy.linalg.lapack import dtpqrt

from bayes_mpc.arrays import Array, Mask

Indices: TypeAlias = NDArray[np.intp]

WIDE = 32  # columns, from which it pays to look for those that are 0
DEPENDENCE_TOLERANCE = 1e-11
AFFINE_TOLERANCE = 1e-8
_QR_TAKES_STACKS = np.lib.NumpyVersion(np.__version__) >= "1.22.0"  # Ubuntu 22.04 has 1.21


def absorb(factor: Array, rows: Array) -> Array:
    """The upper triangular R with R'R = factor'factor + rows'rows, by Householder reflections."""
    updated: Array = dtpqrt(0, 1, factor, rows)[0]
    return updated


def triangular(rows: Array) -> Array:
    """The upper triangular R with R'R = rows'rows, for one matrix or a stack of them."""
    if rows.ndim > 2 and not _QR_TAKES_STACKS:
        shape = *rows.shape[:-2], min(rows.shape[-2:]), rows.shape[-1]
        return np.reshape([triangular(each) for each in rows], shape)
    return np.asarray(np.linalg.qr(rows, mode="r"))


def condensed(rows: Array) -> Array:
    """A stack of fewer rows with the same rows'rows. Columns of zeros cost nothing, and stay so."""
    used = np.asarray(rows.any(axis=(0, 1)))
    if rows.shape[1] <= used.sum() or not np.isfinite(rows).all():
        return rows
    fewer = np.zeros((len(rows), used.sum(), len(used)))
    if used.any():
        fewer[..., used] = triangular(rows[..., used])
    return fewer


def solve_upper(factor: Array, columns: Array, transposed: bool = False) -> Array:
    """Not by dtrtrs, for which OpenBLAS wakes its threads at any size, and leaves them spinning."""
    solution: Array = dtrsm(1.0, factor, columns, trans_a=transposed)
    return solution


def consecutive_slices(lengths: Iterable[int]) -> list[slice]:
    return [slice(*ends) for ends in pairwise(accumulate(lengths, initial=0))]


def independent_columns(values: Array) -> Indices:
    """The indices of as few columns as span them all."""
    if values.size == 0:
        return np.zeros(0, np.intp)
    factor, order = qr(_balanced(values), mode="r", pivoting=True)
    pivots = np.abs(np.diag(factor))
    return np.sort(order[: np.count_nonzero(pivots > DEPENDENCE_TOLERANCE * pivots[0])])


def affine_fit(values: Array, arguments: Array) -> tuple[Array, Mask]:
    """For each column of `values`: its coefficients on [arguments, 1], and whether they fit."""
    basis = np.column_stack([arguments, np.ones(len(arguments))])
    scale = np.abs(basis).max(axis=1, keepdims=True)
    coefficients = np.linalg.lstsq(basis / scale, values / scale, rcond=None)[0]
    error = np.abs(values - basis @ coefficients) / scale
    return coefficients.T, error.max(axis=0, initial=0.0) <= AFFINE_TOLERANCE * typical_size(values)


def typical_size(values: Array) -> Array:
    """A positive scale for each column, which a few huge entries do not move."""
    size = np.abs(values)
    candidates = np.array([np.median(size, axis=0), size.max(axis=0), np.ones(size.shape[1])])
    return np.choose(np.argmax(candidates > 0, axis=0), candidates)


def _balanced(values: Array) -> Array:
    scaled = values / typical_size(values)
    return np.asarray(scaled / np.maximum(1.0, np.abs(scaled).max(axis=1, keepdims=True)))
