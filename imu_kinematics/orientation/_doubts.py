"""What clipped, glitching, lost and sparse samples may have hidden."""

import math

from .._kernel import kernel
from ..geometry._scalar import Vector, largest, norm, subtract
from ..sensors._record import Floats3, get3, put3
from ._block import Block
from ._faults import LOSS_MEMORY

NEAR_LIMIT = 0.95  # of the range or the largest reading yet; a sensor's own calibration moves its limit
PLATEAU_SAMPLES = 4  # with fewer, shaking makes plateaus by chance
FLAT = 0.08  # of the step into a plateau, for the steps on it; at a smooth peak they reach 0.4
LEAST_ENTRY = 0.004  # of the reading, for that step; less is noise
LONGEST_PLATEAU = 1.0  # s; one that lasts longer, and is not exact, is a machine's steady speed
SATURATION_HOLD = 0.5  # s for which the flag stays up
SMOOTH_RATE_STEP = 4.0  # rad/s between two samples, up to which they are taken to resolve the motion
STEP_SHARE = 0.29  # the σ of when an unseen step came, as a share of the time it may have come in
JOLT_SPEED = 3.0  # m/s in one period, beyond which an acceleration is taken for a glitch
RESOLVED_PERIOD = 0.025  # s between two samples, in which a limb does nothing that they do not show
TOO_SLOW_WALK = 0.01  # rad/√s of doubt from the time between samples, at which their rate is to blame


class Clipping:
    limit: float  # the range, if known
    least: float  # no sensor's range is smaller
    peak: float
    last: Floats3
    rise: float  # of the largest axis in the last step
    entry: float  # likewise, into the plateau
    flat_samples: int
    clipped_for: float


class Doubts:
    gyr: Clipping
    acc: Clipping
    lost_angle: float  # rad that the present run of clipped samples may have hidden
    saturated_for: float  # s for which the flag stays up
    gyr_step: Floats3  # the last change of the rate, at a low sample rate
    too_slow_for: float  # s for which the sample rate stays to blame, if the tilt is lost


@kernel
def is_clipped(clipping: Clipping, reading: Vector, dt: float) -> bool:
    """At the known range, or on a plateau at the largest value yet that was entered with a kink.

    The plateau need not be exact, as a sensor's alignment matrix mixes a little of the other axes into it.
    """
    size, last = largest(reading), get3(clipping.last)
    put3(clipping.last, reading)
    if size < clipping.least:
        clipping.flat_samples, clipping.rise, clipping.entry, clipping.clipped_for = 0, 0.0, 0.0, 0.0
        return False
    rise = size - largest(last)
    clipping.peak = max(clipping.peak, size)
    if reading != last:  # a driver may send a sample twice
        is_kinked = clipping.entry > LEAST_ENTRY * size and clipping.clipped_for < LONGEST_PLATEAU
        if rise == 0.0 or (is_kinked and abs(rise) < FLAT * clipping.entry):
            clipping.flat_samples += 1
        else:  # the step into the limit is cut short, so the one before counts too
            clipping.flat_samples, clipping.entry = 0, max(rise, clipping.rise) if rise > 0.0 else 0.0
        clipping.rise = rise
    on_plateau = clipping.flat_samples >= PLATEAU_SAMPLES and size > NEAR_LIMIT * clipping.peak
    if on_plateau or size > NEAR_LIMIT * clipping.limit:
        clipping.clipped_for = max(
            clipping.clipped_for + dt, min(clipping.flat_samples, PLATEAU_SAMPLES) * dt
        )
        return True
    clipping.clipped_for = 0.0
    return False


@kernel
def resume(doubts: Doubts, gyr: Vector, acc: Vector) -> None:
    """For a sample that follows none, so that it is no step."""
    put3(doubts.gyr.last, gyr)
    put3(doubts.acc.last, acc)


@kernel
def weigh_sample_rate(doubts: Doubts, block: Block, gyr: Vector, period: float) -> bool:
    """Add the turn that may hide between samples. Returns whether they are too far apart for the movement.

    Where they resolve it, the rate changes from one to the next much as it did before.
    """
    doubts.too_slow_for -= period
    if period <= RESOLVED_PERIOD:
        return False
    step = subtract(gyr, get3(doubts.gyr.last))
    bend = norm(subtract(step, get3(doubts.gyr_step)))
    put3(doubts.gyr_step, step)
    variance = 0.5 * (STEP_SHARE * bend * (period - RESOLVED_PERIOD)) ** 2
    block.angle_variance += variance
    # Rates beyond the gyro's range look rough too, but it is their unit that is wrong.
    is_too_slow = variance > TOO_SLOW_WALK**2 * period and doubts.gyr.peak < doubts.gyr.limit
    if is_too_slow:
        doubts.too_slow_for = LOSS_MEMORY
    return is_too_slow


@kernel
def weigh_doubts(doubts: Doubts, block: Block, gyr: Vector, acc: Vector, dt: float, lost: float) -> bool:
    """Add to the block's doubts, with `lost` seconds of `dt` unsampled. Returns whether it clipped."""
    gyr_change = norm(subtract(gyr, get3(doubts.gyr.last)))
    acc_change = norm(subtract(acc, get3(doubts.acc.last)))
    gyr_clipped, acc_clipped = is_clipped(doubts.gyr, gyr, dt), is_clipped(doubts.acc, acc, dt)
    block.angle_doubt += STEP_SHARE * max(gyr_change - SMOOTH_RATE_STEP, 0.0) * dt
    if lost > 0.0:
        block.angle_doubt += STEP_SHARE * gyr_change * lost + norm(gyr) * lost * lost
        block.velocity_doubt += STEP_SHARE * acc_change * lost
    if acc_clipped or acc_change * dt > JOLT_SPEED:
        block.velocity_doubt += norm(acc) * dt
    if gyr_clipped:  # the hidden part is taken for a parabola, whose area is slope × time² / 6
        excess = doubts.gyr.entry * doubts.gyr.clipped_for / 3.0
        doubts.lost_angle = min(doubts.lost_angle + min(excess, norm(gyr) * dt), math.pi)
    else:
        block.angle_doubt += doubts.lost_angle
        doubts.lost_angle = 0.0
    doubts.saturated_for = SATURATION_HOLD if gyr_clipped or acc_clipped else doubts.saturated_for - dt
    return gyr_clipped or acc_clipped
