"""Strapdown integration of each sample, and the sums over a block from which corrections are made."""

from typing import Annotated

from .._kernel import kernel
from ..geometry._scalar import (
    Quaternion,
    Vector,
    add,
    cross,
    dot,
    from_rotvec,
    multiply,
    norm,
    scale,
    subtract,
)
from ..sensors._record import Floats, Floats3, Floats3x3, get3, put3
from ..sensors._samples import GRAVITY
from ._kalman import ACC_BIAS, GYR_BIAS, GYR_MATRIX, VELOCITY, Kalman

Matrix = tuple[Vector, Vector, Vector]
ZERO = (0.0, 0.0, 0.0)


class Block:
    """Integrals over time, except the field's, which are sums over its readings."""

    duration: float
    gyr: Floats3  # as read
    gyr_squared: float
    acc: Floats3  # as read
    acc_norm: float
    acc_excess_squared: float  # of the norm over gravity: a sign of motion that needs no attitude
    force: Floats3  # in the level frame
    velocity: Floats3
    rotation: Floats3x3  # from the sensor to the level frame
    rotation_by_rate: Annotated[Floats, 3, 9]
    angle_doubt: float  # rad that clipped or lost samples may have hidden
    velocity_doubt: float
    readings: float
    mag: Floats3  # as read
    field: Floats3  # in the level frame, without the hard iron
    field_rotation: Floats3x3
    field_by_delay: Floats3


@kernel
def clear(block: Block) -> None:
    block.duration = block.gyr_squared = block.acc_norm = block.acc_excess_squared = 0.0
    block.angle_doubt = block.velocity_doubt = block.readings = 0.0
    for i in range(3):
        block.gyr[i] = block.acc[i] = block.force[i] = block.velocity[i] = 0.0
        block.mag[i] = block.field[i] = block.field_by_delay[i] = 0.0
        for j in range(3):
            block.rotation[i][j] = block.field_rotation[i][j] = 0.0
        for j in range(9):
            block.rotation_by_rate[i][j] = 0.0


@kernel
def as_matrix(q: Quaternion) -> Matrix:
    w, x, y, z = q
    return (
        (1.0 - 2.0 * (y * y + z * z), 2.0 * (x * y - w * z), 2.0 * (x * z + w * y)),
        (2.0 * (x * y + w * z), 1.0 - 2.0 * (x * x + z * z), 2.0 * (y * z - w * x)),
        (2.0 * (x * z - w * y), 2.0 * (y * z + w * x), 1.0 - 2.0 * (x * x + y * y)),
    )


@kernel
def times(matrix: Matrix, v: Vector) -> Vector:
    return (dot(matrix[0], v), dot(matrix[1], v), dot(matrix[2], v))


@kernel
def scaled_matrix(rows: Floats, factor: float) -> Matrix:
    return (scale(get3(rows[0]), factor), scale(get3(rows[1]), factor), scale(get3(rows[2]), factor))


@kernel
def accumulate(total: Floats, v: Vector, weight: float) -> None:
    total[0] += v[0] * weight
    total[1] += v[1] * weight
    total[2] += v[2] * weight


@kernel
def approach(mean: Floats, v: Vector, share: float) -> None:
    """Move a running mean by `share` of the way to `v`."""
    accumulate(mean, subtract(v, get3(mean)), min(share, 1.0))


@kernel
def corrected_rate(kalman: Kalman, gyr: Vector) -> Vector:
    value = kalman.value
    rate = subtract(gyr, get3(value, GYR_BIAS))
    errors = (get3(value, GYR_MATRIX), get3(value, GYR_MATRIX + 3), get3(value, GYR_MATRIX + 6))
    return subtract(rate, times(errors, rate))


@kernel
def turn(
    q: Quaternion, before: Vector, rate: Vector, dt: float, lost: float
) -> tuple[Quaternion, Quaternion]:
    """The attitude at the middle and the end of the period over which `rate` is the mean.

    The first `lost` seconds of `dt` had no sample of their own, and are bridged from the rate `before`.
    """
    if lost > 0.0:
        q = multiply(q, from_rotvec(scale(add(before, rate), 0.5 * lost)))
    dt -= lost
    coning = scale(cross(before, rate), dt / 12.0)
    half = from_rotvec(scale(add(rate, coning), 0.5 * dt))
    middle = multiply(q, half)
    return middle, multiply(middle, half)


@kernel
def add_readings(block: Block, gyr: Vector, acc: Vector, weight: float) -> None:
    block.duration += weight
    accumulate(block.gyr, gyr, weight)
    block.gyr_squared += dot(gyr, gyr) * weight
    accumulate(block.acc, acc, weight)
    size = norm(acc)
    block.acc_norm += size * weight
    block.acc_excess_squared += (size - GRAVITY) ** 2 * weight


@kernel
def add_motion(
    block: Block, kalman: Kalman, middle: Quaternion, rate: Vector, acc: Vector, dt: float
) -> Vector:
    """Integrate the velocity. Returns the specific force in the level frame."""
    rotation, value = as_matrix(middle), kalman.value
    force = times(rotation, subtract(acc, get3(value, ACC_BIAS)))
    value[VELOCITY] += force[0] * dt
    value[VELOCITY + 1] += force[1] * dt
    accumulate(block.force, force, dt)
    accumulate(block.velocity, (value[VELOCITY], value[VELOCITY + 1], 0.0), dt)
    for i in range(3):
        row, by_rate = scale(rotation[i], dt), block.rotation_by_rate[i]
        accumulate(block.rotation[i], row, 1.0)
        for j in range(3):
            put3(by_rate, add(get3(by_rate, 3 * j), scale(rate, row[j])), 3 * j)
    return force
