"""Telling rest from a slow turn, and reading the gyro's bias at rest."""

from .._kernel import kernel
from ..geometry._scalar import Vector, cross, dot, norm, scale, subtract
from ..sensors._record import Floats3, get3, put3
from ..sensors._samples import GRAVITY
from ._block import ZERO, Block, accumulate, approach
from ._kalman import GYR_BIAS, TILT, Kalman, observe, widen

LARGEST_BIAS = 0.175  # rad/s: 5°/s on every axis, and a little more
GYR_WANDER = 0.015  # rad/s, of a block's mean
GYR_TREMOR = 0.035  # rad/s, within a block
ACC_WANDER = 0.25  # m/s²
REST_TIME = 1.0  # s
SLOWEST_TURN = 0.01  # rad/s that can be told from a change of bias
BIAS_NOISE = 1e-3  # rad/s √s
LONGEST_WAIT = 5.0  # s


class Rest:
    resting: bool
    has_rested: bool
    steady_for: float
    gyr: Floats3  # the mean while steady
    acc: Floats3  # when the steadiness began
    # Sums for the straight line through the field's block means.
    count: float
    time: float
    time_squared: float
    mag: Floats3
    mag_by_time: Floats3


@kernel
def interrupt(rest: Rest) -> None:
    rest.resting = False
    rest.steady_for = rest.count = rest.time = rest.time_squared = 0.0
    put3(rest.mag, ZERO)
    put3(rest.mag_by_time, ZERO)


@kernel
def _follow_steadiness(rest: Rest, block: Block) -> None:
    gyr, acc = scale(get3(block.gyr), 1.0 / block.duration), scale(get3(block.acc), 1.0 / block.duration)
    if not (
        norm(gyr) < LARGEST_BIAS
        and norm(subtract(gyr, get3(rest.gyr))) < GYR_WANDER
        and block.gyr_squared / block.duration - dot(gyr, gyr) < GYR_TREMOR**2
        and norm(subtract(acc, get3(rest.acc))) < ACC_WANDER
        and abs(norm(acc) - GRAVITY) < 0.2 * GRAVITY
    ):
        interrupt(rest)
        put3(rest.acc, acc)
    rest.steady_for += block.duration
    approach(rest.gyr, gyr, block.duration / min(rest.steady_for, LONGEST_WAIT))
    if block.readings > 0.0:
        rest.count += 1.0
        rest.time += rest.steady_for
        rest.time_squared += rest.steady_for**2
        accumulate(rest.mag, get3(block.mag), 1.0 / block.readings)
        accumulate(rest.mag_by_time, get3(block.mag), rest.steady_for / block.readings)


@kernel
def _field_stands_still(rest: Rest, rate: Vector) -> bool:
    """Whether the field has had time to show a turn at `rate`, and has not shown it."""
    mean = scale(get3(rest.mag), 1.0 / rest.count)
    expected = cross(mean, rate)
    if rest.steady_for < LONGEST_WAIT and norm(expected) * rest.steady_for < 0.04 * norm(mean):
        return False
    time_spread = rest.time_squared - rest.time**2 / rest.count
    slope_by_spread = subtract(get3(rest.mag_by_time), scale(mean, rest.time))
    return dot(slope_by_spread, expected) <= 0.5 * dot(expected, expected) * time_spread


@kernel
def _is_bias(rest: Rest, bias: Vector) -> bool:
    """Whether a steady reading is bias and not a turn. The accelerometer sees none about the vertical."""
    gyr, up = get3(rest.gyr), scale(get3(rest.acc), 1.0 / norm(get3(rest.acc)))
    excess = subtract(gyr, bias)
    if norm(excess) < SLOWEST_TURN or norm(gyr) < SLOWEST_TURN:
        return True
    about_up = dot(excess, up)
    if rest.count >= 3.0 and abs(about_up) > SLOWEST_TURN:
        return _field_stands_still(rest, scale(up, about_up))
    if abs(about_up) > SLOWEST_TURN and rest.has_rested and abs(dot(gyr, up)) > abs(dot(bias, up)):
        return False
    tipping = norm(cross(excess, up))
    return tipping < SLOWEST_TURN or tipping * rest.steady_for * GRAVITY > 1.5 * ACC_WANDER


@kernel
def observe_rest(rest: Rest, kalman: Kalman, block: Block) -> None:
    _follow_steadiness(rest, block)
    bias = get3(kalman.value, GYR_BIAS)
    began = not rest.resting
    rest.resting = rest.steady_for > REST_TIME and (rest.resting or _is_bias(rest, bias))
    if not rest.resting:
        return
    change = norm(subtract(get3(rest.gyr), bias))
    if began and change > SLOWEST_TURN and kalman.covariance[GYR_BIAS][GYR_BIAS] < (0.5 * SLOWEST_TURN) ** 2:
        widen(kalman, GYR_BIAS, 3, change**2)
    rest.has_rested = True
    for axis in range(3):
        kalman.row[GYR_BIAS + axis] = 1.0
        observe(kalman, block.gyr[axis] / block.duration - bias[axis], BIAS_NOISE**2 / block.duration, TILT)
