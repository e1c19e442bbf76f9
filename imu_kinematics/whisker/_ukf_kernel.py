"""`ContactFilter`'s correction in loops for numba: at this size, NumPy's calls cost more than its work."""

import math

import numpy as np

from .._arrays import Array
from .._kernel import entry, kernel


@entry
def sigma_points(mean: Array, covariance: Array, reach: float) -> Array:
    """The mean, and then points `reach` σ to either side of it, as filterpy orders them."""
    size, factor = len(mean), cholesky(covariance)
    points = np.empty((2 * size + 1, size))
    for axis in range(size):
        centre = points[0, axis] = mean[axis]
        for point in range(size):
            offset = reach * factor[axis, point]
            points[1 + point, axis], points[1 + size + point, axis] = centre + offset, centre - offset
    return points


@entry
def correct(
    P: Array, points: Array, expected: Array, Wm: Array, Wc: Array, reading: Array, noise: Array, tail: float
) -> tuple[Array, Array, float, float]:
    """The new x and P, the innovation's χ² and ln det of its covariance. `expected` is what `points` read."""
    size, axes = len(P), len(reading)
    innovation, spread, cross = np.empty((axes, 1)), noise.copy(), np.zeros((axes, size))
    mean = np.zeros(axes)
    for row in range(axes):
        for point in range(len(points)):
            mean[row] += Wm[point] * expected[point, row]
        innovation[row, 0] = reading[row] - mean[row]
        for point in range(len(points)):
            weighted = Wc[point] * (expected[point, row] - mean[row])
            for column in range(row + 1):
                spread[row, column] += weighted * (expected[point, column] - mean[column])
            for column in range(size):
                cross[row, column] += weighted * (points[point, column] - points[0, column])

    factor = cholesky(spread)
    whitened, surprise, log_determinant = solve_lower(factor, innovation), 0.0, 0.0
    for row in range(axes):
        surprise += whitened[row, 0] * whitened[row, 0]
        log_determinant += 2.0 * math.log(factor[row, row])
    for row in range(axes):
        for column in range(row + 1):
            spread[row, column] += noise[row, column] * max(surprise - axes, 0.0) / (tail + axes)

    factor = cholesky(spread)
    whitened, gain = solve_lower(factor, innovation), solve_lower(factor, cross)
    x, P = points[0].copy(), P.copy()
    for axis in range(axes):
        for row in range(size):
            x[row] += gain[axis, row] * whitened[axis, 0]
            for column in range(size):
                P[row, column] -= gain[axis, row] * gain[axis, column]
    return x, P, surprise, log_determinant


@kernel
def cholesky(matrix: Array) -> Array:
    """The lower factor, from the lower triangle. A pivot that rounding has spoilt is kept positive."""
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
def solve_lower(factor: Array, right: Array) -> Array:
    """factor⁻¹ right, by forward substitution."""
    result = right.copy()
    for row in range(len(factor)):
        for column in range(right.shape[1]):
            for inner in range(row):
                result[row, column] -= factor[row, inner] * result[inner, column]
            result[row, column] /= factor[row, row]
    return result
