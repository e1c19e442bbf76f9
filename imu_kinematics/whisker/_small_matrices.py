"""Kernels for covariances of a few rows, where calling LAPACK costs more than the arithmetic.

They read the lower triangle only, and never raise: a pivot that rounding has spoilt is kept positive.
"""

import math
from collections.abc import Callable
from typing import cast

import numpy as np

from .._arrays import Array
from .._kernel import COMPILED, kernel


def _product(left: Array, right: Array) -> Array:
    result = np.zeros((left.shape[0], right.shape[1]))
    for row in range(left.shape[0]):
        for inner in range(left.shape[1]):
            for column in range(right.shape[1]):
                result[row, column] += left[row, inner] * right[inner, column]
    return result


# numba takes seconds to compile each use of np.dot, and plain Python is slow in the loops.
product = cast(Callable[[Array, Array], Array], kernel(_product) if COMPILED else np.dot)


@kernel
def cholesky(matrix: Array) -> Array:
    """The lower factor."""
    size = len(matrix)
    factor = np.zeros((size, size))
    for column in range(size):
        for row in range(column, size):
            rest = matrix[row, column]
            for inner in range(column):
                rest -= factor[row, inner] * factor[column, inner]
            if row == column:
                factor[row, row] = math.sqrt(max(rest, 1e-12 * abs(matrix[row, row]), 1e-300))
            else:
                factor[row, column] = rest / factor[column, column]
    return factor


@kernel
def invert(matrix: Array) -> Array:
    size, factor = len(matrix), cholesky(matrix)
    root, transposed = np.zeros((size, size)), np.zeros((size, size))
    for column in range(size):
        root[column, column] = 1.0
        for row in range(column, size):
            for inner in range(column, row):
                root[row, column] -= factor[row, inner] * root[inner, column]
            root[row, column] /= factor[row, row]
            transposed[column, row] = root[row, column]
    return product(transposed, root)


@kernel
def leading_trace(matrix: Array, rows: int) -> float:
    total = 0.0
    for row in range(rows):
        total += matrix[row, row]
    return total
