"""`FieldModel` at the few points that a filter step needs, where array calls would cost most of the time."""

import numpy as np

from .._arrays import Array
from .._kernel import kernel
from ._field import FieldModel
from ._fit import DEGREE
from ._region import as_rows
from ._small_matrices import invert, leading_trace

# The frame (rows: centre, scale, the plane's place), exponents, coefficients, knots and weights.
Terms = tuple[Array, Array, Array, Array, Array]

_LEAK = 2e-3  # of the variance along the level directions also goes across them


def pack_terms(field: FieldModel, height: float) -> Terms:
    """A point with two coordinates is taken to lie at z = `height`."""
    frame = np.array([[0.0, 0.0, 0.0], [1.0, 1.0, 1.0], [0.0, 0.0, height]])
    frame[:2, : len(field.centre)] = field.centre, field.scale
    exponents = as_rows(field.exponents).astype(np.int64)
    return frame, exponents, field.coefficients.T.copy(), as_rows(field.knots), field.weights.T.copy()


@kernel
def measure(states: Array, dimensions: int, terms: Terms) -> Array:
    """The field at each state's contact, plus the errors that follow the contact in the state."""
    readings = np.empty((len(states), states.shape[1] - dimensions))
    first = _field_at(states[0, :dimensions], terms)
    for row in range(len(states)):
        moved = False  # most sigma points differ from the first in the errors alone
        for axis in range(dimensions):
            moved = moved or states[row, axis] != states[0, axis]
        field = _field_at(states[row, :dimensions], terms) if moved else first
        for axis in range(len(field)):
            readings[row, axis] = field[axis] + states[row, dimensions + axis]
    return readings


@kernel
def level_directions(
    first: Array, second: Array, dimensions: int, step: float, terms: Terms
) -> tuple[Array, Array]:
    return _level_at(first[:dimensions], step, terms), _level_at(second[:dimensions], step, terms)


@kernel
def _level_at(point: Array, step: float, terms: Terms) -> Array:
    dimensions, axes = len(point), terms[2].shape[0]
    slopes, probe = np.empty((dimensions, axes)), point.copy()
    information = np.zeros((dimensions, dimensions))
    for row in range(dimensions):
        probe[row] = point[row] - step
        behind = _field_at(probe, terms)
        probe[row] = point[row] + step
        ahead = _field_at(probe, terms)
        probe[row] = point[row]
        for axis in range(axes):
            slopes[row, axis] = ahead[axis] - behind[axis]
            for column in range(row + 1):
                information[row, column] += slopes[row, axis] * slopes[column, axis]
    least = _LEAK * leading_trace(information, dimensions) + 1e-30
    for row in range(dimensions):
        information[row, row] += least
    directions = invert(information)
    total = leading_trace(directions, dimensions)
    for row in range(dimensions):
        for column in range(dimensions):
            directions[row, column] /= total
    return directions


@kernel
def _field_at(point: Array, terms: Terms) -> Array:
    frame, exponents, coefficients, knots, weights = terms
    x = (point[0] - frame[0, 0]) / frame[1, 0]
    y = (point[1] - frame[0, 1]) / frame[1, 1]
    z = ((point[2] if len(point) == 3 else frame[2, 2]) - frame[0, 2]) / frame[1, 2]
    powers = np.empty((3, DEGREE + 1))
    powers[0, 0] = powers[1, 0] = powers[2, 0] = 1.0
    for degree in range(DEGREE):
        powers[0, degree + 1] = powers[0, degree] * x
        powers[1, degree + 1] = powers[1, degree] * y
        powers[2, degree + 1] = powers[2, degree] * z
    monomials = np.empty(exponents.shape[1])
    for term in range(len(monomials)):
        in_plane = powers[0, exponents[0, term]] * powers[1, exponents[1, term]]
        monomials[term] = in_plane * powers[2, exponents[2, term]]
    field = np.dot(coefficients, monomials)
    if knots.size:
        squared = (knots[0] - x) ** 2 + (knots[1] - y) ** 2 + (knots[2] - z) ** 2
        radial = np.dot(weights, squared * np.sqrt(squared))
        for axis in range(len(field)):
            field[axis] += radial[axis]
    return field
