"""A fit of field = earth + rotation @ iron over a few seconds of motion.

It finds what is too large for the Kalman filter: an uncalibrated magnetometer, or a magnet fixed to it.
"""

from .._kernel import kernel
from ..geometry._scalar import Vector, add, cross, dot, scale, subtract
from ..sensors._record import Floats3, Floats3x3, get3, put3
from ._block import ZERO, Matrix, accumulate, scaled_matrix, times

WINDOW = 4.0  # s of motion
LEAST_SPREAD = 0.1  # of the rotations: that of swinging ±40° about one axis
LARGEST_RESIDUAL = 0.07  # of the earth's field
ROUGH_RESIDUAL = 0.2  # will do if it is a quarter of what it was: the field's delay may be unknown yet
SMALLEST_FIND = 0.04  # of the earth's field
RIDGE = 0.003  # holds the iron along an axis that was only turned about


class IronFit:
    """Weighted sums, of the field with its iron in the level frame and of the rotation R to that frame."""

    weight: float
    field: Floats3
    field_squared: float
    rotation: Floats3x3
    back_rotated: Floats3  # Rᵀ field
    gram: Floats3x3  # Rᵀ R, less than the identity as R is a block's mean


@kernel
def clear_fit(fit: IronFit) -> None:
    fit.weight = fit.field_squared = 0.0
    put3(fit.field, ZERO)
    put3(fit.back_rotated, ZERO)
    for i in range(3):
        put3(fit.rotation[i], ZERO)
        put3(fit.gram[i], ZERO)


@kernel
def _transposed_times(matrix: Matrix, v: Vector) -> Vector:
    return add(add(scale(matrix[0], v[0]), scale(matrix[1], v[1])), scale(matrix[2], v[2]))


@kernel
def _gram_row(matrix: Matrix, i: int) -> Vector:
    return _transposed_times(matrix, (matrix[0][i], matrix[1][i], matrix[2][i]))


@kernel
def add_to_fit(fit: IronFit, field: Vector, rotation: Matrix, weight: float) -> None:
    fit.weight += weight
    fit.field_squared += weight * dot(field, field)
    accumulate(fit.field, field, weight)
    accumulate(fit.back_rotated, _transposed_times(rotation, field), weight)
    for i in range(3):
        accumulate(fit.rotation[i], rotation[i], weight)
        accumulate(fit.gram[i], _gram_row(rotation, i), weight)


@kernel
def _inverse_with_ridge(matrix: Matrix) -> Matrix:
    """`matrix` is symmetric and has no negative eigenvalue."""
    a = add(matrix[0], (RIDGE, 0.0, 0.0))
    b = add(matrix[1], (0.0, RIDGE, 0.0))
    c = add(matrix[2], (0.0, 0.0, RIDGE))
    factor = 1.0 / dot(a, cross(b, c))
    return (scale(cross(b, c), factor), scale(cross(c, a), factor), scale(cross(a, b), factor))


@kernel
def solve_fit(fit: IronFit, known_iron: Vector) -> tuple[bool, Vector, Vector, Matrix]:
    """Whether another iron explains the window well and `known_iron` does not; that iron; the earth's field;
    and a matrix that is near 1 along directions which the motion left unseen, and near 0 along the others.
    """
    share = 1.0 / fit.weight
    rotation, gram = scaled_matrix(fit.rotation, share), scaled_matrix(fit.gram, share)
    field = scale(get3(fit.field), share)
    normal = (
        subtract(gram[0], _gram_row(rotation, 0)),
        subtract(gram[1], _gram_row(rotation, 1)),
        subtract(gram[2], _gram_row(rotation, 2)),
    )
    moment = subtract(scale(get3(fit.back_rotated), share), _transposed_times(rotation, field))
    inverse = _inverse_with_ridge(normal)
    iron = add(known_iron, times(inverse, subtract(moment, times(normal, known_iron))))
    earth = subtract(field, times(rotation, iron))

    variance = fit.field_squared * share - dot(field, field)
    before = variance + dot(known_iron, subtract(times(normal, known_iron), scale(moment, 2.0)))
    after = variance + dot(iron, subtract(times(normal, iron), scale(moment, 2.0)))
    tolerance = LARGEST_RESIDUAL if before < 16.0 * after else ROUGH_RESIDUAL
    found = (
        normal[0][0] + normal[1][1] + normal[2][2] > 3.0 * LEAST_SPREAD
        and after < tolerance**2 * dot(earth, earth)
        and before > max(4.0 * after, SMALLEST_FIND**2 * dot(earth, earth))
    )
    return found, iron, earth, scaled_matrix(inverse, RIDGE)
