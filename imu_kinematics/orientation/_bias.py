"""The gyro's bias: read directly at rest, and elsewhere kept near zero until it proves to be larger."""

import math

from .._kernel import kernel
from ..geometry._scalar import (
    Matrix,
    Vector,
    add,
    cross,
    diagonal,
    direction,
    dot,
    inverse,
    norm,
    outer,
    scale,
    subtract,
    times,
    weighted_sum,
)
from ..sensors._record import Floats3, get3, put3
from ..sensors._samples import GRAVITY
from ._block import ZERO, Block, approach, rate_squared, scaled3
from ._gravity import WIDEST_BIAS
from ._kalman import GYR_BIAS, Kalman, covariance_of, depend, observe, widen
from ._tuning import Tuning

LARGEST_BIAS = 0.175  # rad/s: 5°/s on every axis, and a little more
GYR_WANDER = 0.015  # rad/s by which a block's mean may differ at rest
GYR_TREMOR = 0.035  # rad/s, likewise within a block
ANGLE_WANDER = 0.025  # rad, likewise for the direction of gravity or the field
REST_TIME = 1.0  # s; a hand is seldom still for so long
SLOWEST_TURN = 0.01  # rad/s that can be told from a change of bias


class Rest:
    resting: bool
    has_rested: bool
    steady_for: float
    gyr: Floats3  # the mean while steady
    acc: Floats3  # these two as they were when the steadiness began
    mag: Floats3
    last_mag: Floats3
    last_gyr: Floats3
    previous_gyr: Floats3  # of the block before the last, in which no motion can have been beginning


@kernel
def follow_steadiness(rest: Rest, block: Block) -> None:
    gyr, acc = scaled3(block.gyr, 1.0 / block.duration), scaled3(block.acc, 1.0 / block.duration)
    put3(rest.previous_gyr, get3(rest.last_gyr))
    put3(rest.last_gyr, gyr)
    if block.readings > 0.0:
        put3(rest.last_mag, scaled3(block.mag, 1.0 / block.readings))
        if get3(rest.mag) == ZERO:
            put3(rest.mag, get3(rest.last_mag))
    if not (
        rest.steady_for > 0.0
        and norm(gyr) < LARGEST_BIAS
        and norm(subtract(gyr, get3(rest.gyr))) < GYR_WANDER
        and rate_squared(block, gyr) < GYR_TREMOR**2
        and norm(subtract(acc, get3(rest.acc))) < ANGLE_WANDER * GRAVITY
    ):
        rest.resting, rest.steady_for = False, 0.0
        put3(rest.acc, acc)
        put3(rest.mag, get3(rest.last_mag))
    rest.steady_for += block.duration
    approach(rest.gyr, gyr, block.duration / rest.steady_for)


@kernel
def _denies(before: Vector, now: Vector, turn: Vector) -> bool:
    """Whether a world's vector should have shown this `turn` of the sensor, and has not."""
    expected = cross(before, turn)
    is_visible = norm(expected) > ANGLE_WANDER * norm(before)
    return is_visible and 2.0 * dot(subtract(now, before), expected) < dot(expected, expected)


@kernel
def _is_bias(rest: Rest, acc: Vector, bias: Vector) -> bool:
    """Whether a steady reading is bias, and not a slow turn."""
    excess, mag = subtract(get3(rest.gyr), bias), get3(rest.mag)
    if min(norm(excess), norm(get3(rest.gyr))) < SLOWEST_TURN:
        return True
    turn = scale(excess, rest.steady_for)
    if _denies(get3(rest.acc), acc, turn) or _denies(mag, get3(rest.last_mag), turn):
        return True
    # Without a field nothing shows a turn about the vertical, so only a first rest is believed.
    has_tipped = norm(subtract(acc, get3(rest.acc))) > 0.5 * SLOWEST_TURN * rest.steady_for * GRAVITY
    return mag == ZERO and not rest.has_rested and not has_tipped


@kernel
def observe_rest(rest: Rest, kalman: Kalman, tuning: Tuning, block: Block, bias: Vector) -> None:
    """`bias` is the one last published."""
    if not rest.resting:
        if rest.steady_for < REST_TIME or not _is_bias(rest, scaled3(block.acc, 1.0 / block.duration), bias):
            return
        rest.resting = rest.has_rested = True
        change = subtract(get3(rest.gyr), get3(kalman.value, GYR_BIAS))
        doubt = dot(direction(change), times(covariance_of(kalman, GYR_BIAS, GYR_BIAS), direction(change)))
        if norm(change) > SLOWEST_TURN + 3.0 * math.sqrt(abs(doubt)):  # what was learnt before was wrong
            widen(kalman, GYR_BIAS, 3, dot(change, change))
    depend(kalman, GYR_BIAS, diagonal(1.0))
    residual = subtract(get3(rest.previous_gyr), get3(kalman.value, GYR_BIAS))
    observe(kalman, residual, tuning.rest_noise**2 / block.duration)


@kernel
def narrow_bias(kalman: Kalman, tuning: Tuning, has_field: bool) -> tuple[Vector, Matrix]:
    """What it changes to know that a gyro is trimmed, typical or bare, without knowing which.

    Under one wide prior, a bias that the motion hardly shows follows every error of the model; under a narrow
    one, a large bias is never found. So the Kalman filter keeps the wide one, and what is published is the
    Gaussian sum over the three kinds, each weighted by its Savage-Dickey ratio. With a field the trimmed kind
    is left out: the field shows the bias about the vertical, and hoping for none would only put that off.

    Returns (pull, gain): a state whose covariance with the bias is C moves by C pull, and loses C gain Cᵀ.
    """
    bias, doubt = get3(kalman.value, GYR_BIAS), covariance_of(kalman, GYR_BIAS, GYR_BIAS)
    total, pull, gain = 0.0, ZERO, diagonal(0.0)
    spreads = (tuning.gyr_bias_trimmed, tuning.gyr_bias_typical, tuning.gyr_bias_large)
    for kind in range(1 if has_field else 0, len(spreads)):
        variance = spreads[kind] ** 2 / tuning.gyr_bias_caution
        information, determinant = inverse(weighted_sum(doubt, 1.0, diagonal(variance)))
        own_pull = scale(times(information, bias), -1.0)
        surprise = min(-0.5 * dot(own_pull, bias) / tuning.gyr_bias_caution, 500.0)  # exp must not underflow
        weight = math.exp(-max(surprise, 0.0)) * math.sqrt(
            (WIDEST_BIAS**2 + variance) ** 3 / abs(determinant)
        )
        total, pull = total + weight, add(pull, scale(own_pull, weight))
        gain = weighted_sum(gain, weight, weighted_sum(information, -1.0, outer(own_pull)))
    pull = scale(pull, 1.0 / total)
    return pull, weighted_sum(outer(pull), 1.0 / total, gain)
