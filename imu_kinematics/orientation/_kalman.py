"""The filter's states and their covariance, changed one scalar equation at a time.

An equation is written into `row` and consumed by `shear` or `observe`. Rows are sparse, which is what makes
a filter of this size cheap.
"""

from typing import Annotated

from .._kernel import kernel
from ..sensors._record import Floats

# Where each state starts. Vectors are in the level frame (z up, heading left to the gyro) or the sensor's.
TILT = 0  # 2, rad; moved into the attitude quaternion after each correction
VELOCITY = 2  # 2, horizontal, m/s
HEADING = 4  # the turn from the level frame to east-north-up, rad
GYR_BIAS = 5  # 3, rad/s
GYR_MATRIX = 8  # 3×3, scale errors and misalignment
ACC_BIAS = 17  # 3, m/s²
HARD_IRON = 20  # 3, in units of the first field reading, as are the next two
EARTH_FIELD = 23  # north and up
LOCAL_FIELD = 25  # 3, the slowly changing departure from it
FIELD_DELAY = 28  # s by which the magnetometer lags the gyro
SIZE = 29

ATTITUDE = (TILT, TILT + 1, HEADING)
UNKNOWN_ANGLE_VARIANCE = 3.29  # of an angle spread evenly round the circle


class Kalman:
    value: Annotated[Floats, SIZE]
    correction: Annotated[Floats, SIZE]  # found by `observe`, not yet in `value`
    row: Annotated[Floats, SIZE]
    projection: Annotated[Floats, SIZE]  # covariance @ row
    covariance: Annotated[Floats, SIZE, SIZE]


@kernel
def _consume_row(kalman: Kalman) -> tuple[float, float]:
    """Fill `projection` and clear `row`. Returns the row's variance and its share of the correction."""
    row, projection, covariance = kalman.row, kalman.projection, kalman.covariance
    for j in range(SIZE):
        projection[j] = 0.0
    for i in range(SIZE):
        factor = row[i]
        if factor != 0.0:
            source = covariance[i]
            for j in range(SIZE):
                projection[j] += factor * source[j]
    variance = corrected = 0.0
    for i in range(SIZE):
        variance += row[i] * projection[i]
        corrected += row[i] * kalman.correction[i]
        row[i] = 0.0
    return max(variance, 0.0), corrected


@kernel
def shear(kalman: Kalman, state: int, noise_variance: float) -> None:
    """The error of `state` grows by `row` times the errors, and by noise."""
    variance, _ = _consume_row(kalman)
    projection, covariance = kalman.projection, kalman.covariance
    for i in range(SIZE):
        covariance[i][state] += projection[i]
    target = covariance[state]
    for i in range(SIZE):
        target[i] += projection[i]
    target[state] += variance + noise_variance


@kernel
def observe(kalman: Kalman, residual: float, noise_variance: float, first_state: int) -> None:
    """`row` times the errors was seen to be `residual`. States before `first_state` are left as they are."""
    variance, corrected = _consume_row(kalman)
    residual -= corrected
    weight = 1.0 / (variance + noise_variance)
    projection, covariance = kalman.projection, kalman.covariance
    for i in range(SIZE):
        target, own = covariance[i], projection[i]
        if i < first_state:
            for j in range(first_state, SIZE):
                target[j] -= own * projection[j] * weight
        else:
            kalman.correction[i] += own * weight * residual
            for j in range(SIZE):
                target[j] -= own * projection[j] * weight


@kernel
def apply_correction(kalman: Kalman) -> None:
    for i in range(SIZE):
        kalman.value[i] += kalman.correction[i]
        kalman.correction[i] = 0.0


@kernel
def scale_error(kalman: Kalman, state: int, factor: float) -> None:
    covariance = kalman.covariance
    for i in range(SIZE):
        covariance[state][i] *= factor
        covariance[i][state] *= factor


@kernel
def widen(kalman: Kalman, start: int, count: int, variance: float) -> None:
    for i in range(start, start + count):
        kalman.covariance[i][i] += variance


@kernel
def forget(kalman: Kalman, start: int, count: int, variance: float) -> None:
    """Keep these states' values, but with a new variance and no link to any other."""
    for i in range(start, start + count):
        scale_error(kalman, i, 0.0)
        kalman.covariance[i][i] = variance


@kernel
def restart(kalman: Kalman, start: int, count: int, variance: float) -> None:
    forget(kalman, start, count, variance)
    for i in range(start, start + count):
        kalman.value[i] = 0.0
