"""Strapdown integration of each sample, and the sums over a block from which corrections are made."""

from typing import Annotated

from .._kernel import kernel
from ..geometry._scalar import (
    Matrix,
    Quaternion,
    Vector,
    add,
    as_matrix,
    cross,
    dot,
    from_rotvec,
    multiply,
    norm,
    scale,
    subtract,
    times,
)
from ..sensors._record import Floats, Floats3, Floats3x3, get3, put3
from ._kalman import ACC_BIAS, GRAVITY, GYR_BIAS, GYR_MATRIX, VELOCITY, Kalman

ZERO = (0.0, 0.0, 0.0)


class Block:
    """Integrals over time, except the field's, which are sums over its readings."""

    duration: float
    gyr: Floats3  # as read
    gyr_squared: float
    acc: Floats3  # as read
    acc_norm: float
    push: Floats3  # the acceleration in the frame, without gravity
    push_squared: float
    velocity: Floats3
    rotation: Floats3x3  # from the sensor to the frame
    rotation_by_rate: Annotated[Floats, 3, 9]
    angle_doubt: float  # rad that clipped or lost samples may have hidden
    velocity_doubt: float  # m/s, likewise
    angle_variance: float  # rad², from movement between samples that are far apart
    readings: float
    mag: Floats3  # as read
    field: Floats3  # in the frame, without the hard iron
    field_rotation: Floats3x3
    field_by_delay: Floats3


@kernel
def clear_field(block: Block) -> None:
    block.readings = 0.0
    for i in range(3):
        block.mag[i] = block.field[i] = block.field_by_delay[i] = 0.0
        put3(block.field_rotation[i], ZERO)


@kernel
def clear(block: Block) -> None:
    block.duration = block.gyr_squared = block.acc_norm = block.push_squared = 0.0
    block.angle_doubt = block.velocity_doubt = block.angle_variance = 0.0
    for i in range(3):
        block.gyr[i] = block.acc[i] = block.push[i] = block.velocity[i] = 0.0
        put3(block.rotation[i], ZERO)
        for j in range(9):
            block.rotation_by_rate[i][j] = 0.0
    clear_field(block)


@kernel
def scaled3(values: Floats, factor: float) -> Vector:
    return (values[0] * factor, values[1] * factor, values[2] * factor)


@kernel
def scaled3x3(rows: Floats, factor: float) -> Matrix:
    return (scaled3(rows[0], factor), scaled3(rows[1], factor), scaled3(rows[2], factor))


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
def rate_squared(block: Block, bias: Vector) -> float:
    """The mean square of the rate less `bias`."""
    return max((block.gyr_squared - 2.0 * dot(get3(block.gyr), bias)) / block.duration + dot(bias, bias), 0.0)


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
    coning = scale(cross(before, rate), dt / 12.0)  # Bortz's term, for a rate that changes linearly
    half = from_rotvec(scale(add(rate, coning), 0.5 * dt))
    middle = multiply(q, half)
    return middle, multiply(middle, half)


@kernel
def add_sample(
    block: Block, kalman: Kalman, middle: Quaternion, rate: Vector, gyr: Vector, acc: Vector, dt: float
) -> None:
    """Integrate the velocity, and add to the sums."""
    rotation, value = as_matrix(middle), kalman.value
    push = subtract(times(rotation, subtract(acc, get3(value, ACC_BIAS))), get3(value, GRAVITY))
    velocity = add(get3(value, VELOCITY), scale(push, dt))
    put3(value, velocity, VELOCITY)
    block.duration += dt
    block.gyr_squared += dot(gyr, gyr) * dt
    block.acc_norm += norm(acc) * dt
    block.push_squared += dot(push, push) * dt
    accumulate(block.gyr, gyr, dt)
    accumulate(block.acc, acc, dt)
    accumulate(block.push, push, dt)
    accumulate(block.velocity, velocity, dt)
    for i in range(3):
        row, by_rate = scale(rotation[i], dt), block.rotation_by_rate[i]
        accumulate(block.rotation[i], row, 1.0)
        for j in range(3):
            put3(by_rate, add(get3(by_rate, 3 * j), scale(rate, row[j])), 3 * j)
