"""What the search and the filter assume about a contact: how it reads, and how wrong that reading can be.

Fields are whitened, so that the model's error has unit covariance. A state is the contact's two or three
coordinates, followed by the part of that error which persists while the contact stays near one place.
"""

import math
from typing import TypeVar

import numpy as np

from .._arrays import Array
from .._errors import InputError
from ..geometry._scalar import Vector
from ._calibration import WhiskerCalibration
from ._field_kernels import level_directions, measure, pack_terms
from ._region import FLATNESS

_Length = TypeVar("_Length", float, Array)

FRESH_SHARE = 0.3  # of the error's variance is new with every reading; the rest persists
TAIL = 8.0  # degrees of freedom of the innovations' Student distribution

# Lengths, as shares of the calibrated region's size:
_PERSISTENCE = 0.08  # travel over which the persistent error decays to 1/e
_MARGIN = 0.07  # so far outside a contact is followed: first touches are lighter than any calibrated
_SMOOTHING = 0.04  # the level directions are taken this far either way, over the fit's ripples
_EDGE = 0.05  # this far outside, extrapolating adds as much error as the model has inside

# Another day's errors are not correlated as the calibration's were, and no axis is ever exact.
_KEPT_CORRELATION = 0.25
_OPTIMISM = 1.5  # a held-out position has neighbours from the same stroke; a sweep has none
_LEAST_ERROR = 0.002  # of the typical deflection


class ContactModel:
    """A calibration prepared for tracking: in the plane z = `height`, or in three `dimensions`."""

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
        self._field = calibration._field.transformed(self.whitening)
        self._terms = pack_terms(self._field, self.height)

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
        return measure(states, self.dimensions, self._terms)

    def level_directions(self, first: Array, second: Array) -> tuple[Array, Array]:
        """For each of two states a covariance of unit trace, long where the reading changes least."""
        return level_directions(first, second, self.dimensions, _SMOOTHING * self.size, self._terms)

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
