"""Gravity and the inertial sensors' errors, from the knowledge that a body's velocity stays bounded."""

import math

from .._kernel import kernel
from ..geometry._scalar import (
    Vector,
    cross_matrix,
    diagonal,
    direction,
    dot,
    norm,
    scale,
    subtract,
    times,
)
from ..sensors._record import get3, put3
from ..sensors._samples import GRAVITY as ONE_G
from ._block import Block, scaled3, scaled3x3
from ._kalman import (
    ACC_BIAS,
    COURSE,
    DRIFT,
    EARTH_FIELD,
    GRAVITY,
    GYR_BIAS,
    GYR_MATRIX,
    VELOCITY,
    Kalman,
    depend,
    fade,
    observe,
    restart,
    shear,
    widen,
)
from ._tuning import Tuning

WIDEST_BIAS = 0.07  # rad/s, 1σ: the Kalman filter's own prior, which _bias.py narrows
LOST_ANGLE = 0.5  # rad of doubt beyond which the last estimate is of no use
LEAST_PUSH = 0.5  # m/s², 1σ, on a body that has been calm
ACTIVITY_MEMORY = 1.0  # s, a gesture
UNKNOWN_SPEED = 10.0  # m/s, 1σ
# Beyond these the tilt is taken to be lost. A false alarm costs degrees, so they are generous.
RUNAWAY_SPEED = 7.0  # m/s
STEADY_PUSH = 2.0  # m/s², on a sensor whose readings do not change

_TURNED = (*range(GRAVITY, GRAVITY + 3), *range(EARTH_FIELD, EARTH_FIELD + 3), DRIFT)
_PUSHED = tuple(range(VELOCITY, VELOCITY + 3))


class Motion:
    age: float  # s since gravity was last sought afresh
    activity: float  # from 0 for a body that lies still, to 1 for one that is surely on the move
    speed_squared: float  # these two are recent means
    push_squared: float


@kernel
def assume_any_sensor(kalman: Kalman, tuning: Tuning) -> None:
    restart(kalman, GYR_BIAS, 3, WIDEST_BIAS**2)
    restart(kalman, GYR_MATRIX, 9, tuning.gyr_matrix**2)
    restart(kalman, ACC_BIAS, 3, tuning.acc_bias**2)


@kernel
def seek_gravity(motion: Motion, kalman: Kalman, force: Vector, angle_doubt: float) -> None:
    """Gravity may be off by `angle_doubt`. The present `force` is off by as much as the body is pushed."""
    pushed = motion.push_squared + (norm(force) - ONE_G) ** 2
    if angle_doubt < LOST_ANGLE:
        widen(kalman, GRAVITY, 3, (ONE_G * angle_doubt) ** 2)
        depend(kalman, GRAVITY, diagonal(1.0))
        observe(kalman, subtract(force, get3(kalman.value, GRAVITY)), LEAST_PUSH**2 + pushed)
    else:
        restart(kalman, GRAVITY, 3, LEAST_PUSH**2 + pushed)
        put3(kalman.value, force, GRAVITY)
    restart(kalman, VELOCITY, 3, UNKNOWN_SPEED**2)
    restart(kalman, COURSE, 3, 0.0)
    motion.age = motion.speed_squared = 0.0


@kernel
def predict(kalman: Kalman, tuning: Tuning, block: Block, rate_squared: float) -> None:
    """Carry the covariance through the block. The gyro's errors turn the frame, and all that is in it."""
    duration, down = block.duration, scale(get3(kalman.value, GRAVITY), -1.0)
    depend(kalman, GYR_BIAS, scaled3x3(block.rotation, 1.0))
    for i in range(3):
        for j in range(9):
            kalman.jacobian[i][GYR_MATRIX + j] = block.rotation_by_rate[i][j]
    by_turn = cross_matrix(down) + cross_matrix(scale(get3(kalman.value, EARTH_FIELD), -1.0))
    walk = tuning.angle_walk**2 * (1.0 + rate_squared) * duration + block.angle_doubt**2
    walk += block.angle_variance
    shear(kalman, _TURNED, (*by_turn, direction(down)), walk)
    widen(kalman, GRAVITY, 3, tuning.gravity_walk**2 * duration)
    widen(kalman, GYR_BIAS, 3, tuning.gyr_bias_walk**2 * duration)

    depend(kalman, GRAVITY, diagonal(-duration))
    depend(kalman, ACC_BIAS, scaled3x3(block.rotation, -1.0))
    shear(kalman, _PUSHED, diagonal(1.0), block.velocity_doubt**2)


@kernel
def follow_activity(motion: Motion, tuning: Tuning, block: Block, rate_squared: float) -> None:
    motion.age += block.duration
    push_squared = min(block.push_squared / block.duration, ONE_G**2)
    share = min(block.duration / min(motion.age, ACTIVITY_MEMORY), 1.0)
    motion.push_squared += share * (push_squared - motion.push_squared)
    guess = tuning.speed_by_rate**2 * rate_squared
    share = min(block.duration / min(motion.age, tuning.speed_memory), 1.0)
    motion.activity = min(motion.activity + share * (guess / tuning.least_speed**2 - motion.activity), 1.0)


@kernel
def bound_velocity(motion: Motion, kalman: Kalman, tuning: Tuning, block: Block) -> float:
    """Observe that the velocity is a course, and noise as large as it has lately been. Returns the speed."""
    duration = block.duration
    velocity, by_course = scaled3(block.velocity, 1.0 / duration), scaled3x3(block.rotation, -1.0 / duration)
    speed_squared = min(dot(velocity, velocity), tuning.top_speed**2)
    motion.speed_squared += min(duration / tuning.speed_memory, 1.0) * (speed_squared - motion.speed_squared)
    # The estimated speed is drawn to zero, so a body that turns or is pushed is taken to move all the same.
    least = max(tuning.least_speed**2 * motion.activity, tuning.speed_by_push**2 * motion.push_squared)
    likely = max(motion.speed_squared, least)

    fade(kalman, COURSE, math.exp(-duration / tuning.course_memory), likely)
    residual = subtract(scale(velocity, -1.0), times(by_course, get3(kalman.value, COURSE)))
    depend(kalman, VELOCITY, diagonal(1.0))
    depend(kalman, GRAVITY, diagonal(0.5 * duration))  # the mean velocity is half a block old
    depend(kalman, COURSE, by_course)
    observe(kalman, residual, (tuning.still_noise**2 + likely) / duration)
    return norm(velocity)


@kernel
def is_tilt_lost(block: Block, speed: float, is_steady: bool) -> bool:
    """Whether the force has pointed away from gravity for longer than motion could explain."""
    pushed = is_steady and norm(get3(block.push)) > STEADY_PUSH * block.duration
    return pushed or speed > RUNAWAY_SPEED + block.velocity_doubt
