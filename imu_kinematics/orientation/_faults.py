"""Clipped readings, and signs that a sensor is wired up or scaled wrongly."""

import math

from .._kernel import kernel
from ..geometry._scalar import Vector, dot, norm, scale, subtract
from ..sensors._samples import GRAVITY
from ._block import ZERO, Block
from ._record import Floats3, get3, put3

FROZEN_STAMPS, ACC_IN_G, NO_GRAVITY, ACC_TOO_LARGE, GYR_IN_DEGREES, GYR_ZERO, CONTRADICTION = range(1, 8)
SENTENCES = {
    FROZEN_STAMPS: "the stamps are zero or repeat, so samples are dropped; mend them or set constant_dt",
    ACC_IN_G: "the acceleration is about 1, so probably in g; m/s² is expected",
    NO_GRAVITY: "the acceleration seems to have gravity removed; 9.81 m/s² at rest is expected",
    ACC_TOO_LARGE: "the acceleration stays far above 9.81, so is probably not in m/s²",
    GYR_IN_DEGREES: "the gyro's rates are too large for the motion, so probably in deg/s; rad/s is expected",
    GYR_ZERO: "the gyro reads exactly zero while the sensor turns",
    CONTRADICTION: "the gyro contradicts the accelerometer; check its unit (rad/s, not deg/s), axes, signs",
}

MEMORY = 0.3  # s
MISMATCH_MEMORY = 6.0  # s
LIFT_MEMORY = 0.7  # s
LEAST_LIFT = 0.9  # g
SAGGING_TIME = 1.2  # s
IMPLAUSIBLE_RATE = 15.0  # rad/s, kept up while the tilt is lost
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
    mismatches: float  # recent losses of the tilt, fading
    lift: float  # the upward force, smoothed once and twice, in g
    smooth_lift: float
    size: float  # the force's norm, likewise
    smooth_size: float
    sagging_for: float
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
def _watch_zero_gyro(faults: Faults, block: Block) -> None:
    """Some sensors round small rates to zero, so zeros alone say nothing."""
    acc, mag = (
        scale(get3(block.acc), 1.0 / block.duration),
        scale(get3(block.mag), 1.0 / max(block.readings, 1.0)),
    )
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
    faults.lift = faults.smooth_lift = faults.size = faults.smooth_size = 1.0
    faults.sagging_for = 0.0


@kernel
def note_lost_tilt(faults: Faults) -> None:
    if faults.mismatches < 0.3 and not faults.suspicion:  # once is an upset, not a fault
        forgive(faults)
    faults.mismatches = min(faults.mismatches + 1.0, 2.0)


@kernel
def sag(faults: Faults) -> float:
    """A body's mean upward force is g. A frame that wobbles falsely by θ loses θ²/2 of it."""
    missing = min(faults.smooth_size, 1.0) - faults.smooth_lift
    least = LEAST_LIFT - 0.4 * max(faults.smooth_size - 1.0, 0.0)  # hard shaking leaks through the smoothing
    return missing if faults.smooth_lift < least and missing > 0.5 * (1.0 - LEAST_LIFT) else 0.0


@kernel
def _watch_lift(faults: Faults, block: Block) -> None:
    share, per_g = min(block.duration / LIFT_MEMORY, 1.0), 1.0 / (GRAVITY * block.duration)
    faults.lift += share * (min(max(block.force[2] * per_g, -5.0), 7.0) - faults.lift)
    faults.smooth_lift += share * (faults.lift - faults.smooth_lift)
    faults.size += share * (min(block.acc_norm * per_g, 7.0) - faults.size)
    faults.smooth_size += share * (faults.size - faults.smooth_size)
    change = block.duration if sag(faults) > 0.0 else -block.duration
    faults.sagging_for = min(max(faults.sagging_for + change, 0.0), SAGGING_TIME + 0.3)


@kernel
def watch(faults: Faults, block: Block) -> None:
    duration = block.duration
    faults.watched_for += duration
    share = min(duration / min(faults.watched_for, MEMORY), 1.0)
    size = min(block.acc_norm / duration, 4.0 * GRAVITY)
    faults.acc_norm += share * (size - faults.acc_norm)
    faults.acc_wander += share * (min(abs(size - 1.0), 1.0) - faults.acc_wander)
    faults.rate += share * (math.sqrt(block.gyr_squared / duration) - faults.rate)
    faults.mismatches *= math.exp(-duration / MISMATCH_MEMORY)
    # Hard shaking is large too, but does not keep its direction.
    steady_and_large = (
        size > 2.5 * GRAVITY and dot(get3(block.acc), get3(block.acc)) > 0.9 * block.acc_norm**2
    )
    odd = faults.acc_norm < 0.45 * GRAVITY or steady_and_large
    faults.odd_acc_for = faults.odd_acc_for + duration if odd else 0.0
    _watch_lift(faults, block)
    _watch_zero_gyro(faults, block)


@kernel
def diagnose(faults: Faults) -> int:
    """The likeliest fault. One brings on the signs of others, so the order matters."""
    if faults.frozen_run > 20:
        return FROZEN_STAMPS
    if faults.zero_acc_run > 20:
        return NO_GRAVITY
    if faults.huge_acc_share > 0.5:
        return ACC_TOO_LARGE
    if faults.odd_acc_for > min(0.5 * faults.watched_for, 0.6 if faults.acc_norm < GRAVITY else 2.0):
        if faults.acc_norm > GRAVITY:
            return ACC_TOO_LARGE
        return ACC_IN_G if faults.acc_wander < 0.25 else NO_GRAVITY
    if faults.zero_gyr_moved_for > 0.3:
        return GYR_ZERO
    if faults.suspicion >= GYR_IN_DEGREES:
        contradicted = faults.mismatches > 1.0 or faults.sagging_for > 0.0
    else:
        contradicted = faults.mismatches > 1.3 or faults.sagging_for > SAGGING_TIME
    if faults.huge_gyr_share > 0.2 or (contradicted and faults.rate > IMPLAUSIBLE_RATE):
        return GYR_IN_DEGREES
    return CONTRADICTION if contradicted else 0
