"""Signs that a sensor is wired up or scaled wrongly."""

import math

from .._kernel import kernel
from ..geometry._scalar import Vector, cross, dot, largest, norm, subtract
from ..sensors import _repeats
from ..sensors._record import Floats3, get3, put3
from ..sensors._repeats import LEAST_STUCK_RATE, Repeats
from ..sensors._samples import GRAVITY
from ._bias import ANGLE_WANDER, LARGEST_BIAS
from ._block import ZERO, Block, accumulate, scaled3

FROZEN_ACC, STUCK_X, STUCK_Y, STUCK_Z = range(1, 5)
FROZEN_STAMPS, ACC_IN_G, NO_GRAVITY, ACC_TOO_LARGE, GYR_IN_DEGREES, GYR_ZERO, CONTRADICTION = range(5, 12)
SENTENCES = {
    FROZEN_ACC: "the sensor is frozen: it repeats one acceleration while its stamps go on; restart it",
    **{
        cause: f"gyr_{axis} is stuck: it repeats one rate while the stamps go on; restart the sensor"
        for cause, axis in zip((STUCK_X, STUCK_Y, STUCK_Z), "xyz")
    },
    FROZEN_STAMPS: "the stamps are zero or repeat, so samples are dropped; mend them or set constant_dt",
    ACC_IN_G: "the acceleration is about 1, so probably in g; m/s² is expected",
    NO_GRAVITY: "the acceleration seems to have gravity removed; 9.81 m/s² at rest is expected",
    ACC_TOO_LARGE: "the acceleration stays far above 9.81, so is probably not in m/s²",
    GYR_IN_DEGREES: "the gyro's rates are too large for the motion, so probably in deg/s; rad/s is expected",
    GYR_ZERO: "the gyro reads exactly zero while the sensor turns",
    CONTRADICTION: "the gyro contradicts the accelerometer or the field; check its unit (not deg/s) and axes",
}
WRONG_FIELD_AXES = (
    "the magnetometer's axes are not the gyro's, so the heading is not known; `calibrate mag` finds them"
)
RATE_TOO_LOW = "the sample rate is too low for the movement; sample at 50 Hz or more"

DROPPED_RUN = 20  # samples dropped for one cause, less those taken, that make it a fault
FAULT_TIME = 0.7  # s for which a sign must last; a thrown sensor is back in the hand by then
LEAST_FORCE = 0.45 * GRAVITY  # no body stays so near to free fall
MOST_LIFT = 2.4 * GRAVITY  # nor is lifted so hard for long; shaking lifts nothing
NEAR_ONE = 0.25  # within which a force is taken to be in g
FAST_RATE = 4.5  # rad/s, which no limb keeps up without pressing on the sensor
UPRIGHT = 0.8  # share of the force that points up, on a sensor that is not pressed on
CALM_FORCE = 1.0  # m/s², the σ of its size up to which it is not pressed on
WOBBLE_MEMORY = 2.0  # s, a few gestures
LEAST_WOBBLE = 0.12  # m/s², above an accelerometer's own errors
WOBBLE_RATIO = 0.15  # of two variances; real motion was not seen to stay below 0.7
UNSEEN_TURN = 0.5  # rad that gravity or the field cannot have missed
SEEN_TURN = 0.15  # rad that a working gyro cannot have missed
LOSS_MEMORY = 4.0  # s; the tilt lost again within it is a fault, not an upset


class Faults:
    suspicion: int  # a key of SENTENCES, or zero
    dropped_run: int
    dropped_cause: int
    watched_for: float
    size: float  # the last block's mean force and rate
    rate: float
    too_light_for: float  # s for which each sign has shown, less those for which it has not
    too_heavy_for: float
    spinning_for: float
    wobbling_for: float
    stuck_for: float
    losses: float  # of the tilt, fading
    mean_lift: float  # running means and variances of the upward force, and of the force's size
    lift_variance: float
    mean_size: float
    size_variance: float
    still_acc: Floats3  # the readings when they last changed
    still_mag: Floats3
    still_for: float
    claimed_turn: Floats3  # the gyro's integral since then
    zero_gyr_acc: Floats3  # the readings when the gyro fell to zero
    zero_gyr_mag: Floats3
    sent_gyr: Floats3  # the last sample, even if it was dropped
    sent_acc: Floats3
    acc_repeats: Repeats
    x_repeats: Repeats
    y_repeats: Repeats
    z_repeats: Repeats


watch_repeats = kernel(_repeats.watch_repeats)


@kernel
def frozen_part(faults: Faults, gyr: Vector, acc: Vector, dt: float, is_clipping: bool) -> int:
    """The fault, if a reading has frozen, or zero."""
    cause = 0
    if dt > 0.0:
        x, y, z = subtract(gyr, get3(faults.sent_gyr))
        stuck = (
            watch_repeats(faults.x_repeats, abs(x), dt),
            watch_repeats(faults.y_repeats, abs(y), dt),
            watch_repeats(faults.z_repeats, abs(z), dt),
        )
        for axis in range(3):
            if stuck[axis] and abs(gyr[axis]) > LEAST_STUCK_RATE and not is_clipping:
                cause = STUCK_X + axis
        if watch_repeats(faults.acc_repeats, largest(subtract(acc, get3(faults.sent_acc))), dt):
            cause = FROZEN_ACC
    put3(faults.sent_gyr, gyr)
    put3(faults.sent_acc, acc)
    return cause


@kernel
def note_drop(faults: Faults, cause: int) -> None:
    faults.dropped_run, faults.dropped_cause = min(faults.dropped_run + 1, 2 * DROPPED_RUN), cause


@kernel
def forgive(faults: Faults) -> None:
    """The tilt was wrong for a known reason, so what that caused is no evidence."""
    faults.watched_for = faults.wobbling_for = 0.0
    put3(faults.claimed_turn, ZERO)


@kernel
def note_lost_tilt(faults: Faults) -> None:
    if faults.losses < 0.5 and not faults.suspicion:
        forgive(faults)
    faults.losses = min(faults.losses + 1.0, 2.0)


@kernel
def _lasting(so_far: float, shows: bool, duration: float) -> float:
    return min(max(so_far + (duration if shows else -duration), 0.0), 2.0 * FAULT_TIME)


@kernel
def wobble_variance(faults: Faults) -> float:
    """The squared angle by which the frame seems to wobble, or zero.

    Real motion changes the force's upward part and its size together. A frame that turns falsely by θ
    takes gθ²/2 from the first and leaves the second alone.
    """
    variance = faults.lift_variance if faults.watched_for > 0.5 * FAULT_TIME else 0.0
    if variance < LEAST_WOBBLE**2 or faults.size_variance > min(WOBBLE_RATIO * variance, CALM_FORCE**2):
        return 0.0
    return 2.0 * math.sqrt(variance) / GRAVITY


@kernel
def _watch_wobble(faults: Faults, lift: float, duration: float) -> None:
    faults.watched_for += duration
    share = min(duration / min(faults.watched_for, WOBBLE_MEMORY), 1.0)
    faults.mean_lift += share * (lift - faults.mean_lift)
    faults.mean_size += share * (faults.size - faults.mean_size)
    faults.lift_variance += share * ((lift - faults.mean_lift) ** 2 - faults.lift_variance)
    faults.size_variance += share * ((faults.size - faults.mean_size) ** 2 - faults.size_variance)
    faults.wobbling_for = _lasting(faults.wobbling_for, wobble_variance(faults) > 0.0, duration)


@kernel
def _has_turned(before: Vector, now: Vector) -> bool:
    size = norm(before)
    return abs(norm(now) - size) < ANGLE_WANDER * size and norm(subtract(now, before)) > SEEN_TURN * size


@kernel
def _watch_zero_gyro(faults: Faults, block: Block, acc: Vector, mag: Vector) -> None:
    """Some sensors round small rates to zero, so zeros alone say nothing."""
    if block.gyr_squared > 0.0:
        faults.stuck_for = 0.0
        put3(faults.zero_gyr_acc, ZERO)
    elif get3(faults.zero_gyr_acc) == ZERO:
        put3(faults.zero_gyr_acc, acc)
        put3(faults.zero_gyr_mag, mag)
    elif _has_turned(get3(faults.zero_gyr_acc), acc) or _has_turned(get3(faults.zero_gyr_mag), mag):
        faults.stuck_for += block.duration


@kernel
def _watch_stillness(faults: Faults, block: Block, acc: Vector, mag: Vector) -> None:
    field_moved = block.readings > 0.0 and norm(subtract(mag, get3(faults.still_mag))) > ANGLE_WANDER * norm(
        mag
    )
    force_moved = norm(subtract(acc, get3(faults.still_acc))) > ANGLE_WANDER * GRAVITY
    if field_moved or force_moved or faults.rate < LARGEST_BIAS:
        put3(faults.still_acc, acc)
        put3(faults.still_mag, mag)
        put3(faults.claimed_turn, ZERO)
        faults.still_for = 0.0
    faults.still_for += block.duration
    accumulate(faults.claimed_turn, get3(block.gyr), 1.0)


@kernel
def _claims_unseen_turn(faults: Faults) -> bool:
    """Whether the gyro tells of a turn, too fast for a bias, that gravity or the field should have shown."""
    turn, acc, mag = get3(faults.claimed_turn), get3(faults.still_acc), get3(faults.still_mag)
    # On a turntable the acceleration leans outwards, and stays put all the same.
    tips = norm(cross(turn, acc)) > max(UNSEEN_TURN, 0.5 * norm(turn)) * norm(acc)
    return faults.still_for > FAULT_TIME and (tips or norm(cross(turn, mag)) > UNSEEN_TURN * norm(mag))


@kernel
def watch(faults: Faults, block: Block, gravity: Vector) -> None:
    """`gravity` is the estimate by which the block's push was found."""
    duration = block.duration
    acc, mag = scaled3(block.acc, 1.0 / duration), scaled3(block.mag, 1.0 / max(block.readings, 1.0))
    faults.size = size = min(block.acc_norm / duration, 2.0 * MOST_LIFT)
    faults.rate = math.sqrt(block.gyr_squared / duration)
    lift = (dot(get3(block.push), gravity) / duration + dot(gravity, gravity)) / max(norm(gravity), 1e-9)
    lift = min(max(lift, -size), size)
    faults.losses *= math.exp(-duration / LOSS_MEMORY)
    faults.too_light_for = _lasting(faults.too_light_for, size < LEAST_FORCE, duration)
    faults.too_heavy_for = _lasting(faults.too_heavy_for, lift > MOST_LIFT, duration)
    spinning = faults.rate > FAST_RATE and lift < UPRIGHT * size and faults.size_variance < CALM_FORCE**2
    faults.spinning_for = _lasting(faults.spinning_for, spinning, duration)
    _watch_wobble(faults, lift, duration)
    _watch_stillness(faults, block, acc, mag)
    _watch_zero_gyro(faults, block, acc, mag)


@kernel
def diagnose(faults: Faults) -> int:
    """The likeliest fault. One brings on the signs of others, so the order matters."""
    if faults.dropped_run > DROPPED_RUN:
        return faults.dropped_cause
    if faults.too_heavy_for > FAULT_TIME:
        return ACC_TOO_LARGE
    if faults.too_light_for > FAULT_TIME:
        is_one = abs(faults.mean_size - 1.0) + math.sqrt(faults.size_variance) < NEAR_ONE
        return ACC_IN_G if is_one or faults.suspicion == ACC_IN_G else NO_GRAVITY
    if faults.stuck_for > 0.5 * FAULT_TIME:
        return GYR_ZERO
    # A gyro once suspected stays so until its signs are gone.
    limit = 0.0 if faults.suspicion >= GYR_IN_DEGREES else FAULT_TIME
    contradicted = faults.losses > 1.0 + 0.5 * limit or faults.wobbling_for > limit
    if faults.spinning_for > limit or (contradicted and faults.rate > FAST_RATE):
        return GYR_IN_DEGREES
    return CONTRADICTION if contradicted or _claims_unseen_turn(faults) else 0
