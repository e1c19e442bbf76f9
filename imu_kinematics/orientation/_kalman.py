"""The filter's states and their covariance, changed by three equations at a time.

Equations are written into `jacobian`, and consumed by `project`, `shear` or `observe`. They are sparse, which
is what makes a filter of this size cheap.
"""

import math
from typing import Annotated

from .._kernel import kernel
from ..geometry._scalar import Matrix, Vector, add, dot, scale, times
from ..sensors._record import Floats, Floats3x3, get3, put3

# Where each state starts; most are vectors. The "frame" is the one that the gyro holds nearly still.
GRAVITY = 0  # m/s² upwards, in the frame
VELOCITY = 3  # m/s, in the frame
EARTH_FIELD = 6  # in the frame, and in units of the first reading, as are the next two
DISTURBANCE = 9  # in the frame
HARD_IRON = 12  # in the sensor's axes, as are the next four
GYR_BIAS = 15  # rad/s
GYR_MATRIX = 18  # 3×3 scale errors and misalignment
ACC_BIAS = 27  # m/s²
COURSE = 30  # m/s, the part of the velocity that turns with the sensor
DRIFT = 33  # one: rad about the vertical from the levelled frame to the world, for want of a field
FIELD_DELAY = 34  # one: s by which the magnetometer lags the gyro
SIZE = 36  # one is spare, as processors take four numbers at a time

UNKNOWN_ANGLE_VARIANCE = math.pi**2 / 3  # of an angle spread evenly round the circle


class Kalman:
    value: Annotated[Floats, SIZE]
    covariance: Annotated[Floats, SIZE, SIZE]
    jacobian: Annotated[Floats, 3, SIZE]
    used: Annotated[Floats, SIZE]  # the states that it holds
    projection: Annotated[Floats, 3, SIZE]  # jacobian @ covariance
    spread: Floats3x3  # projection @ jacobian.T


@kernel
def depend(kalman: Kalman, state: int, matrix: Matrix) -> None:
    """The three equations hold `matrix` times the vector at `state`."""
    for i in range(3):
        put3(kalman.jacobian[i], matrix[i], state)


@kernel
def project(kalman: Kalman) -> None:
    """Fill `projection` and `spread`, and clear `jacobian`."""
    jacobian, a, b, c = kalman.jacobian, kalman.projection[0], kalman.projection[1], kalman.projection[2]
    for j in range(SIZE):
        a[j] = b[j] = c[j] = 0.0
    count = 0
    for state in range(SIZE):
        kalman.used[count] = state
        count += abs(jacobian[0][state]) + abs(jacobian[1][state]) + abs(jacobian[2][state]) > 0.0
    for index in range(count):
        state = int(kalman.used[index])
        x, y, z, source = jacobian[0][state], jacobian[1][state], jacobian[2][state], kalman.covariance[state]
        for j in range(SIZE):
            own = source[j]
            a[j] += x * own
            b[j] += y * own
            c[j] += z * own
    first = second = third = (0.0, 0.0, 0.0)
    for index in range(count):
        state = int(kalman.used[index])
        column = (a[state], b[state], c[state])
        first = add(first, scale(column, jacobian[0][state]))
        second = add(second, scale(column, jacobian[1][state]))
        third = add(third, scale(column, jacobian[2][state]))
        jacobian[0][state] = jacobian[1][state] = jacobian[2][state] = 0.0
    for i, row in enumerate((first, second, third)):
        put3(kalman.spread[i], row)


@kernel
def shear(
    kalman: Kalman, states: tuple[int, ...], weights: tuple[Vector, ...], noise_variance: float
) -> None:
    """The errors of these `states` each grow by their `weights` times the equations, and their noise."""
    project(kalman)
    covariance, a, b, c = kalman.covariance, kalman.projection[0], kalman.projection[1], kalman.projection[2]
    spread = (get3(kalman.spread[0]), get3(kalman.spread[1]), get3(kalman.spread[2]))
    for i in range(len(states)):
        own, (x, y, z), target = states[i], weights[i], covariance[states[i]]
        for j in range(SIZE):
            target[j] += x * a[j] + y * b[j] + z * c[j]
        shared = add(
            add((a[own], b[own], c[own]), times(spread, weights[i])), scale(weights[i], noise_variance)
        )
        for j in range(len(states)):
            target[states[j]] += dot(shared, weights[j])
    for own in states:
        for j in range(SIZE):
            covariance[j][own] = covariance[own][j]


@kernel
def observe(kalman: Kalman, residual: Vector, noise_variance: float) -> None:
    """The equations were seen to be off by `residual`.

    Whitening them by the Cholesky factor of their variance keeps the covariance exactly symmetric.
    """
    project(kalman)
    spread, a, b, c = kalman.spread, kalman.projection[0], kalman.projection[1], kalman.projection[2]
    by_a = 1.0 / math.sqrt(max(spread[0][0], 0.0) + noise_variance)
    ba, ca = spread[1][0] * by_a, spread[2][0] * by_a
    by_b = 1.0 / math.sqrt(max(spread[1][1] - ba * ba, 0.0) + noise_variance)
    cb = (spread[2][1] - ca * ba) * by_b
    by_c = 1.0 / math.sqrt(max(spread[2][2] - ca * ca - cb * cb, 0.0) + noise_variance)
    x = residual[0] * by_a
    y = (residual[1] - ba * x) * by_b
    z = (residual[2] - ca * x - cb * y) * by_c
    for j in range(SIZE):
        a[j] *= by_a
        b[j] = (b[j] - ba * a[j]) * by_b
        c[j] = (c[j] - ca * a[j] - cb * b[j]) * by_c
    for i in range(SIZE):
        own_a, own_b, own_c = a[i], b[i], c[i]
        if own_a != 0.0 or own_b != 0.0 or own_c != 0.0:
            kalman.value[i] += own_a * x + own_b * y + own_c * z
            target = kalman.covariance[i]
            for j in range(SIZE):
                target[j] -= own_a * a[j] + own_b * b[j] + own_c * c[j]


@kernel
def rescale(kalman: Kalman, start: int, count: int, factor: float) -> None:
    """Multiply these states, and their errors, by `factor`."""
    covariance = kalman.covariance
    for i in range(start, start + count):
        kalman.value[i] *= factor
        for j in range(SIZE):
            covariance[i][j] *= factor
        for j in range(SIZE):
            covariance[j][i] *= factor


@kernel
def widen(kalman: Kalman, start: int, count: int, variance: float) -> None:
    for i in range(start, start + count):
        kalman.covariance[i][i] += variance


@kernel
def fade(kalman: Kalman, start: int, kept: float, variance: float) -> None:
    """A step of a vector that is a Gauss-Markov process of this `variance`."""
    rescale(kalman, start, 3, kept)
    widen(kalman, start, 3, variance * (1.0 - kept * kept))


@kernel
def restart(kalman: Kalman, start: int, count: int, variance: float) -> None:
    """Set these states to zero, with a new variance and no link to any other."""
    rescale(kalman, start, count, 0.0)
    widen(kalman, start, count, variance)


@kernel
def covariance_of(kalman: Kalman, first: int, second: int) -> Matrix:
    rows = kalman.covariance
    return (get3(rows[first], second), get3(rows[first + 1], second), get3(rows[first + 2], second))
