"""What the search and the filter assume about a contact: how it reads, and how wrong that reading can be.

Fields are whitened, so that the model's error has unit covariance. A state is the contact's two or three
coordinates, followed by the part of that error which persists while the contact stays near one place.
"""

import math
from typing import TypeVar

import numpy as np

from .._arrays import Array
from .._errors import InputError
from .._kernel import kernel
from ..geometry._scalar import Vector
from ._calibration import WhiskerCalibration
from ._fit import DEGREE
from ._region import FLATNESS, as_rows
from ._small_matrices import invert, leading_trace

_Length = TypeVar("_Length", float, Array)

FRESH_SHARE = 0.3  # of the error's variance is new with every reading; the rest persists
TAIL = 8.0  # degrees of freedom of the innovations' Student distribution

# Lengths, as shares of the calibrated region's size:
_PERSISTENCE = 0.08  # travel over which the persistent error decays to 1/e
_MARGIN = (
    0.07  # how far outside the region a contact is followed: first touches are lighter than any calibrated
)
_EDGE = 0.05  # this far outside, extrapolating adds as much error as the model has inside

# Another day's errors are not correlated as the calibration's were, and no axis is ever exact.
_KEPT_CORRELATION = 0.25
_OPTIMISM = 1.5  # a held-out position has neighbours from the same stroke; a sweep has none
_LEAST_ERROR = 0.002  # of the typical deflection


class ContactModel:
    """A calibration prepared for tracking, in the plane z = `height` or, with three `dimensions`, in space."""

    def __init__(self, calibration: WhiskerCalibration, plane_z: float | None, repeatability: float) -> None:
        self._region = calibration._region
        self.size = self._region.size
        self.margin = _MARGIN * self.size
        self.axes = len(calibration.axes)
        self.typical_deflection = math.sqrt((calibration.deflections**2).sum(1).mean())
        height = _choose_height(calibration, plane_z)
        self.dimensions, self.height = (3, 0.0) if height is None else (2, height)
        # A 3-D calibration used in a plane is evaluated at that plane's z.
        self._padding = [self.height] * (self._region.positions.shape[1] - self.dimensions)
        self.whitening = self._find_whitening(calibration, repeatability)
        field = self._field = calibration._field.transformed(self.whitening)
        frame = np.array([[0.0, 0.0, 0.0], [1.0, 1.0, 1.0], [0.0, 0.0, self.height]])
        frame[:2, : len(field.centre)] = field.centre, field.scale
        exponents, knots = as_rows(field.exponents).astype(np.int64), as_rows(field.knots)
        self._terms = (frame, exponents, field.coefficients.T.copy(), knots, field.weights.T.copy())

    def bounds(self) -> tuple[Array, Array]:
        """A box around all that is followed."""
        positions = self._region.positions[:, : self.dimensions]
        return positions.min(0) - self.margin, positions.max(0) + self.margin

    def linearise(self, contacts: Array) -> tuple[Array, Array]:
        """Whitened deflections (n, axes) and their Jacobians (n, axes, dimensions)."""
        values, jacobians = self._field.linearise(self._padded(contacts))
        return values, jacobians[:, :, : self.dimensions]

    def measure(self, states: Array) -> Array:
        """The whitened reading that each row of `states` stands for."""
        return _measure(states, self.dimensions, *self._terms)

    def level_directions(self, state: Array) -> Array:
        """A covariance of unit trace, long in the directions in which the reading changes least."""
        return _level_directions(state, self.dimensions, 1e-4 * self.size, *self._terms)

    def as_point(self, state: Array) -> Vector:
        values = state.tolist()
        return values[0], values[1], values[2] if self.dimensions == 3 else self.height

    def distance_outside(self, point: Vector) -> float:
        return self._region.distance_outside(*point[: self._region.positions.shape[1]])

    def distances_outside(self, contacts: Array) -> Array:
        return self._region.distances_outside(self._padded(contacts))

    def persistence(self, travel: _Length) -> _Length:
        """The share of the persistent error that is left after the contact has moved by `travel`."""
        return math.e ** (-travel / (_PERSISTENCE * self.size))

    def fresh_variance(self, distance_outside: float) -> float:
        """The variance of a reading's own error. It grows beyond the region."""
        return FRESH_SHARE + min(max(distance_outside / (_EDGE * self.size), 0.0), 5.0) ** 2

    def _padded(self, contacts: Array) -> Array:
        return np.column_stack([contacts, *(np.full(len(contacts), z) for z in self._padding)])

    def _find_whitening(self, calibration: WhiskerCalibration, repeatability: float) -> Array:
        """The held-out errors give the shape; the size is at least what `repeatability` does to the field."""
        unit = np.eye(self.axes)
        covariance = calibration.error_covariance * (_KEPT_CORRELATION + (1 - _KEPT_CORRELATION) * unit)
        covariance += (_LEAST_ERROR * self.typical_deflection) ** 2 * unit
        whitening = np.linalg.inv(np.linalg.cholesky(covariance))
        jacobians = whitening @ calibration._field.linearise(self._region.positions)[1]
        slope = float(np.median(np.linalg.norm(jacobians[:, :, :2], axis=(1, 2))))
        return whitening / max(_OPTIMISM, slope * repeatability)


def _choose_height(calibration: WhiskerCalibration, plane_z: float | None) -> float | None:
    if plane_z is None:
        return calibration.plane_z
    heights, tolerance = calibration.positions[:, 2], FLATNESS * calibration._region.size
    if not heights.min() - tolerance <= plane_z <= heights.max() + tolerance:
        raise InputError(
            f"plane_z is {plane_z:g} m, but the whisker is calibrated "
            f"from z = {heights.min():g} to {heights.max():g} m"
        )
    return float(plane_z)


@kernel
def _field_at(
    point: Array, frame: Array, exponents: Array, coefficients: Array, knots: Array, weights: Array
) -> Array:
    """`FieldModel` at one point. The rows of `frame` are its centre, its scale, and the plane's place."""
    x = (point[0] - frame[0, 0]) / frame[1, 0]
    y = (point[1] - frame[0, 1]) / frame[1, 1]
    z = ((point[2] if len(point) == 3 else frame[2, 2]) - frame[0, 2]) / frame[1, 2]
    powers = np.ones((3, DEGREE + 1))
    for degree in range(DEGREE):
        powers[0, degree + 1] = powers[0, degree] * x
        powers[1, degree + 1] = powers[1, degree] * y
        powers[2, degree + 1] = powers[2, degree] * z
    terms = np.empty(exponents.shape[1])
    for term in range(len(terms)):
        terms[term] = (
            powers[0, exponents[0, term]] * powers[1, exponents[1, term]] * powers[2, exponents[2, term]]
        )
    field = np.dot(coefficients, terms)
    if knots.size:
        squared = (knots[0] - x) ** 2 + (knots[1] - y) ** 2 + (knots[2] - z) ** 2
        field += np.dot(weights, squared * np.sqrt(squared))
    return field


@kernel
def _measure(
    states: Array,
    dimensions: int,
    frame: Array,
    exponents: Array,
    coefficients: Array,
    knots: Array,
    weights: Array,
) -> Array:
    readings = states[:, dimensions:].copy()
    first = _field_at(states[0, :dimensions], frame, exponents, coefficients, knots, weights)
    for row in range(len(states)):
        moved = False
        for axis in range(dimensions):
            moved = moved or states[row, axis] != states[0, axis]
        field = first  # most sigma points differ from the first in the error alone
        if moved:
            field = _field_at(states[row, :dimensions], frame, exponents, coefficients, knots, weights)
        for axis in range(len(field)):
            readings[row, axis] += field[axis]
    return readings


@kernel
def _level_directions(
    state: Array,
    dimensions: int,
    step: float,
    frame: Array,
    exponents: Array,
    coefficients: Array,
    knots: Array,
    weights: Array,
) -> Array:
    here = _field_at(state[:dimensions], frame, exponents, coefficients, knots, weights)
    slopes = np.empty((dimensions, len(here)))
    for axis in range(dimensions):
        point = state[:dimensions].copy()
        point[axis] += step
        field = _field_at(point, frame, exponents, coefficients, knots, weights)
        for column in range(len(here)):
            slopes[axis, column] = field[column] - here[column]
    information = np.dot(slopes, slopes.T)
    least = 2e-3 * leading_trace(information, dimensions) + 1e-30
    for axis in range(dimensions):
        information[axis, axis] += least
    directions = invert(information)
    return directions / leading_trace(directions, dimensions)
