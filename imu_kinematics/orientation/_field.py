"""The earth's field, told from a local disturbance and from iron that turns with the sensor.

reading in the frame = earth + disturbance + rotation @ iron. The disturbance is as large as it has lately
shown itself to be, so a field counts for less the more it changes or departs from the earth's.
"""

import math
from typing import Annotated

from .._kernel import kernel
from ..geometry._scalar import (
    Quaternion,
    Vector,
    add,
    as_matrix,
    cross,
    diagonal,
    direction,
    dot,
    from_rotvec,
    multiply,
    norm,
    scale,
    subtract,
    times,
    transposed_times,
)
from ..sensors import _mag_axes
from ..sensors._mag_axes import LARGEST_TURN, SMALLEST_TURN, TERMS
from ..sensors._record import Floats, Floats3, Floats3x3, get3, put3
from ._block import Block, accumulate, approach, clear_field, scaled3, scaled3x3
from ._kalman import (
    DISTURBANCE,
    EARTH_FIELD,
    FIELD_DELAY,
    GRAVITY,
    HARD_IRON,
    Kalman,
    depend,
    fade,
    observe,
    restart,
    widen,
)
from ._tuning import Tuning

OUTLIER_RATIO = 20.0  # to the first reading; beyond it a reading is garbage or in another unit
OUTLIER_TIME = 0.3  # s for which a new size must last, if the old one has hardly been seen
DISTURBED = 0.12  # of the earth's field: the change or departure that raises the flag
UNKNOWN_FIELD = 3.0  # 1σ, in units of the first reading
WEAKEST_FIELD = 0.2  # likewise: the rest of that reading may have been iron
HELD_RATE = 0.05  # rad/s above which a reading cannot truly repeat
LONGEST_SILENCE = 0.5  # s that one block's readings can stand for
AXES_PERIOD = 5  # steps in motion between two searches of the magnetometer's axes
AXES_KEPT = 0.98  # of the evidence at each, so that a mended sensor is believed in the end

search_axes = kernel(_mag_axes.search_axes)


class Axes:
    """The evidence of sensors/_mag_axes.py, gathered as it comes."""

    are_wrong: bool
    steps: int
    has_last: bool
    last_mag: Floats3
    last_turn: Floats3
    terms: Annotated[Floats, TERMS]
    moments: Annotated[Floats, TERMS, TERMS]


class Compass:
    unit: float  # 1 / the first reading's norm, or zero before it
    last_mag: Floats3
    rejected_for: float
    silent_for: float
    has_north: bool
    has_rested: bool
    disturbed: bool
    earth: Floats3  # as last published
    change: float  # these two are squares, relative to the earth's field, and held for a moment
    departure: float
    assent: float  # s of motion for which the field has agreed with the earth's
    tried_for: float  # the same without the time at rest
    dissent: float  # s of motion for which it has stayed near `rival` instead
    rival: Floats3
    moved_for: float
    roughness: float  # the mean squared departure beyond the tolerance
    mean_rotation: Floats3x3
    axes: Axes


@kernel
def admit_field(
    compass: Compass, kalman: Kalman, tuning: Tuning, block: Block, mag: Vector, elapsed: float
) -> bool:
    """False for a reading that is zero, not finite, or out of all proportion to those before it."""
    size = norm(mag)
    if not 1e-100 < size < 1e100:
        return False
    if not 1.0 / OUTLIER_RATIO < size * compass.unit < OUTLIER_RATIO:
        compass.rejected_for += min(elapsed, OUTLIER_TIME / 2)
        if compass.unit > 0.0 and compass.rejected_for < OUTLIER_TIME + compass.assent:
            compass.disturbed = True
            return False
        compass.unit, compass.has_north, compass.axes.has_last = 1.0 / size, False, False
        compass.assent = compass.tried_for = compass.moved_for = 0.0
        clear_field(block)
        restart(kalman, HARD_IRON, 3, 0.0)
        restart(kalman, FIELD_DELAY, 1, tuning.field_delay**2)
    compass.rejected_for = 0.0
    return True


@kernel
def add_field(
    compass: Compass, kalman: Kalman, block: Block, q: Quaternion, rate: Vector, mag: Vector, age: float
) -> None:
    """Take a reading stamped `age` seconds before the attitude `q`."""
    if mag == get3(compass.last_mag) and dot(rate, rate) > HELD_RATE**2:
        return
    put3(compass.last_mag, mag)
    mag = scale(mag, compass.unit)
    rotation = as_matrix(multiply(q, from_rotvec(scale(rate, -age - kalman.value[FIELD_DELAY]))))
    clean = subtract(mag, get3(kalman.value, HARD_IRON))
    block.readings += 1.0
    accumulate(block.mag, mag, 1.0)
    accumulate(block.field, times(rotation, clean), 1.0)
    accumulate(block.field_by_delay, times(rotation, cross(rate, clean)), 1.0)
    for i in range(3):
        accumulate(block.field_rotation[i], rotation[i], 1.0)


@kernel
def watch_axes(axes: Axes, block: Block, bias: Vector) -> None:
    had_last, axes.has_last = axes.has_last, block.readings > 0.0
    if not axes.has_last:
        return
    last, mag = get3(axes.last_mag), scaled3(block.mag, 1.0 / block.readings)
    own_turn = subtract(get3(block.gyr), scale(bias, block.duration))
    turn, terms = scale(add(get3(axes.last_turn), own_turn), 0.5), axes.terms
    put3(axes.last_mag, mag)
    put3(axes.last_turn, own_turn)
    if not (had_last and SMALLEST_TURN < norm(turn) < LARGEST_TURN):
        return
    change = subtract(mag, last)
    put3(terms, change, 0)
    put3(terms, turn, 3)
    for i in range(3):
        put3(terms, scale(turn, 0.5 * (last[i] + mag[i])), 6 + 3 * i)
    axes.steps += 1
    is_due, vote = axes.steps % AXES_PERIOD == 0, 1.0 / (dot(change, change) + dot(turn, turn))
    kept = AXES_KEPT if is_due else 1.0
    for i in range(TERMS):
        row, own = axes.moments[i], vote * terms[i]
        for j in range(TERMS):
            row[j] = kept * row[j] + own * terms[j]
    if is_due:
        axes.are_wrong = search_axes(axes.moments)[0] > 0


@kernel
def _strength_squared(compass: Compass) -> float:
    return max(dot(get3(compass.earth), get3(compass.earth)), WEAKEST_FIELD**2)


@kernel
def _adopt(compass: Compass, kalman: Kalman, tuning: Tuning, field: Vector) -> None:
    """Take `field` for the earth's."""
    restart(kalman, EARTH_FIELD, 3, UNKNOWN_FIELD**2)
    put3(kalman.value, field, EARTH_FIELD)
    put3(compass.earth, field)
    restart(kalman, DISTURBANCE, 3, tuning.least_disturbance**2 * _strength_squared(compass))
    compass.has_north = True
    compass.change = compass.departure = compass.dissent = 0.0


@kernel
def _judge(compass: Compass, tuning: Tuning, field: Vector, up: Vector, change: float, held: float) -> float:
    """Note how the field changes and departs from the earth's. Returns the whole departure's square."""
    earth, strength_squared = get3(compass.earth), _strength_squared(compass)
    whole = dot(subtract(field, earth), subtract(field, earth)) / strength_squared
    sideways = norm(cross(field, up)) - norm(cross(earth, up))
    # In strength and dip only, as a departure in bearing may be the gyro's drift.
    departure = (sideways**2 + dot(subtract(field, earth), up) ** 2) / strength_squared
    compass.departure = max(departure, held * compass.departure)
    compass.change = max(change, held * compass.change)
    compass.disturbed = max(whole, compass.departure, compass.change) > DISTURBED**2
    return whole


@kernel
def _is_outvoted(compass: Compass, tuning: Tuning, field: Vector, duration: float, moved: float) -> bool:
    """Whether another field has been steady for long enough, and in enough motion, to be the earth's."""
    wander = 2.0 * tuning.tolerance * norm(get3(compass.earth))
    if compass.departure < tuning.tolerance**2:
        compass.tried_for += moved - tuning.novelty_at_rest * duration
        assent = compass.assent + max(moved, tuning.assent_at_rest * duration)
        compass.assent, compass.dissent = min(assent, tuning.field_memory), 0.0
    elif norm(subtract(field, get3(compass.rival))) > wander:
        put3(compass.rival, field)
        compass.dissent = 0.0
    else:
        compass.dissent += moved
    return compass.dissent > tuning.least_dissent + tuning.dissent_by_assent * compass.assent


@kernel
def _remember(compass: Compass, tuning: Tuning, block: Block, whole: float, moved: float) -> None:
    """Keep the means from which `lasting_variance` is made."""
    compass.moved_for = min(compass.moved_for + moved, tuning.field_memory)
    share = moved / compass.moved_for
    largest = tuning.largest_departure * (1.0 + math.exp(-compass.assent))  # more if none has ever held
    excess = min(max(whole - tuning.tolerance**2, 0.0), largest**2)
    if compass.tried_for > tuning.trial_time:  # strength and dip then give a wrong field away
        excess /= 1.0 + compass.departure / (2.0 * tuning.tolerance) ** 2
    compass.roughness += share * (excess - compass.roughness)
    for i in range(3):
        approach(compass.mean_rotation[i], scaled3(block.field_rotation[i], 1.0 / block.readings), share)


@kernel
def observe_field(
    compass: Compass, kalman: Kalman, tuning: Tuning, block: Block, rate_squared: float
) -> None:
    """Judge the block's mean field, let the disturbance and the iron change as that asks, and observe."""
    duration, share, value = min(compass.silent_for, LONGEST_SILENCE), 1.0 / block.readings, kalman.value
    field = scaled3(block.field, share)
    if not compass.has_north:
        _adopt(compass, kalman, tuning, field)
    unit = _strength_squared(compass)
    surprise = subtract(field, add(get3(value, EARTH_FIELD), get3(value, DISTURBANCE)))
    change = dot(surprise, surprise) / unit
    briskness = min(math.sqrt(rate_squared) / tuning.brisk_rate, 1.0)
    moved = duration * min(tuning.novelty_at_rest + briskness, 1.0)
    up, held = direction(get3(value, GRAVITY)), math.exp(-duration / tuning.alarm_memory)
    whole = _judge(compass, tuning, field, up, change, held)
    _remember(compass, tuning, block, whole, moved)

    size = tuning.least_disturbance**2 + compass.departure + tuning.disturbance_by_whole * whole
    fade(kalman, DISTURBANCE, math.exp(-moved / tuning.disturbance_time), unit * size)
    # A field that was seen only briefly may have been that of one place, so it gives way the more readily.
    doubt = tuning.earth_by_departure * min(compass.departure, tuning.tolerance**2)
    widen(kalman, EARTH_FIELD, 3, unit * doubt * moved / compass.moved_for)
    widen(kalman, DISTURBANCE, 3, unit * tuning.disturbance_by_change * change)
    iron_change = briskness * max(change - tuning.tolerance**2, 0.0)  # only turning can show iron
    widen(kalman, HARD_IRON, 3, unit * tuning.iron_by_change * iron_change)
    if _is_outvoted(compass, tuning, field, duration, moved):
        widen(kalman, HARD_IRON, 3, unit * compass.departure)  # it may have been iron that misled us
        _adopt(compass, kalman, tuning, field)
        compass.assent = compass.tried_for = 0.0

    depend(kalman, EARTH_FIELD, diagonal(1.0))
    depend(kalman, DISTURBANCE, diagonal(1.0))
    depend(kalman, HARD_IRON, scaled3x3(block.field_rotation, share))
    for i in range(3):
        kalman.jacobian[i][FIELD_DELAY] = block.field_by_delay[i] * share
    noise = tuning.field_noise**2 + tuning.field_noise_by_change * compass.change
    residual = subtract(field, add(get3(value, EARTH_FIELD), get3(value, DISTURBANCE)))
    observe(kalman, residual, unit * noise / duration)


@kernel
def lasting_variance(compass: Compass, tuning: Tuning, by_field: Vector) -> float:
    """Of the heading, from errors that averaging does not remove. `by_field` is its slope by the field."""
    by_iron = transposed_times(scaled3x3(compass.mean_rotation, 1.0), by_field)
    variance = tuning.unlearnt_iron**2 * dot(by_iron, by_iron)
    is_proven = compass.has_rested and compass.tried_for > tuning.trial_time
    factor = tuning.lasting_after_rest if is_proven else tuning.lasting_without_rest
    variance += factor**2 * compass.roughness * dot(by_field, by_field)
    return tuning.heading_floor**2 + variance * _strength_squared(compass)
