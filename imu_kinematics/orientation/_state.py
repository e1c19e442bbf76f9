"""Everything the filter remembers, and the estimate that is read from it."""

import math
from typing import Annotated

from .._kernel import kernel
from ..geometry._scalar import (
    Matrix,
    Vector,
    add,
    as_matrix,
    direction,
    dot,
    from_rotvec,
    multiply,
    norm,
    normalize,
    rotate,
    scale,
    times,
)
from ..sensors._clock import Clock, scatter
from ..sensors._record import Floats, Floats3, Floats3x3, Floats4, get3, get4, put3, put4
from ._bias import Rest, narrow_bias
from ._block import Block
from ._doubts import Doubts
from ._faults import Faults, wobble_variance
from ._field import Compass, lasting_variance
from ._gravity import Motion
from ._kalman import (
    DRIFT,
    EARTH_FIELD,
    GRAVITY,
    GYR_BIAS,
    UNKNOWN_ANGLE_VARIANCE,
    Kalman,
    covariance_of,
    project,
)
from ._tuning import Tuning

COUNT_NAMES = (
    "unusable",
    "unusable_field",
    "repeated_stamp",
    "late",
    "gaps",
    "rewinds",
    "saturated",
    "realignments",
    "undersampled",
)
UNUSABLE, UNUSABLE_FIELD, REPEATED_STAMP, LATE, GAPS, REWINDS = range(6)
SATURATED, REALIGNMENTS, UNDERSAMPLED = range(6, 9)

CONVERGED_TILT = 0.045  # rad, 1σ about each axis
UNCONVERGED_TILT = 0.05  # rad, a little more, lest the flag flicker
WITHOUT_FIELD = 0.75  # of those two, as nothing then tells a lasting push from the gyro's bias
STAMP_SPREAD = 0.4  # the σ of a stamp's error, as a share of the stamps' scatter


class State:
    kalman: Kalman
    constant_dt: float  # zero to use the stamps
    latency: float
    started: bool
    rewound: bool  # the last single sample was not taken, as time went back
    t: float
    clock: Clock
    frozen_run: int  # samples in a row with the same stamp
    has_field: bool  # a reading waits for the next IMU sample
    field_t: float
    field: Floats3
    field_elapsed: float
    field_offset: float
    q_frame_sensor: Floats4
    q_level_frame: Floats4  # these three as of the last correction
    q_world_frame: Floats4
    slow_covariance: Floats3x3
    tuning: Tuning
    block: Block
    doubts: Doubts
    motion: Motion
    rest: Rest
    compass: Compass
    faults: Faults
    counts: Annotated[Floats, len(COUNT_NAMES)]
    quat: Floats4
    covariance: Floats3x3
    gyr_bias: Floats3
    converged: bool


@kernel
def _narrowed(kalman: Kalman, start: int, pull: Vector) -> Vector:
    return add(get3(kalman.value, start), times(covariance_of(kalman, start, GYR_BIAS), pull))


@kernel
def _level(state: State, gravity: Vector) -> Matrix:
    """Stand the level frame upright by the shortest turn. Returns the rotation from the frame to it."""
    x, y, z = rotate(get4(state.q_level_frame), direction(gravity))
    upright = (1.0 + z, y, -x, 0.0) if z > -1.0 + 1e-12 else (0.0, 1.0, 0.0, 0.0)
    put4(state.q_level_frame, normalize(multiply(upright, get4(state.q_level_frame))))
    return as_matrix(get4(state.q_level_frame))


@kernel
def read_world(state: State) -> None:
    """Find the world in the frame, from gravity and the earth's field, and the covariance of that."""
    kalman, compass, tuning = state.kalman, state.compass, state.tuning
    pull, gain = narrow_bias(kalman, tuning, compass.unit > 0.0)
    gravity, earth = _narrowed(kalman, GRAVITY, pull), _narrowed(kalman, EARTH_FIELD, pull)
    put3(state.gyr_bias, _narrowed(kalman, GYR_BIAS, pull))
    put3(compass.earth, earth)
    x, y, z = times(_level(state, gravity), earth)
    drift = kalman.value[DRIFT] + dot(get3(kalman.covariance[DRIFT], GYR_BIAS), pull)
    heading = math.atan2(x, y) if compass.has_north else drift
    put4(state.q_world_frame, multiply(from_rotvec((0.0, 0.0, heading)), get4(state.q_level_frame)))

    # How the turns about east, north and up that would mend the estimate depend on the states' errors.
    east, north, _ = as_matrix(get4(state.q_world_frame))
    by_gravity = 1.0 / max(norm(gravity), 1e-3)
    put3(kalman.jacobian[0], scale(north, by_gravity), GRAVITY)
    put3(kalman.jacobian[1], scale(east, -by_gravity), GRAVITY)
    if compass.has_north:
        by_field = scale(east, 1.0 / max(math.hypot(x, y), 1e-3))
        put3(kalman.jacobian[2], by_field, EARTH_FIELD)
        put3(kalman.jacobian[2], scale(by_field, -z * by_gravity), GRAVITY)
        lasting = lasting_variance(compass, tuning, by_field)
    else:
        kalman.jacobian[2][DRIFT] = 1.0
        lasting = tuning.tilt_floor**2
    project(kalman)
    _narrow_covariance(state, pull, gain)
    _add_unlearnt(state, lasting)


@kernel
def _narrow_covariance(state: State, pull: Vector, gain: Matrix) -> None:
    """Only the heading's narrows. The tilt's covers either prior, as a drone's lean can hide a large bias."""
    projection, spread, covariance = state.kalman.projection, state.kalman.spread, state.slow_covariance
    with_bias = (get3(projection[0], GYR_BIAS), get3(projection[1], GYR_BIAS), get3(projection[2], GYR_BIAS))
    shift = times(with_bias, pull)
    for i in range(3):
        put3(covariance[i], add(get3(spread[i]), scale(shift, shift[i])))
    narrow = max(spread[2][2] - dot(with_bias[2], times(gain, with_bias[2])), 0.0)
    factor = math.sqrt(narrow / covariance[2][2]) if covariance[2][2] > 0.0 else 0.0
    for i in range(3):
        covariance[i][2] *= factor
        covariance[2][i] *= factor


@kernel
def _add_unlearnt(state: State, heading_variance: float) -> None:
    """Add what the Kalman filter leaves out, and cap the covariance where an angle is simply not known."""
    covariance, compass = state.slow_covariance, state.compass
    tilt_variance = state.tuning.tilt_floor**2 + wobble_variance(state.faults)
    has_lost_north = compass.unit > 0.0 and not compass.has_north
    for i in range(3):
        covariance[i][i] += tilt_variance if i < 2 else heading_variance
        is_unknown = state.faults.suspicion > 0 or (i == 2 and has_lost_north)
        if is_unknown or not covariance[i][i] < UNKNOWN_ANGLE_VARIANCE:
            for j in range(3):
                covariance[i][j] = covariance[j][i] = 0.0
            covariance[i][i] = UNKNOWN_ANGLE_VARIANCE


@kernel
def publish(state: State, rate: Vector) -> None:
    q = multiply(get4(state.q_world_frame), get4(state.q_frame_sensor))
    if state.latency != 0.0:
        q = multiply(q, from_rotvec(scale(rate, state.latency)))
    put4(state.quat, q)
    timing = state.tuning.timing_floor**2 + (0.5 * state.clock.period) ** 2
    timing += (STAMP_SPREAD * scatter(state.clock)) ** 2
    smear, hidden = rotate(q, rate), (state.block.angle_doubt + state.doubts.lost_angle) ** 2
    covariance, slow = state.covariance, state.slow_covariance
    for i in range(3):
        for j in range(i + 1):
            covariance[i][j] = covariance[j][i] = slow[i][j] + timing * smear[i] * smear[j]
        covariance[i][i] += hidden
    tilt_variance = 0.5 * (slow[0][0] + slow[1][1]) + hidden
    limit = UNCONVERGED_TILT if state.converged else CONVERGED_TILT
    state.converged = tilt_variance < (limit if state.compass.unit > 0.0 else WITHOUT_FIELD * limit) ** 2
