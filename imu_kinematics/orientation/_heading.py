"""Heading from the magnetic field, with the magnetometer's hard iron and delay. It never changes the tilt."""

import math

from .._kernel import kernel
from ..geometry._scalar import (
    Quaternion,
    Vector,
    add,
    cross,
    dot,
    from_rotvec,
    multiply,
    norm,
    scale,
    subtract,
    wrap,
)
from ..sensors._record import Floats3, Floats3x3, get3, put3
from ._block import ZERO, Block, Matrix, accumulate, approach, as_matrix, scaled_matrix, times
from ._field_trust import (
    LONGEST_DISSENT,
    Trust,
    disturbance_density,
    forget_changes,
    is_disturbed,
    is_outvoted,
    judge,
    lever,
    roughness_variance,
    set_reference,
    strength,
    take_reference_shift,
)
from ._hard_iron import LEAST_SPREAD, WINDOW, IronFit, add_to_fit, clear_fit, solve_fit
from ._kalman import (
    ATTITUDE,
    EARTH_FIELD,
    FIELD_DELAY,
    HARD_IRON,
    HEADING,
    LOCAL_FIELD,
    UNKNOWN_ANGLE_VARIANCE,
    Kalman,
    forget,
    observe,
    restart,
    scale_error,
    shear,
    widen,
)

# Spreads (1σ), walks (per √s) and noise (√s) are fractions of the field's strength.
IRON_SPREAD = 0.05
IRON_WALK = 3e-4
EARTH_SPREAD = 0.1
EARTH_WALK = 3e-4
UNTRIED_FIELD_SPREAD = 0.08
LOCAL_SPREAD = 0.02
LOCAL_MEMORY = 4.0  # s of motion
FIELD_NOISE = 0.015
FIELD_NOISE_BY_RATE = 0.005  # per rad/s
DELAY_SPREAD = 0.03  # s
WORST_FOR_DELAY = 0.25  # a field that departs further would teach a wrong delay
BRISK_RATE = 0.5  # rad/s at which each reading counts in full
NOVELTY_AT_REST = 0.03
ROTATION_MEMORY = 20.0  # s of motion
DISAGREEMENT_TIME = 10.0  # s in which the heading gives in to a clean field that points elsewhere
SOUGHT_DOUBT = 3.0  # the sought heading's variance is taken this much larger, as its field is used again
OUTLIER_RATIO = 20.0


class Compass:
    unit: float  # 1 / the first reading's norm, or zero before it
    last_mag: Floats3
    rejected_for: float
    seeking: bool  # the heading is that of `sought`, the mean field, until the filter takes over
    sought: Floats3
    sought_count: float
    has_reference: bool
    silent_for: float
    disturbed: bool
    learns_iron: bool
    moved_for: float
    mean_rotation: Floats3x3
    trust: Trust
    fit: IronFit


@kernel
def seek_north(compass: Compass) -> None:
    compass.seeking = True
    put3(compass.sought, ZERO)
    compass.sought_count = 0.0


@kernel
def _begin(compass: Compass, kalman: Kalman, block: Block, size: float) -> None:
    """Start over with a field of this size."""
    compass.unit = 1.0 / size
    compass.has_reference = compass.learns_iron = False
    compass.rejected_for = compass.moved_for = compass.trust.assent = block.readings = 0.0
    for i in range(3):
        block.mag[i] = block.field[i] = block.field_by_delay[i] = 0.0
        put3(block.field_rotation[i], ZERO)
    restart(kalman, HARD_IRON, 3, 0.0)
    restart(kalman, FIELD_DELAY, 1, DELAY_SPREAD**2)
    clear_fit(compass.fit)
    seek_north(compass)


@kernel
def admit_field(compass: Compass, kalman: Kalman, block: Block, mag: Vector, elapsed: float) -> bool:
    """False for a reading that is zero, not finite, or out of all proportion to those before it."""
    size = norm(mag)
    if not 1e-100 < size < 1e100:
        return False
    if not 1.0 / OUTLIER_RATIO < size * compass.unit < OUTLIER_RATIO:
        compass.rejected_for += elapsed
        if compass.unit > 0.0 and compass.rejected_for < min(0.3 + compass.trust.assent, LONGEST_DISSENT):
            compass.disturbed = True
            return False
        _begin(compass, kalman, block, size)
    compass.rejected_for = 0.0
    return True


@kernel
def add_field(
    compass: Compass, kalman: Kalman, block: Block, q: Quaternion, rate: Vector, mag: Vector, age: float
) -> None:
    """Take a reading stamped `age` seconds before the attitude `q`."""
    if mag == get3(compass.last_mag) and dot(rate, rate) > 0.05**2:
        return  # held from earlier, or frozen: the sensor has turned since
    put3(compass.last_mag, mag)
    mag = scale(mag, compass.unit)
    rotation = as_matrix(multiply(q, from_rotvec(scale(rate, -age - kalman.value[FIELD_DELAY]))))
    clean = subtract(mag, get3(kalman.value, HARD_IRON))
    field = times(rotation, clean)
    block.readings += 1.0
    accumulate(block.mag, mag, 1.0)
    accumulate(block.field, field, 1.0)
    accumulate(block.field_by_delay, times(rotation, cross(rate, clean)), 1.0)
    for i in range(3):
        accumulate(block.field_rotation[i], rotation[i], 1.0)
    if compass.seeking:
        compass.sought_count += 1.0
        approach(compass.sought, field, 1.0 / compass.sought_count)


@kernel
def face_north(compass: Compass, kalman: Kalman, tilt_variance: float) -> None:
    """While seeking: point the heading along the mean field."""
    x, y, z = get3(compass.sought)
    level_squared = x * x + y * y
    if level_squared > 0.0:
        kalman.value[HEADING] += wrap(math.atan2(x, y) - kalman.value[HEADING])
        doubt = (tilt_variance + UNTRIED_FIELD_SPREAD**2) * (level_squared + z * z)
        if compass.has_reference:
            trust = compass.trust
            doubt += (math.sqrt(level_squared) - trust.horizontal) ** 2 + (z - trust.vertical) ** 2
        variance = doubt / level_squared
        forget(kalman, HEADING, 1, min(variance, UNKNOWN_ANGLE_VARIANCE))


@kernel
def lasting_variance(compass: Compass) -> float:
    """Of the heading, from errors outside the Kalman filter, such as iron it is not yet learning."""
    if not compass.has_reference:
        return 0.0
    trust = compass.trust
    iron = 0.0 if compass.learns_iron else IRON_SPREAD * strength(trust) / lever(trust)
    return iron * iron + roughness_variance(trust)


@kernel
def _adopt(compass: Compass, kalman: Kalman, field: Vector, evidence: float) -> None:
    trust = compass.trust
    set_reference(trust, field, evidence)
    compass.has_reference = True
    forget(kalman, EARTH_FIELD, 2, (EARTH_SPREAD * strength(trust)) ** 2)
    kalman.value[EARTH_FIELD], kalman.value[EARTH_FIELD + 1] = trust.horizontal, trust.vertical
    restart(kalman, LOCAL_FIELD, 3, (LOCAL_SPREAD * strength(trust)) ** 2)


@kernel
def _axes(field: Vector) -> Matrix:
    """In the level frame: across the field's horizontal part, along it, and up."""
    bearing = math.atan2(field[0], field[1])
    sine, cosine = math.sin(bearing), math.cos(bearing)
    return ((cosine, -sine, 0.0), (sine, cosine, 0.0), (0.0, 0.0, 1.0))


@kernel
def _along(axis: Vector, rotation: Matrix) -> Vector:
    """A level-frame `axis` in the sensor's frame."""
    return add(add(scale(rotation[0], axis[0]), scale(rotation[1], axis[1])), scale(rotation[2], axis[2]))


@kernel
def _start_learning_iron(
    compass: Compass, kalman: Kalman, field: Vector, rotation: Matrix, weight: float
) -> None:
    """Small turns go with changes of place, whose field passes for iron. So wait for large ones."""
    compass.moved_for = min(compass.moved_for + weight, ROTATION_MEMORY)
    for i in range(3):
        approach(compass.mean_rotation[i], rotation[i], weight / compass.moved_for)
    mean = scaled_matrix(compass.mean_rotation, 1.0)
    if 1.0 - (dot(mean[0], mean[0]) + dot(mean[1], mean[1]) + dot(mean[2], mean[2])) / 3.0 < LEAST_SPREAD:
        return
    compass.learns_iron = True
    forget(kalman, HARD_IRON, 3, (IRON_SPREAD * strength(compass.trust)) ** 2)
    # Until now the heading and the earth's field have taken up whatever iron there is.
    axes = _axes(field)
    for i in range(3):
        factor = -1.0 / lever(compass.trust) if i == 0 else -1.0
        put3(kalman.row, scale(_along(axes[i], mean), factor), HARD_IRON)
        shear(kalman, HEADING if i == 0 else EARTH_FIELD + i - 1, 0.0)


@kernel
def _look_for_large_iron(
    compass: Compass, kalman: Kalman, field: Vector, rotation: Matrix, weight: float
) -> bool:
    known = get3(kalman.value, HARD_IRON)
    add_to_fit(compass.fit, add(field, times(rotation, known)), rotation, weight)
    if compass.fit.weight < WINDOW:
        return False
    found, iron, earth, unseen = solve_fit(compass.fit, known)
    clear_fit(compass.fit)
    if found:
        widen(kalman, HEADING, 1, roughness_variance(compass.trust))
        _adopt(compass, kalman, earth, 0.5 * WINDOW)
        compass.learns_iron = True
        put3(kalman.value, iron, HARD_IRON)
        forget(kalman, HARD_IRON, 3, (IRON_SPREAD * norm(earth)) ** 2)
        # Along an axis that was only turned about, there may be as much iron again as was found.
        change = subtract(iron, known)
        for i in range(3):
            for j in range(3):
                kalman.covariance[HARD_IRON + i][HARD_IRON + j] += 0.5 * dot(change, change) * unseen[i][j]
            widen(kalman, EARTH_FIELD, 2, 0.5 * dot(change, change) * unseen[i][i])
        widen(kalman, HEADING, 1, wrap(math.atan2(earth[0], earth[1]) - kalman.value[HEADING]) ** 2)
    return found


@kernel
def _let_field_change(compass: Compass, kalman: Kalman, duration: float, novelty: float) -> None:
    size = strength(compass.trust)
    kept = math.exp(-duration * novelty / LOCAL_MEMORY)
    for state in range(LOCAL_FIELD, LOCAL_FIELD + 3):
        kalman.value[state] *= kept
        scale_error(kalman, state, kept)
    widen(kalman, LOCAL_FIELD, 3, (LOCAL_SPREAD * size) ** 2 * (1.0 - kept * kept))
    widen(kalman, HARD_IRON, 3, (IRON_WALK * size) ** 2 * duration)
    # A reference that has moved was disturbed, and so was the heading taken from it.
    shift = take_reference_shift(compass.trust)
    widen(kalman, EARTH_FIELD, 2, (EARTH_WALK * size) ** 2 * duration + shift * shift)
    widen(kalman, HEADING, 1, (shift / lever(compass.trust)) ** 2)


@kernel
def _observe_field(compass: Compass, kalman: Kalman, block: Block, duration: float, novelty: float) -> None:
    """Compare the field's bearing, horizontal strength and vertical strength with the states."""
    trust, value, share = compass.trust, kalman.value, 1.0 / block.readings
    field, rotation = scale(get3(block.field), share), scaled_matrix(block.field_rotation, share)
    bearing = wrap(math.atan2(field[0], field[1]) - value[HEADING])
    residuals = (
        bearing * lever(trust) - value[LOCAL_FIELD],
        math.hypot(field[0], field[1]) - value[EARTH_FIELD] - value[LOCAL_FIELD + 1],
        field[2] - value[EARTH_FIELD + 1] - value[LOCAL_FIELD + 2],
    )
    density = FIELD_NOISE**2 + FIELD_NOISE_BY_RATE**2 * block.gyr_squared / block.duration
    density += disturbance_density(trust) / (novelty if trust.dissent > 0.0 else 1.0)
    noise = density * strength(trust) ** 2 / duration

    expected = kalman.covariance[HEADING][HEADING] * lever(trust) ** 2 + noise * duration
    if residuals[0] ** 2 > 9.0 * (expected + (LOCAL_SPREAD * strength(trust)) ** 2):
        compass.disturbed = True
        widen(kalman, HEADING, 1, bearing**2 * duration * novelty / DISAGREEMENT_TIME)

    axes = _axes(field)
    earth = add(scale(axes[1], lever(trust)), (0.0, 0.0, trust.vertical))
    for i in range(2, -1, -1):
        by_attitude = cross(axes[i], earth)
        for j in range(3):
            kalman.row[ATTITUDE[j]] = by_attitude[j]
        if compass.learns_iron:
            put3(kalman.row, _along(axes[i], rotation), HARD_IRON)
        if i > 0:
            kalman.row[EARTH_FIELD + i - 1] = 1.0
        kalman.row[LOCAL_FIELD + i] = 1.0
        if trust.departure < WORST_FOR_DELAY:
            kalman.row[FIELD_DELAY] = dot(axes[i], get3(block.field_by_delay)) * share
        observe(kalman, residuals[i], noise, HEADING)


@kernel
def correct_heading(compass: Compass, kalman: Kalman, block: Block, resting: bool) -> None:
    compass.silent_for += block.duration
    if block.readings == 0.0:
        compass.disturbed = compass.rejected_for > 0.0 and compass.silent_for < LONGEST_DISSENT
        return
    duration, compass.silent_for = min(compass.silent_for, 0.5), 0.0
    share = 1.0 / block.readings
    field, rotation = scale(get3(block.field), share), scaled_matrix(block.field_rotation, share)
    rate = 0.0 if resting else math.sqrt(block.gyr_squared / block.duration)
    novelty = min(NOVELTY_AT_REST + rate / BRISK_RATE, 1.0)

    if not compass.has_reference or is_outvoted(compass.trust):
        _adopt(compass, kalman, field, 0.0)
        compass.trust.assent = 0.0
        if not compass.seeking:
            forget(kalman, HEADING, 1, UNKNOWN_ANGLE_VARIANCE)
    if compass.seeking:
        compass.seeking = False
        forget_changes(compass.trust, field)
        forget(kalman, HEADING, 1, SOUGHT_DOUBT * kalman.covariance[HEADING][HEADING])
    if _look_for_large_iron(compass, kalman, field, rotation, duration * novelty):
        return
    if not compass.learns_iron:
        _start_learning_iron(compass, kalman, field, rotation, duration * novelty)
    judge(compass.trust, field, duration, novelty, resting)
    compass.disturbed = is_disturbed(compass.trust)
    _let_field_change(compass, kalman, duration, novelty)
    _observe_field(compass, kalman, block, duration, novelty)
