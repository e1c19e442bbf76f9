"""The estimator proper: each sample is integrated, and ten times a second the errors are corrected."""

import math

from .._kernel import kernel
from ..geometry._scalar import (
    Quaternion,
    Vector,
    from_rotvec,
    multiply,
    norm,
    normalize,
    rotate,
    scale,
    subtract,
)
from ..sensors._record import get3, get4, put3, put4
from ._block import add_motion, add_readings, clear, corrected_rate, turn
from ._faults import diagnose, forgive, is_clipped, note_lost_tilt, watch
from ._hard_iron import clear_fit
from ._heading import add_field, admit_field, correct_heading, face_north, seek_north
from ._inertial import (
    align,
    alignment_variance,
    assume_typical_sensor,
    begin_alignment,
    bound_bias,
    bound_velocity,
    doubt_gyro,
    end_alignment,
    expect_large_bias,
    follow_activity,
    is_aligned,
    is_tilt_lost,
    let_sensor_drift,
    predict,
)
from ._kalman import (
    FIELD_DELAY,
    GYR_BIAS,
    HEADING,
    TILT,
    UNKNOWN_ANGLE_VARIANCE,
    VELOCITY,
    apply_correction,
    forget,
    scale_error,
)
from ._rest import interrupt, observe_rest
from ._state import REALIGNMENTS, SATURATED, UNUSABLE_FIELD, State, publish, refresh_world

BLOCK_TIME = 0.099  # s
SATURATION_HOLD = 0.5  # s
CLIPPED_GROWTH = 5.0  # of the clipped rate, per s
LINEAR_ANGLE = 0.1  # rad of doubt up to which the Kalman filter is left to recover
TILT_FOR_NORTH = 0.08  # rad, 1σ
LOST_HEADING = 0.3  # rad of doubt beyond which north is sought anew
SMOOTH_RATE_STEP = 4.0  # rad/s between two samples, up to which they are taken to resolve the motion
JOLT_RATE_STEP = 15.0  # rad/s, beyond which one of them is taken for a glitch
JOLT_SPEED = 3.0  # m/s, likewise for the acceleration's step times the period
UNSEEN_RATE = 0.3  # rad/s, 1σ, of a sensor that seemed still on both sides of a gap


@kernel
def start(state: State) -> None:
    put4(state.q_level_sensor, (1.0, 0.0, 0.0, 0.0))
    assume_typical_sensor(state.kalman)
    forgive(state.faults)
    begin_alignment(state.inertial, math.pi)


@kernel
def face_east(state: State) -> None:
    """Define the heading, for want of north, as zero yaw."""
    x, y, _ = rotate(get4(state.q_level_sensor), (1.0, 0.0, 0.0))
    state.kalman.value[HEADING] = -math.atan2(y, x) if x * x + y * y > 1e-12 else 0.0
    forget(state.kalman, HEADING, 1, 0.0)


@kernel
def realign(state: State, angle_doubt: float) -> None:
    """The attitude may be off by `angle_doubt` more than the covariance says."""
    kalman = state.kalman
    tilt_variance = kalman.covariance[TILT][TILT] + angle_doubt**2
    begin_alignment(state.inertial, math.sqrt(tilt_variance))
    forget(kalman, TILT, 2, tilt_variance)
    heading_variance = min(kalman.covariance[HEADING][HEADING] + angle_doubt**2, UNKNOWN_ANGLE_VARIANCE)
    forget(kalman, HEADING, 1, heading_variance)
    if angle_doubt > LOST_HEADING or state.compass.seeking:
        seek_north(state.compass)
    clear_fit(state.compass.fit)


@kernel
def skip_gap(state: State, gyr: Vector, gap: float) -> None:
    gap = min(gap, 1e4)
    before, after = corrected_rate(state.kalman, get3(state.last_gyr)), corrected_rate(state.kalman, gyr)
    realign(state, min(max(norm(before), norm(after), UNSEEN_RATE) * gap, math.pi))
    forgive(state.faults)
    let_sensor_drift(state.kalman, gap)
    interrupt(state.rest)
    clear(state.block)


@kernel
def reverse_time(state: State) -> None:
    """Prepare for the same samples again in the opposite order, with their rates negated."""
    for index in (VELOCITY, VELOCITY + 1, GYR_BIAS, GYR_BIAS + 1, GYR_BIAS + 2, FIELD_DELAY):
        state.kalman.value[index] *= -1.0
        scale_error(state.kalman, index, -1.0)
    put3(state.last_gyr, scale(get3(state.last_gyr), -1.0))
    put3(state.rest.gyr, scale(get3(state.rest.gyr), -1.0))
    clear(state.block)


@kernel
def _absorb_tilt(state: State) -> None:
    kalman = state.kalman
    tilt = from_rotvec((kalman.value[TILT], kalman.value[TILT + 1], 0.0))
    put4(state.q_level_sensor, normalize(multiply(tilt, get4(state.q_level_sensor))))
    put3(state.compass.sought, rotate(tilt, get3(state.compass.sought)))
    kalman.value[TILT] = kalman.value[TILT + 1] = 0.0


@kernel
def _correct(state: State) -> None:
    block, kalman, inertial, faults = state.block, state.kalman, state.inertial, state.faults
    if state.lost_angle > 0.0:
        forgive(faults)
    watch(faults, block)
    follow_activity(inertial, block)
    predict(kalman, block)
    if inertial.aligning:
        forget(kalman, TILT, 4, alignment_variance(inertial))  # and the velocity, which is not in use
    else:
        bound_velocity(inertial, kalman, block)
    observe_rest(state.rest, kalman, block)
    apply_correction(kalman)
    adrift = inertial.aligning or state.lost_angle > 0.0
    lost = not adrift and is_tilt_lost(inertial, block, state.rest.steady_for)
    # A reference taken under a doubtful tilt would make the true field look disturbed.
    waits = state.compass.seeking and kalman.covariance[TILT][TILT] > TILT_FOR_NORTH**2
    if not (adrift or lost or waits):
        correct_heading(state.compass, kalman, block, state.rest.resting)
        apply_correction(kalman)

    _absorb_tilt(state)
    if not state.rest.has_rested:
        expect_large_bias(inertial, kalman)
    bound_bias(kalman)
    _supervise(state, lost)
    clear(block)


@kernel
def _supervise(state: State, tilt_is_lost: bool) -> None:
    """Name faults, and begin or end an alignment."""
    kalman, inertial, faults = state.kalman, state.inertial, state.faults
    suspected, faults.suspicion = faults.suspicion, diagnose(faults)
    if suspected and not faults.suspicion:  # nothing learnt from a faulty sensor is worth keeping
        assume_typical_sensor(kalman)
        forgive(faults)
        faults.mismatches = inertial.activity_squared = 0.0
        realign(state, math.pi)
    elif tilt_is_lost:
        note_lost_tilt(faults)
        state.counts[REALIGNMENTS] += 1.0
        doubt_gyro(kalman)
        realign(state, 1.0)
    elif inertial.aligning and is_aligned(inertial):
        end_alignment(inertial, kalman, state.block)


@kernel
def _weigh_doubts(state: State, gyr: Vector, acc: Vector, dt: float, lost: float) -> None:
    """Allow for what clipping, a glitch or lost samples hide."""
    block = state.block
    gyr_change = norm(subtract(gyr, get3(state.last_gyr)))
    acc_change = norm(subtract(acc, get3(state.last_acc)))
    block.angle_doubt += 0.25 * gyr_change * lost + norm(gyr) * lost * lost
    block.angle_doubt += 0.1 * max(gyr_change - SMOOTH_RATE_STEP, 0.0) * dt
    block.velocity_doubt += 0.5 * acc_change * lost
    gyr_clipped, acc_clipped = is_clipped(state.gyr_clipping, gyr), is_clipped(state.acc_clipping, acc)
    if acc_clipped or acc_change * dt > JOLT_SPEED:
        block.velocity_doubt += norm(acc) * dt
    if state.clipped_for == 0.0:  # the step into the limit is cut short, so the one before counts too
        state.entry_slope = max(gyr_change, state.last_gyr_change) / max(dt, 1e-4)
    state.clipped_for, state.last_gyr_change = state.clipped_for + dt if gyr_clipped else 0.0, gyr_change
    if gyr_change > max(JOLT_RATE_STEP, 0.8 * norm(gyr), 0.8 * norm(get3(state.last_gyr))):
        state.lost_angle = min(state.lost_angle + 0.5 * gyr_change * dt, math.pi)
    elif gyr_clipped:  # the longer it clips and the steeper it began, the further beyond the range it is
        growth = max(CLIPPED_GROWTH * norm(gyr), state.entry_slope / 3.0)  # a parabola's area is slope T² / 6
        excess = min(growth * state.clipped_for, 0.5 * norm(gyr))
        state.lost_angle = min(state.lost_angle + excess * dt, math.pi)
    elif state.lost_angle > LINEAR_ANGLE:
        realign(state, state.lost_angle)
        forgive(state.faults)
        state.lost_angle = 0.0
    else:
        block.angle_doubt += state.lost_angle
        state.lost_angle = 0.0
    state.saturated_for -= dt
    if gyr_clipped or acc_clipped:
        state.saturated_for = SATURATION_HOLD
        state.counts[SATURATED] += 1.0


@kernel
def _level(state: State, force: Vector, weight: float) -> Quaternion:
    """While aligning: turn the level frame, and all that is kept in it, towards the mean force."""
    correction = align(state.inertial, force, weight)
    put4(state.q_level_sensor, multiply(correction, get4(state.q_level_sensor)))
    put3(state.compass.sought, rotate(correction, get3(state.compass.sought)))
    variance = alignment_variance(state.inertial)
    state.kalman.covariance[TILT][TILT] = state.kalman.covariance[TILT + 1][TILT + 1] = variance
    if not state.started:
        face_east(state)
    return correction


@kernel
def fuse(state: State, gyr: Vector, acc: Vector, dt: float, field_age: float) -> None:
    """Take a usable sample `dt` seconds after the last, and the field that waits, if one does."""
    block, kalman, compass = state.block, state.kalman, state.compass
    lost = dt - state.clock.period if dt > 1.5 * state.clock.period else 0.0
    _weigh_doubts(state, gyr, acc, dt, lost)
    before, rate = corrected_rate(kalman, get3(state.last_gyr)), corrected_rate(kalman, gyr)
    middle, end = turn(get4(state.q_level_sensor), before, rate, dt, lost)
    put4(state.q_level_sensor, end)
    weight = max(dt, 1e-4)  # a first sample turns nothing, but does tell the vertical
    add_readings(block, gyr, acc, weight)
    force = add_motion(block, kalman, middle, rate, acc, weight)
    changed = state.inertial.aligning
    if changed:
        middle = multiply(_level(state, force, weight), middle)

    state.field_elapsed += dt
    if state.has_field:
        if admit_field(compass, kalman, block, get3(state.field), min(state.field_elapsed, 0.2)):
            add_field(compass, kalman, block, middle, rate, get3(state.field), field_age)
        else:
            state.counts[UNUSABLE_FIELD] += 1.0
        state.has_field, state.field_elapsed = False, 0.0
    if compass.seeking and compass.sought_count > 0.0:
        face_north(compass, kalman, kalman.covariance[TILT][TILT])
        changed = True
    if block.duration >= BLOCK_TIME:
        _correct(state)
        changed = True
    if changed:
        refresh_world(state)
    publish(state, rate)
