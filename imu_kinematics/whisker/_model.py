"""What the search and the filters assume about a contact: how it reads, and how wrong that reading can be.

    reading = field(contact) + offset + local error + noise

A state is the contact's two or three coordinates, then an offset and a local error for each field axis.
 The offset is what differs from the calibration's day, such as friction and the tare, and lasts
for the touch. The local error is the fit's own, and fades as the contact moves on. Each field axis is
measured in units of its held-out error.
"""

import math

import numpy as np

from .._arrays import Array
from .._errors import InputError
from .._kernel import entry
from ..geometry._scalar import Vector
from ._calibration import WhiskerCalibration
from ._field_kernels import field_at, measure, pack_terms, slopes_at
from ._region import FLATNESS

# As shares of the calibration's RMS deflection:
_LEAST_ERROR = 0.003  # no axis repeats better, however well it was fitted
_OFFSET = 0.005  # σ of the offset

# In held-out errors:
_LOCAL_ERROR = 1.3  # σ; a held-out position has neighbours from the same stroke, and a sweep has none
_NOISE = 1.0  # σ of what is new with every reading

# As shares of the calibrated region's size:
SPACING = 0.01  # of places that count as different: marks, readings kept, points of the contour
_PERSISTENCE = 0.08  # travel over which the local error fades to 1/e
_MARGIN = 0.1  # so far outside a contact is followed: first touches are lighter than any calibrated
_SMOOTHING = 0.07  # slopes are taken this far either way, over the fit's ripples

_JITTER = 0.2  # of `repeatability`: the σ by which a single pose is off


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
        held_out = np.sqrt(calibration.error_covariance.diagonal())
        self.units = np.hypot(held_out, _LEAST_ERROR * self.typical_deflection)
        offsets = _OFFSET * self.typical_deflection / self.units
        self.error_variances = np.r_[offsets, [_LOCAL_ERROR] * self.axes] ** 2  # at first touch
        self.reading_variances = offsets**2 + _LOCAL_ERROR**2 + _NOISE**2
        self.centre = self.as_point(calibration.positions.mean(0))
        self._jitter = _JITTER * repeatability
        self._noise = _NOISE**2 * np.eye(self.axes)
        self._field = calibration._field.transformed(np.diag(1 / self.units))
        self._terms = pack_terms(self._field, self.height)
        slopes = self._field.linearise(self._region.positions)[1]
        steepness = float(np.median(np.linalg.norm(slopes, axis=(1, 2))))
        self.repeat_error = math.hypot(1.0, steepness * self._jitter)  # of a reading while the base is still

    def transition(self, motion: Array, travel: float, drift_variance: float) -> tuple[Array, Array, Array]:
        """F, c and Q of x ← F x + c, for a contact that is fixed in the world. `motion` is its [A | c]."""
        kept = math.exp(-travel / (_PERSISTENCE * self.size))
        return _transition(motion, self.axes, drift_variance, kept, (1 - kept**2) * _LOCAL_ERROR**2)

    def measure(self, states: Array) -> Array:
        """The reading that each row of `states` stands for."""
        return measure(states, self.dimensions, self._terms)

    def field_at(self, state: Array) -> Array:
        """The reading at a state's contact, were there no errors."""
        return field_at(state[: self.dimensions], self._terms)

    def linearise(self, contacts: Array) -> tuple[Array, Array]:
        """The field (n, axes) at many contacts, and its Jacobians (n, axes, dimensions)."""
        values, jacobians = self._field.linearise(self._padded(contacts))
        return values, jacobians[:, :, : self.dimensions]

    def slopes(self, state: Array) -> Array:
        """The field's smoothed Jacobian at a state's contact."""
        return slopes_at(state, self.dimensions, _SMOOTHING * self.size, self._terms)

    def noise(self, slopes: Array, distance_outside: float) -> Array:
        """The covariance of a reading's own error, for each Jacobian in `slopes`. It grows outside."""
        growth = 1 + max(distance_outside / self.margin, 0.0) ** 2
        jitter = self._jitter * slopes
        # For one small matrix, dot takes half the time of matmul.
        spread = jitter.dot(jitter.T) if jitter.ndim == 2 else jitter @ jitter.swapaxes(1, 2)
        return spread + (self._noise if growth == 1 else growth * self._noise)

    def bounds(self) -> tuple[Array, Array]:
        """A box around all that is followed."""
        positions = self._region.positions[:, : self.dimensions]
        return positions.min(0) - self.margin, positions.max(0) + self.margin

    def as_point(self, state: Array) -> Vector:
        values = state.tolist()
        return values[0], values[1], values[2] if self.dimensions == 3 else self.height

    def distance_outside(self, point: Vector) -> float:
        return self._region.distance_outside(*point[: self._region.positions.shape[1]])

    def distances_outside(self, contacts: Array) -> Array:
        return self._region.distances_outside(self._padded(contacts))

    def _padded(self, contacts: Array) -> Array:
        return np.column_stack([contacts, *(np.full(len(contacts), z) for z in self._padding)])


@entry
def _transition(
    motion: Array, axes: int, drift: float, kept: float, renewed: float
) -> tuple[Array, Array, Array]:
    dimensions = len(motion)
    size = dimensions + 2 * axes
    matrix, shift, noise = np.zeros((size, size)), np.zeros(size), np.zeros((size, size))
    for row in range(size):
        if row < dimensions:
            for column in range(dimensions):
                matrix[row, column] = motion[row, column]
            shift[row], noise[row, row] = motion[row, dimensions], drift
        elif row < size - axes:
            matrix[row, row] = 1.0
        else:
            matrix[row, row], noise[row, row] = kept, renewed
    return matrix, shift, noise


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
