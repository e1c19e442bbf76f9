"""Clipped readings, and signs that a sensor is wired up or scaled wrongly."""

import math

from .._kernel import kernel
from ..geometry._scalar import Vector, cross, norm, scale, subtract
from ..sensors._record import Floats3, get3, put3
from ..sensors._samples import GRAVITY
from ._block import ZERO, Block, accumulate
from ._rest import LARGEST_BIAS

FROZEN_STAMPS, ACC_IN_G, NO_GRAVITY, ACC_TOO_LARGE, GYR_IN_DEGREES, GYR_ZERO, CONTRADICTION = range(1, 8)
SENTENCES = {
    FROZEN_STAMPS: "the stamps are zero or repeat, so samples are dropped; mend them or set constant_dt",
    ACC_IN_G: "the acceleration is about 1, so probably in g; m/s² is expected",
    NO_GRAVITY: "the acceleration seems to have gravity removed; 9.81 m/s² at rest is expected",
    ACC_TOO_LARGE: "the acceleration stays far above 9.81, so is probably not in m/s²",
    GYR_IN_DEGREES: "the gyro's rates are too large for the motion, so probably in deg/s; rad/s is expected",
    GYR_ZERO: "the gyro reads exactly zero while the sensor turns",
    CONTRADICTION: "the gyro contradicts the accelerometer or the field; check its unit (not deg/s) and axes",
}

MEMORY = 0.3  # s
MISMATCH_MEMORY = 6.0  # s
WOBBLE_MEMORY = 2.0  # s
LEAST_WOBBLE = 0.12  # m/s²
WOBBLE_RATIO = 0.15  # of two variances; real motion was not seen to stay below 0.7
WOBBLE_TIME = 1.0  # s
FORGIVEN_TIME = 0.25  # s
UNSEEN_TURN = 0.5  # rad
IMPLAUSIBLE_RATE = 15.0  # rad/s, kept up while the tilt is lost
SPINNING_TIME = 1.0  # s
PLATEAU_SAMPLES = 3


class Clipping:
    limit: float  # the range, if known
    least: float  # no sensor's range is smaller
    peak: float
    last: Floats3
    repeats: int


class Faults:
    suspicion: int  # a key of SENTENCES, or zero
    watched_for: float
    acc_norm: float
    acc_wander: float
    odd_acc_for: float
    rate: float
    spinning_for: float  # s of fast rates that neither press on the sensor nor keep gravity upright
    mismatches: float  # recent losses of the tilt, fading
    lift: float  # running means and variances of the upward force, and of the force's size
    lift_variance: float
    size: float
    size_variance: float
    wobbling_for: float
    forgiven_for: float
    still_acc: Floats3  # the readings when they last changed
    still_mag: Floats3
    still_for: float
    claimed_turn: Floats3  # the gyro's integral since then
    zero_gyr_acc: Floats3  # the readings when the gyro fell to zero
    zero_gyr_mag: Floats3
    zero_gyr_moved_for: float
    frozen_run: int  # samples in a row with the same stamp
    zero_acc_run: int
    huge_gyr_share: float
    huge_acc_share: float


@kernel
def is_clipped(clipping: Clipping, reading: Vector) -> bool:
    """At the known range, or with one axis stuck at the largest value yet while the others move."""
    largest = max(abs(reading[0]), abs(reading[1]), abs(reading[2]))
    if largest < clipping.least:
        clipping.repeats = 0
        return False
    if largest >= 0.98 * clipping.limit:
        return True
    if largest < 0.98 * clipping.peak:
        clipping.repeats = 0
        return False
    last = get3(clipping.last)
    if largest != max(abs(last[0]), abs(last[1]), abs(last[2])):
        clipping.repeats = 0
    elif reading != last:
        clipping.repeats += 1
    clipping.peak = max(clipping.peak, largest)
    put3(clipping.last, reading)
    return clipping.repeats >= PLATEAU_SAMPLES


@kernel
def _has_turned(before: Vector, now: Vector) -> bool:
    size = norm(before)
    return abs(norm(now) - size) < 0.05 * size and norm(subtract(now, before)) > 0.15 * size


@kernel
def _watch_zero_gyro(faults: Faults, block: Block, acc: Vector, mag: Vector) -> None:
    """Some sensors round small rates to zero, so zeros alone say nothing."""
    if block.gyr_squared > 0.0:
        faults.zero_gyr_moved_for = 0.0
        put3(faults.zero_gyr_acc, ZERO)
    elif get3(faults.zero_gyr_acc) == ZERO:
        put3(faults.zero_gyr_acc, acc)
        put3(faults.zero_gyr_mag, mag)
    elif _has_turned(get3(faults.zero_gyr_acc), acc) or _has_turned(get3(faults.zero_gyr_mag), mag):
        faults.zero_gyr_moved_for += block.duration


@kernel
def forgive(faults: Faults) -> None:
    """The tilt was wrong for a known reason, so what that caused is no evidence."""
    faults.forgiven_for = FORGIVEN_TIME
    faults.wobbling_for = 0.0
    faults.lift_variance = faults.size_variance


@kernel
def note_lost_tilt(faults: Faults) -> None:
    if faults.mismatches < 0.3 and not faults.suspicion:  # once is an upset, not a fault
        forgive(faults)
    faults.mismatches = min(faults.mismatches + 1.0, 2.0)


@kernel
def wobble_variance(faults: Faults) -> float:
    """The squared angle by which the level frame seems to wobble, or zero.

    Real motion changes the force's upward part and its size together. A frame that turns falsely by θ
    takes gθ²/2 from the first and leaves the second alone.
    """
    variance = faults.lift_variance
    if variance < LEAST_WOBBLE**2 or faults.size_variance > min(WOBBLE_RATIO * variance, 1.0):
        return 0.0
    return 2.0 * math.sqrt(variance) / GRAVITY


@kernel
def _watch_wobble(faults: Faults, block: Block) -> None:
    share = min(block.duration / min(faults.watched_for, WOBBLE_MEMORY), 1.0)
    size = min(block.acc_norm / block.duration, 3.0 * GRAVITY)
    lift = min(max(block.force[2] / block.duration, -size), size)
    faults.lift += share * (lift - faults.lift)
    faults.size += share * (size - faults.size)
    faults.lift_variance += share * ((lift - faults.lift) ** 2 - faults.lift_variance)
    faults.size_variance += share * ((size - faults.size) ** 2 - faults.size_variance)
    if faults.forgiven_for > 0.0:
        faults.forgiven_for -= block.duration
        faults.lift, faults.lift_variance = faults.size, faults.size_variance
        put3(faults.claimed_turn, ZERO)
    change = block.duration if wobble_variance(faults) > 0.0 else -block.duration
    faults.wobbling_for = min(max(faults.wobbling_for + change, 0.0), WOBBLE_TIME + 0.3)


@kernel
def _watch_stillness(faults: Faults, block: Block, acc: Vector, mag: Vector) -> None:
    still_acc, still_mag = get3(faults.still_acc), get3(faults.still_mag)
    field_moved = block.readings > 0.0 and norm(subtract(mag, still_mag)) > 0.04 * norm(mag)
    if field_moved or norm(subtract(acc, still_acc)) > 0.03 * GRAVITY or _mean_rate(block) < 0.02:
        put3(faults.still_acc, acc)
        put3(faults.still_mag, mag)
        put3(faults.claimed_turn, ZERO)
        faults.still_for = 0.0
    faults.still_for += block.duration
    accumulate(faults.claimed_turn, get3(block.gyr), 1.0)


@kernel
def _mean_rate(block: Block) -> float:
    return math.sqrt(block.gyr_squared / block.duration)


@kernel
def _claims_unseen_turn(faults: Faults) -> bool:
    """Whether the gyro tells of a turn, too fast for a bias, that gravity or the field should have shown."""
    turn, acc, mag = get3(faults.claimed_turn), get3(faults.still_acc), get3(faults.still_mag)
    if faults.still_for < 1.0 or norm(turn) < LARGEST_BIAS * faults.still_for:
        return False
    # On a turntable the acceleration leans outwards, and stays put all the same.
    tips = norm(cross(turn, acc)) > max(UNSEEN_TURN, 0.5 * norm(turn)) * norm(acc)
    return tips or norm(cross(turn, mag)) > UNSEEN_TURN * norm(mag)


@kernel
def watch(faults: Faults, block: Block) -> None:
    duration = block.duration
    faults.watched_for += duration
    share = min(duration / min(faults.watched_for, MEMORY), 1.0)
    size = min(block.acc_norm / duration, 4.0 * GRAVITY)
    faults.acc_norm += share * (size - faults.acc_norm)
    faults.acc_wander += share * (min(abs(size - 1.0), 1.0) - faults.acc_wander)
    faults.rate += share * (_mean_rate(block) - faults.rate)
    faults.mismatches *= math.exp(-duration / MISMATCH_MEMORY)
    odd = faults.acc_norm < 0.45 * GRAVITY or min(faults.lift, size) > 2.4 * GRAVITY  # shaking lifts nothing
    faults.odd_acc_for = faults.odd_acc_for + duration if odd else 0.0
    if _mean_rate(block) < 0.3 * IMPLAUSIBLE_RATE:
        faults.huge_gyr_share = 0.0
    if size < 2.5 * GRAVITY:
        faults.huge_acc_share = 0.0
    acc, mag = scale(get3(block.acc), 1.0 / duration), scale(get3(block.mag), 1.0 / max(block.readings, 1.0))
    spinning = faults.rate > 0.3 * IMPLAUSIBLE_RATE and block.force[2] / duration < 0.8 * size < GRAVITY
    change = duration if spinning else -duration
    faults.spinning_for = min(max(faults.spinning_for + change, 0.0), SPINNING_TIME + 0.5)
    _watch_wobble(faults, block)
    _watch_stillness(faults, block, acc, mag)
    _watch_zero_gyro(faults, block, acc, mag)


@kernel
def diagnose(faults: Faults) -> int:
    """The likeliest fault. One brings on the signs of others, so the order matters."""
    if faults.frozen_run > 20:
        return FROZEN_STAMPS
    if faults.zero_acc_run > 20:
        return NO_GRAVITY
    if faults.huge_acc_share > 0.5:
        return ACC_TOO_LARGE
    if faults.odd_acc_for > (1.5 if faults.acc_norm > GRAVITY else min(0.2 + 0.4 * faults.watched_for, 0.7)):
        if faults.acc_norm > GRAVITY:
            return ACC_TOO_LARGE
        return ACC_IN_G if faults.acc_wander < 0.25 else NO_GRAVITY
    if faults.zero_gyr_moved_for > 0.3:
        return GYR_ZERO
    if faults.suspicion >= GYR_IN_DEGREES:
        contradicted = faults.mismatches > 1.0 or faults.wobbling_for > 0.0
    else:
        contradicted = faults.mismatches > 1.3 or faults.wobbling_for > WOBBLE_TIME
    spinning = faults.spinning_for > (0.0 if faults.suspicion == GYR_IN_DEGREES else SPINNING_TIME)
    if spinning or faults.huge_gyr_share > 0.2 or (contradicted and faults.rate > IMPLAUSIBLE_RATE):
        return GYR_IN_DEGREES
    return CONTRADICTION if contradicted or _claims_unseen_turn(faults) else 0
