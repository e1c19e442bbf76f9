"""The estimator proper.

The gyro holds a frame nearly still. In it, gravity and the earth's field are nearly constant vectors, and a
Kalman filter finds them along with the sensor's errors that make them seem to turn. They enter its equations
linearly, so it needs no alignment and works from any attitude. `fuse` and `_correct` are the outline.
"""

import math

from .._kernel import kernel
from ..geometry._scalar import Vector, conjugate, multiply, norm, normalize, rotate, scale
from ..sensors._record import get3, get4, put3, put4
from ..sensors._samples import GRAVITY as ONE_G
from ._bias import REST_TIME, follow_steadiness, observe_rest
from ._block import add_sample, clear, corrected_rate, rate_squared, turn
from ._doubts import resume, weigh_doubts, weigh_sample_rate
from ._faults import diagnose, forgive, note_lost_tilt, watch
from ._field import add_field, admit_field, observe_field, watch_axes
from ._gravity import assume_any_sensor, bound_velocity, follow_activity, is_tilt_lost, predict, seek_gravity
from ._kalman import (
    COURSE,
    DRIFT,
    FIELD_DELAY,
    GRAVITY,
    GYR_BIAS,
    HARD_IRON,
    VELOCITY,
    rescale,
    restart,
    widen,
)
from ._state import REALIGNMENTS, SATURATED, UNDERSAMPLED, UNUSABLE_FIELD, State, publish, read_world

BLOCK_TIME = 0.199  # s between corrections; more of them were no more accurate
LINEAR_ANGLE = 0.1  # rad of doubt up to which a turn of the frame counts as small
UNSEEN_RATE = 0.3  # rad/s, 1σ, of a sensor that seemed still on both sides of a gap
LOST_SAMPLE = 1.5  # periods between two stamps from which one is taken to be missing
SHORTEST_WEIGHT = 1e-4  # s; a first sample turns nothing, but does tell the vertical


@kernel
def fuse(state: State, gyr: Vector, acc: Vector, dt: float, field_age: float) -> None:
    """Take a usable sample `dt` seconds after the last, and the field that waits, if one does."""
    block, kalman, compass = state.block, state.kalman, state.compass
    lost = dt - state.clock.period if dt > LOST_SAMPLE * state.clock.period else 0.0
    before, rate = corrected_rate(kalman, get3(state.doubts.gyr.last)), corrected_rate(kalman, gyr)
    state.counts[UNDERSAMPLED] += weigh_sample_rate(state.doubts, block, gyr, dt - lost)
    state.counts[SATURATED] += weigh_doubts(state.doubts, block, gyr, acc, dt, lost)
    middle, end = turn(get4(state.q_frame_sensor), before, rate, dt, lost)
    put4(state.q_frame_sensor, end)
    if block.angle_doubt > LINEAR_ANGLE:
        _realign(state, acc, block.angle_doubt)
        forgive(state.faults)
    add_sample(block, kalman, middle, rate, gyr, acc, max(dt, SHORTEST_WEIGHT))

    state.field_elapsed += dt
    if state.has_field:
        if admit_field(compass, kalman, state.tuning, block, get3(state.field), state.field_elapsed):
            add_field(compass, kalman, block, middle, rate, get3(state.field), field_age)
        else:
            state.counts[UNUSABLE_FIELD] += 1.0
        state.has_field, state.field_elapsed = False, 0.0

    # While little is known, the blocks are short.
    finds_north = block.readings > 0.0 and not (compass.has_north or compass.axes.are_wrong)
    if block.duration >= min(BLOCK_TIME, 0.5 * state.motion.age) or finds_north:
        _correct(state, acc)
    publish(state, rate)


@kernel
def _correct(state: State, acc: Vector) -> None:
    block, kalman, tuning, compass, rest = state.block, state.kalman, state.tuning, state.compass, state.rest
    bias = get3(state.gyr_bias)
    watch(state.faults, block, get3(kalman.value, GRAVITY))
    follow_steadiness(rest, block)
    had_wrong_axes = compass.axes.are_wrong
    watch_axes(compass.axes, block, bias)
    if compass.axes.are_wrong != had_wrong_axes:
        _distrust_field(state)

    turning = 0.0 if rest.resting else rate_squared(block, bias)
    follow_activity(state.motion, tuning, block, turning)
    predict(kalman, tuning, block, turning)
    compass.silent_for += block.duration
    speed = 0.0
    if state.doubts.lost_angle > LINEAR_ANGLE:  # the gyro is clipping, and the frame adrift
        forgive(state.faults)
    else:
        speed = bound_velocity(state.motion, kalman, tuning, block)
        observe_rest(rest, kalman, tuning, block, bias)
        compass.has_rested = rest.has_rested
        if block.readings > 0.0 and not compass.axes.are_wrong:
            observe_field(compass, kalman, tuning, block, turning)
            compass.silent_for = 0.0

    _supervise(state, acc, is_tilt_lost(block, speed, rest.steady_for > 0.5 * REST_TIME))
    _begin_block(state)
    read_world(state)
    if not state.started:
        face_east(state)


@kernel
def _begin_block(state: State) -> None:
    clear(state.block)
    put4(state.q_frame_sensor, normalize(get4(state.q_frame_sensor)))


@kernel
def _supervise(state: State, acc: Vector, tilt_is_lost: bool) -> None:
    """Name faults, and start again from what they have spoilt."""
    faults, compass = state.faults, state.compass
    suspected, faults.suspicion = faults.suspicion, diagnose(faults)
    if suspected and not faults.suspicion:  # nothing learnt from a faulty sensor is worth keeping
        assume_any_sensor(state.kalman, state.tuning)
        restart(state.kalman, HARD_IRON, 3, 0.0)
        faults.losses = 0.0
        forgive(faults)
        _realign(state, acc, math.pi)
    elif tilt_is_lost:
        note_lost_tilt(faults)
        state.counts[REALIGNMENTS] += 1.0
        assume_any_sensor(state.kalman, state.tuning)
        _realign(state, acc, 1.0)
    if compass.silent_for > REST_TIME:
        compass.disturbed = compass.axes.are_wrong or compass.rejected_for > 0.0


@kernel
def _distrust_field(state: State) -> None:
    """The magnetometer's axes were found wrong, or right again: what it has taught is wrong either way."""
    widen(state.kalman, GYR_BIAS, 3, state.tuning.gyr_bias_large**2)
    restart(state.kalman, HARD_IRON, 3, 0.0)
    restart(state.kalman, FIELD_DELAY, 1, state.tuning.field_delay**2)
    state.compass.moved_for = 0.0
    _lose_north(state)


@kernel
def _lose_north(state: State) -> None:
    """Keep the present heading until the field gives a new one."""
    if state.compass.has_north:
        q = multiply(get4(state.q_world_frame), conjugate(get4(state.q_level_frame)))
        restart(state.kalman, DRIFT, 1, 0.0)
        state.kalman.value[DRIFT] = 2.0 * math.atan2(q[3], q[0])
        state.compass.has_north = False


@kernel
def _realign(state: State, acc: Vector, angle_doubt: float) -> None:
    """The frame may have turned by `angle_doubt`, which is too much for the covariance alone."""
    seek_gravity(state.motion, state.kalman, rotate(get4(state.q_frame_sensor), acc), angle_doubt)
    _lose_north(state)
    widen(state.kalman, DRIFT, 1, min(angle_doubt, math.pi) ** 2)
    state.rest.steady_for, state.rest.resting, state.compass.axes.has_last = 0.0, False, False
    _begin_block(state)


@kernel
def start(state: State, gyr: Vector, acc: Vector) -> None:
    put4(state.q_frame_sensor, (1.0, 0.0, 0.0, 0.0))
    put4(state.q_level_frame, (1.0, 0.0, 0.0, 0.0))
    assume_any_sensor(state.kalman, state.tuning)
    state.motion.push_squared = ONE_G**2
    _realign(state, acc, math.pi)
    resume(state.doubts, gyr, acc)


@kernel
def skip_gap(state: State, gyr: Vector, acc: Vector, gap: float) -> None:
    kalman, tuning = state.kalman, state.tuning
    before, after = corrected_rate(kalman, get3(state.doubts.gyr.last)), corrected_rate(kalman, gyr)
    _realign(state, acc, max(norm(before), norm(after), UNSEEN_RATE) * min(gap, math.pi / UNSEEN_RATE))
    resume(state.doubts, gyr, acc)
    forgive(state.faults)
    widen(kalman, GYR_BIAS, 3, min(tuning.gyr_bias_walk**2 * gap, tuning.gyr_bias_typical**2))


@kernel
def face_east(state: State) -> None:
    """Define the heading, for want of north, as zero yaw."""
    x, y, _ = rotate(multiply(get4(state.q_level_frame), get4(state.q_frame_sensor)), (1.0, 0.0, 0.0))
    restart(state.kalman, DRIFT, 1, 0.0)
    state.kalman.value[DRIFT] = -math.atan2(y, x) if x * x + y * y > 1e-12 else 0.0
    read_world(state)


@kernel
def reverse_time(state: State) -> None:
    """Prepare for the same samples again in the opposite order, with their rates negated."""
    for index in (VELOCITY, COURSE, GYR_BIAS):
        rescale(state.kalman, index, 3, -1.0)
    rescale(state.kalman, FIELD_DELAY, 1, -1.0)
    for rate in (state.gyr_bias, state.doubts.gyr.last, state.rest.gyr, state.rest.last_gyr):
        put3(rate, scale(get3(rate), -1.0))
    state.compass.axes.has_last = False
    _begin_block(state)
