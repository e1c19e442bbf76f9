"""Everything the filter remembers, and the estimate that is read from it."""

import math
from typing import Annotated

from .._kernel import kernel
from ..geometry._scalar import Vector, from_rotvec, multiply, rotate, scale
from ..sensors._clock import Clock, scatter
from ..sensors._record import Floats, Floats3, Floats3x3, Floats4, get4, put3, put4
from ._block import Block
from ._faults import Clipping, Faults, wobble_variance
from ._heading import Compass, lasting_variance
from ._inertial import Inertial
from ._kalman import ATTITUDE, HEADING, UNKNOWN_ANGLE_VARIANCE, Kalman
from ._rest import Rest

COUNT_NAMES = (
    "unusable",
    "unusable_field",
    "repeated_stamp",
    "late",
    "gaps",
    "rewinds",
    "saturated",
    "realignments",
)
UNUSABLE, UNUSABLE_FIELD, REPEATED_STAMP, LATE, GAPS, REWINDS, SATURATED, REALIGNMENTS = range(8)

# What the model leaves out, 1σ: the sensor's nonlinearity, the room's lasting field, the sampling instant.
TILT_FLOOR = 0.005  # rad
HEADING_FLOOR = 0.015  # rad
TIMING_FLOOR = 0.002  # s
CONVERGED_TILT = 0.09  # rad, 1σ about each axis; twice this ends convergence


class State:
    constant_dt: float  # zero to use the stamps
    latency: float
    started: bool
    t: float
    clock: Clock
    last_gyr: Floats3
    last_acc: Floats3
    has_field: bool  # a reading waits for the next IMU sample
    field_t: float
    field: Floats3
    field_elapsed: float
    field_offset: float
    saturated_for: float  # s for which the flag stays up
    clipped_for: float
    entry_slope: float  # rad/s², with which the gyro ran into its limit
    last_gyr_change: float
    lost_angle: float  # rad that the present run of clipped samples may have hidden
    gyr_clipping: Clipping
    acc_clipping: Clipping
    q_level_sensor: Floats4
    q_world_level: Floats4
    slow_covariance: Floats3x3  # as of the last correction
    block: Block
    inertial: Inertial
    rest: Rest
    compass: Compass
    faults: Faults
    kalman: Kalman
    counts: Annotated[Floats, len(COUNT_NAMES)]
    quat: Floats4
    covariance: Floats3x3
    saturated: bool
    converged: bool


@kernel
def refresh_world(state: State) -> None:
    """Take over the Kalman filter's heading and covariance."""
    kalman, covariance = state.kalman, state.slow_covariance
    q_world_level = from_rotvec((0.0, 0.0, kalman.value[HEADING]))
    put4(state.q_world_level, q_world_level)
    for i in range(3):
        row = kalman.covariance[ATTITUDE[i]]
        put3(covariance[i], rotate(q_world_level, (row[ATTITUDE[0]], row[ATTITUDE[1]], row[ATTITUDE[2]])))
    for j in range(3):
        column = rotate(q_world_level, (covariance[0][j], covariance[1][j], covariance[2][j]))
        for i in range(3):
            covariance[i][j] = column[i]
    heading_floor = HEADING_FLOOR if state.compass.has_reference else TILT_FLOOR
    covariance[2][2] += heading_floor**2 + lasting_variance(state.compass)
    covariance[2][2] = min(covariance[2][2], max(kalman.covariance[HEADING][HEADING], UNKNOWN_ANGLE_VARIANCE))
    for i in range(2):
        covariance[i][i] += TILT_FLOOR**2 + wobble_variance(state.faults)
    if state.faults.suspicion:
        for i in range(3):
            covariance[i][i] = max(covariance[i][i], UNKNOWN_ANGLE_VARIANCE)


@kernel
def publish(state: State, rate: Vector) -> None:
    q = multiply(get4(state.q_world_level), get4(state.q_level_sensor))
    if state.latency != 0.0:
        q = multiply(q, from_rotvec(scale(rate, state.latency)))
    put4(state.quat, q)
    timing = math.sqrt(TIMING_FLOOR**2 + (0.5 * state.clock.period) ** 2 + (0.4 * scatter(state.clock)) ** 2)
    smear = scale(rotate(q, rate), timing)
    covariance, slow = state.covariance, state.slow_covariance
    for i in range(3):
        for j in range(i + 1):
            covariance[i][j] = covariance[j][i] = slow[i][j] + smear[i] * smear[j]
        covariance[i][i] += state.block.angle_doubt**2 + state.lost_angle**2
    tilt_variance = 0.5 * (slow[0][0] + slow[1][1]) + state.lost_angle**2
    state.converged = tilt_variance < (2.0 * CONVERGED_TILT if state.converged else CONVERGED_TILT) ** 2
    state.saturated = state.saturated_for > 0.0
