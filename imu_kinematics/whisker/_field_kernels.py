"""`FieldModel` at the few points that a filter step needs, where array calls would cost most of the time."""

import numpy as np

from .._arrays import Array
from .._kernel import entry
from ._field import FieldModel
from ._fit import DEGREE
from ._region import as_rows

# The frame (rows: centre, scale, the plane's place), exponents, coefficients, knots and weights.
Terms = tuple[Array, Array, Array, Array, Array]


def pack_terms(field: FieldModel, height: float) -> Terms:
    """A point with two coordinates is taken to lie at z = `height`."""
    frame = np.array([[0.0, 0.0, 0.0], [1.0, 1.0, 1.0], [0.0, 0.0, height]])
    frame[:2, : len(field.centre)] = field.centre, field.scale
    exponents = as_rows(field.exponents).astype(np.int64)
    return frame, exponents, field.coefficients.T.copy(), as_rows(field.knots), field.weights.T.copy()


@entry
def measure(states: Array, dimensions: int, terms: Terms) -> Array:
    """The reading for each row of `states`, which are laid out as `ContactModel` says."""
    first = field_at(states[0, :dimensions], terms)
    axes = len(first)
    readings = np.empty((len(states), axes))
    for row in range(len(states)):
        moved = False  # most sigma points differ from the first in the errors alone
        for axis in range(dimensions):
            moved = moved or states[row, axis] != states[0, axis]
        field = field_at(states[row, :dimensions], terms) if moved else first
        for axis in range(axes):
            offset, local_error = states[row, dimensions + axis], states[row, dimensions + axes + axis]
            readings[row, axis] = field[axis] + offset + local_error
    return readings


@entry
def slopes_at(state: Array, dimensions: int, step: float, terms: Terms) -> Array:
    """Central differences, (axes, dimensions)."""
    slopes, probe = np.empty((terms[2].shape[0], dimensions)), state[:dimensions].copy()
    for column in range(dimensions):
        probe[column] = state[column] - step
        behind = field_at(probe, terms)
        probe[column] = state[column] + step
        ahead = field_at(probe, terms)
        probe[column] = state[column]
        for axis in range(len(slopes)):
            slopes[axis, column] = (ahead[axis] - behind[axis]) / (2.0 * step)
    return slopes


@entry
def field_at(point: Array, terms: Terms) -> Array:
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
