"""Kernels for covariances of a few rows, where calling LAPACK costs more than the arithmetic.

They read the lower triangle only, and never raise: a pivot that rounding has spoilt is kept positive.
"""

import math

import numpy as np

from .._arrays import Array
from .._kernel import kernel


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
    root = np.eye(size)
    for column in range(size):
        for row in range(column, size):
            for inner in range(column, row):
                root[row, column] -= factor[row, inner] * root[inner, column]
            root[row, column] /= factor[row, row]
    return np.dot(root.T, root)


@kernel
def leading_trace(matrix: Array, rows: int) -> float:
    total = 0.0
    for row in range(rows):
        total += matrix[row, row]
    return total
