"""Tilt and the inertial sensors' errors, from the knowledge that a body's velocity stays bounded."""

import math

from .._kernel import kernel
from ..geometry._scalar import Quaternion, Vector, add, dot, from_rotvec, norm, scale
from ..sensors._record import Floats3, get3, put3
from ..sensors._samples import GRAVITY
from ._block import ZERO, Block
from ._kalman import (
    ACC_BIAS,
    ATTITUDE,
    GYR_BIAS,
    GYR_MATRIX,
    HEADING,
    TILT,
    UNKNOWN_ANGLE_VARIANCE,
    VELOCITY,
    Kalman,
    forget,
    observe,
    restart,
    scale_error,
    shear,
    widen,
)
from ._rest import LARGEST_BIAS

# What a consumer MEMS unit may be off by, 1σ.
GYR_BIAS_SPREAD = 0.01  # rad/s
LARGE_BIAS_SPREAD = 0.05  # rad/s, once the bias has shown itself to be untypical
UNTYPICAL_BIAS = 0.025  # rad/s
GYR_MATRIX_SPREAD = 0.003
ACC_BIAS_SPREAD = 0.07  # m/s²
# Random walks, per √s.
ANGLE_WALK = 3e-4  # rad
ANGLE_WALK_BY_RATE = 7e-4  # rad per rad/s
GYR_BIAS_WALK = 1e-4
ACC_BIAS_WALK = 1e-4
VELOCITY_WALK = 0.01
# The velocity is taken for noise around zero, as large as it has lately been.
STILL_VELOCITY_NOISE = 0.03  # m/s √s
SPEED_CORRELATION = 1.0  # s
SPEED_MEMORY = 3.0  # s
TOP_SPEED = 3.0  # m/s
LOST_VELOCITY = 2.0  # m/s of doubt

ALIGNMENT_TIME = 1.0  # s
ALIGNED_TILT = 0.25  # rad, 1σ
SPEED_BY_ACCELERATION = 0.25  # s, for a limb
LEAST_SPEED = 0.25  # m/s, since a short look cannot rule out a gentle push
ACTIVITY_MEMORY = 1.0  # s
# Beyond these, the tilt is taken to be lost. A false alarm costs degrees, so they are generous.
RUNAWAY_MEMORY = 2.0  # s
RUNAWAY_SPEED = 4.5  # m/s
RUNAWAY_BY_ACTIVITY = 1.2  # s
STEADY_TIME = 0.55  # s
STEADY_MISMATCH = 0.2  # rad


class Inertial:
    aligning: bool
    aligned_for: float  # s of force averaged so far
    expects_large_bias: bool
    speed_squared: float
    activity_squared: float  # of the acceleration's norm less gravity
    runaway: Floats3  # the velocity gained lately, left uncorrected


@kernel
def assume_typical_sensor(kalman: Kalman) -> None:
    restart(kalman, GYR_BIAS, 3, GYR_BIAS_SPREAD**2)
    restart(kalman, GYR_MATRIX, 9, GYR_MATRIX_SPREAD**2)
    restart(kalman, ACC_BIAS, 3, ACC_BIAS_SPREAD**2)


@kernel
def _likely_speed(inertial: Inertial) -> float:
    return LEAST_SPEED + SPEED_BY_ACCELERATION * math.sqrt(inertial.activity_squared)


@kernel
def begin_alignment(inertial: Inertial, tilt_sigma: float) -> None:
    """Take the mean force for the vertical awhile, which unlike a linear filter works from any error.

    The present tilt, good to `tilt_sigma`, counts for as many seconds as would have given that accuracy.
    """
    inertial.aligning = True
    worth = _likely_speed(inertial) / (GRAVITY * tilt_sigma) if tilt_sigma < 1.0 else 0.0
    inertial.aligned_for = min(worth, 0.5 * ALIGNMENT_TIME)


@kernel
def align(inertial: Inertial, force: Vector, weight: float) -> Quaternion:
    """The turn of the level frame that keeps the mean force vertical."""
    x, y, z = force
    z += GRAVITY * inertial.aligned_for / weight
    inertial.aligned_for += weight
    sideways = math.hypot(x, y)
    axis = (y / sideways, -x / sideways, 0.0) if sideways > 0.0 else (1.0, 0.0, 0.0)
    return from_rotvec(scale(axis, math.atan2(sideways, z)))


@kernel
def alignment_variance(inertial: Inertial) -> float:
    sigma = _likely_speed(inertial) / (GRAVITY * inertial.aligned_for)
    return min(sigma * sigma, 1.0)


@kernel
def is_aligned(inertial: Inertial) -> bool:
    if inertial.aligned_for < ALIGNMENT_TIME:
        return False
    return alignment_variance(inertial) < ALIGNED_TILT**2 or inertial.aligned_for > 4.0 * ALIGNMENT_TIME


@kernel
def end_alignment(inertial: Inertial, kalman: Kalman, block: Block) -> None:
    inertial.aligning = False
    inertial.speed_squared = min(_likely_speed(inertial), TOP_SPEED) ** 2
    restart(kalman, TILT, 2, alignment_variance(inertial))
    half_age = 0.5 * inertial.aligned_for / block.duration  # the bias has acted since the mean force's time
    for axis in range(2):
        put3(kalman.row, scale(get3(block.rotation[axis]), -half_age), GYR_BIAS)
        shear(kalman, TILT + axis, 0.0)
    restart(kalman, VELOCITY, 2, 0.04 + 4.0 * inertial.speed_squared)
    put3(inertial.runaway, ZERO)


@kernel
def predict(kalman: Kalman, block: Block) -> None:
    """Carry the covariance through the block."""
    duration, row = block.duration, kalman.row
    walk = ANGLE_WALK**2 * duration + ANGLE_WALK_BY_RATE**2 * block.gyr_squared + block.angle_doubt**2
    for axis in range(3):
        put3(row, scale(get3(block.rotation[axis]), -1.0), GYR_BIAS)
        for i in range(9):
            row[GYR_MATRIX + i] = -block.rotation_by_rate[axis][i]
        shear(kalman, ATTITUDE[axis], walk)
    for axis in range(2):
        row[TILT + 1 - axis] = GRAVITY * duration * (1 - 2 * axis)
        put3(row, scale(get3(block.rotation[axis]), -1.0), ACC_BIAS)
        shear(kalman, VELOCITY + axis, VELOCITY_WALK**2 * duration + block.velocity_doubt**2)
    let_sensor_drift(kalman, duration)
    heading_variance = kalman.covariance[HEADING][HEADING]
    if heading_variance > UNKNOWN_ANGLE_VARIANCE:
        scale_error(kalman, HEADING, math.sqrt(UNKNOWN_ANGLE_VARIANCE / heading_variance))


@kernel
def let_sensor_drift(kalman: Kalman, duration: float) -> None:
    widen(kalman, GYR_BIAS, 3, GYR_BIAS_WALK**2 * duration)
    widen(kalman, ACC_BIAS, 3, ACC_BIAS_WALK**2 * duration)


@kernel
def bound_velocity(inertial: Inertial, kalman: Kalman, block: Block) -> None:
    if block.velocity_doubt > LOST_VELOCITY:  # a blow or a glitch: easier to begin the velocity again
        restart(kalman, VELOCITY, 2, 1.0 + inertial.speed_squared)
        put3(inertial.runaway, ZERO)
        return
    duration = block.duration
    velocity = scale(get3(block.velocity), 1.0 / duration)
    speed_squared = min(dot(velocity, velocity), TOP_SPEED**2)
    inertial.speed_squared += duration / SPEED_MEMORY * (speed_squared - inertial.speed_squared)
    noise = (STILL_VELOCITY_NOISE**2 + SPEED_CORRELATION * inertial.speed_squared) / duration
    for axis in range(2):
        kalman.row[VELOCITY + axis] = 1.0
        observe(kalman, -velocity[axis], noise, TILT)


@kernel
def follow_activity(inertial: Inertial, block: Block) -> None:
    excess_squared = block.acc_excess_squared / block.duration
    memory = min(ACTIVITY_MEMORY, inertial.aligned_for) if inertial.aligning else ACTIVITY_MEMORY
    share = min(block.duration / memory, 1.0)
    inertial.activity_squared += share * (excess_squared - inertial.activity_squared)


@kernel
def is_tilt_lost(inertial: Inertial, block: Block, steady_for: float) -> bool:
    """Whether the force has pointed away from the vertical for longer than motion could explain."""
    if block.velocity_doubt > LOST_VELOCITY:
        return False
    x, y, z = get3(block.force)
    if steady_for > STEADY_TIME and math.atan2(math.hypot(x, y), z) > STEADY_MISMATCH:
        return True
    gained = (x, y, min(z, 0.0))
    runaway = add(scale(get3(inertial.runaway), math.exp(-block.duration / RUNAWAY_MEMORY)), gained)
    put3(inertial.runaway, runaway)
    return norm(runaway) > RUNAWAY_SPEED + RUNAWAY_BY_ACTIVITY * math.sqrt(inertial.activity_squared)


@kernel
def doubt_gyro(kalman: Kalman) -> None:
    """The tilt went astray, so the bias may be far off, and what was learnt on the way may be wrong."""
    forget(kalman, GYR_BIAS, 3, LARGE_BIAS_SPREAD**2)
    restart(kalman, GYR_MATRIX, 9, GYR_MATRIX_SPREAD**2)
    restart(kalman, ACC_BIAS, 3, ACC_BIAS_SPREAD**2)


@kernel
def expect_large_bias(inertial: Inertial, kalman: Kalman) -> None:
    """Most gyros have a small bias and a few a large one, which one Gaussian cannot say."""
    if norm(get3(kalman.value, GYR_BIAS)) > UNTYPICAL_BIAS and not inertial.expects_large_bias:
        inertial.expects_large_bias = True
        widen(kalman, GYR_BIAS, 3, LARGE_BIAS_SPREAD**2)
        widen(kalman, TILT, 2, (2.0 * LARGE_BIAS_SPREAD) ** 2)
        widen(kalman, HEADING, 1, (4.0 * LARGE_BIAS_SPREAD) ** 2)


@kernel
def bound_bias(kalman: Kalman) -> None:
    bias = get3(kalman.value, GYR_BIAS)
    if norm(bias) > LARGEST_BIAS:
        put3(kalman.value, scale(bias, LARGEST_BIAS / norm(bias)), GYR_BIAS)
