"""One sensor's orientations as they arrive: checked, freed of heading corrections, and kept for pairing.

A magnet near a sensor turns its reported heading while its gyroscope reports no turn. That difference is
summed in `correction` and taken out again, which leaves the *steady* frame in which the arm is tracked.
"""

import math
from typing import Annotated

from .._kernel import kernel
from ..geometry._scalar import (
    Quaternion,
    Vector,
    add,
    conjugate,
    dot,
    from_rotvec,
    multiply,
    norm,
    normalize,
    rotate,
    scale,
    subtract,
    to_rotvec,
    wrap,
)
from ..sensors._clock import Clock, even_step, scatter
from ..sensors._record import Floats, Floats3, Floats4, get3, get4, put3, put4
from ..sensors._stamps import FIRST, GAP, LATE, REPEATED, REWOUND, UNUSABLE, classify_stamp

HISTORY = 256  # samples: half a second at 500 Hz
MAX_GAP = 0.5  # s, after which a sensor's heading is no longer taken to be the one it had
SETTLING = 0.5  # s after a start in which the acceleration filter still rings

_MAX_RATE = 40.0  # rad/s; no limb turns faster
_MAX_ACCELERATION = 400.0
_MAX_UNEXPLAINED_TILT = 0.35  # rad between two samples
_GYRO_DOUBT = 0.02  # rad/s of bias that may be left in the rates
_SHOW_CORRECTION_TIME = 10.0  # s in which a heading correction reaches the published pose
# Filters overstate their doubt after a jolt. That is ridden out, with only the joint's constraint as a check.
_SURE_TILT, _LOST_TILT, _JOLT_TIME = math.radians(15.0), math.radians(50.0), 0.6
# After a gap the doubt is real, and a filter's corrections make up for the turn that it missed.
_UNSEEN, _RECOVERY_TIME, _RECOVERED_TILT = 0.2, 0.8, math.radians(3.0)
_LEAD_MEMORY, _CREEP_TIME, _DRAG_HOLD = 10.0, 2.0, 1.0  # s
START_UP = 1.5  # s in which corrections are an orientation filter finding north, and are shown at once
_SMOOTHING_TIME, _TREND_TIME = 0.15, 0.5  # s: the band in which joint accelerations are compared


class Stream:
    t: float
    started: float
    kept: int
    history: Annotated[Floats, HISTORY, 8]  # t, steady quaternion, rate in the steady frame
    clock: Clock
    quat: Floats4  # the last one, in the steady frame
    gyr: Floats3
    lead_product: float  # sums of the regression in `_lead`
    lead_square: float
    level_at: float  # when the source last knew its tilt
    level: bool  # enough to serve as evidence
    trusted: bool  # enough to be published
    resumed: float  # after the last gap
    recovering: bool
    correction: float  # the reported heading minus the steady one
    creep: float  # recent turns about the vertical that are not yet counted as corrections
    dragged_for: float
    shown_correction: float
    doubt: float  # rad of heading that may have been gained or lost since the last tick
    acc_since: float
    stages: Annotated[Floats, 3, 8]
    last_acc: Floats3
    lever_terms: Annotated[Floats, 8]  # east, then north: a point r accelerates by terms · (1, r)
    unusable: int
    out_of_order: int
    restarts: int


@kernel
def about_vertical(angle: float) -> Quaternion:
    return (math.cos(0.5 * angle), 0.0, 0.0, math.sin(0.5 * angle))


@kernel
def take(stream: Stream, t: float, quat: Quaternion, gyr: Vector, acc: Vector, tilt_sigma: float) -> bool:
    """Keep one sample, unless it is of no use. `gyr` and `acc` are NaN when absent."""
    order = classify_stamp(stream.t if stream.kept else math.nan, t, MAX_GAP)
    length_squared = quat[0] * quat[0] + quat[1] * quat[1] + quat[2] * quat[2] + quat[3] * quat[3]
    if order == UNUSABLE or not 0.8 < length_squared < 1.2:
        stream.unusable += 1
        return False
    if order in (LATE, REPEATED):
        stream.out_of_order += 1
        return False
    quat = normalize(quat)
    if not dot(gyr, gyr) < _MAX_RATE * _MAX_RATE:
        gyr = (math.nan, math.nan, math.nan)
    if order in (GAP, REWOUND) or (stream.kept and t - stream.t > _UNSEEN):
        stream.recovering, stream.resumed = True, t
    stream.recovering = stream.recovering and t - stream.resumed < _RECOVERY_TIME
    if order in (FIRST, GAP, REWOUND) or not _continue(stream, t, quat, gyr, acc):
        _restart(stream, t, quat, gyr)
    if not tilt_sigma > _SURE_TILT:  # a source that does not say is believed
        stream.level_at = t
    stream.t, stream.level = t, t - stream.level_at < _JOLT_TIME and not tilt_sigma > _LOST_TILT
    stream.trusted = stream.level and not (stream.recovering and tilt_sigma > _RECOVERED_TILT)
    put3(stream.gyr, gyr)
    return True


@kernel
def _restart(stream: Stream, t: float, quat: Quaternion, gyr: Vector) -> None:
    stream.restarts += 1 if stream.kept else 0
    stream.kept, stream.started, stream.acc_since, stream.level_at = 0, t, math.inf, -math.inf
    stream.correction = stream.shown_correction = stream.creep = stream.doubt = 0.0
    put4(stream.quat, quat)
    _keep(stream, t, quat, (0.0, 0.0, 0.0) if math.isnan(gyr[0]) else rotate(quat, gyr))


@kernel
def _continue(stream: Stream, t: float, reported: Quaternion, gyr: Vector, acc: Vector) -> bool:
    """Step from the last sample to this one. False when no movement can explain the step."""
    dt = max(even_step(stream.clock, t - stream.t), 1e-6)
    q_last, lead = get4(stream.quat), 0.0
    quat = multiply(about_vertical(-stream.correction), reported)
    if math.isnan(gyr[0] + stream.gyr[0]):
        turn = to_rotvec(multiply(quat, conjugate(q_last)))
        if norm(turn) > max(_MAX_UNEXPLAINED_TILT, _MAX_RATE * dt):
            return False
        rate = scale(turn, 1.0 / dt)
    else:
        correction = _heading_correction(stream, q_last, quat, gyr, dt)
        if math.isnan(correction):
            return False
        if correction != 0.0 and not stream.recovering:
            stream.correction = wrap(stream.correction + correction)
            stream.doubt += abs(correction)
            quat = multiply(about_vertical(-correction), quat)
        rate, lead = rotate(quat, gyr), _lead(stream, q_last, quat, gyr, dt)
    put4(stream.quat, quat)
    quat = multiply(from_rotvec(scale(rate, -lead)), quat)
    share = 1.0 if t - stream.started < START_UP else dt / _SHOW_CORRECTION_TIME
    stream.shown_correction += share * wrap(stream.correction - stream.shown_correction)
    _filter_lever_terms(stream, t, dt, quat, acc)
    _keep(stream, t, quat, rate)
    return True


@kernel
def _heading_correction(
    stream: Stream, q_last: Quaternion, quat: Quaternion, gyr: Vector, dt: float
) -> float:
    """The turn about the vertical that the gyroscope clearly did not see, or NaN if the tilt jumped."""
    before = get3(stream.gyr)
    expected = multiply(q_last, from_rotvec(scale(add(gyr, before), 0.5 * dt)))
    x, y, z = to_rotvec(multiply(quat, conjugate(expected)))
    # Sources differ in how they integrate and in how late their quaternion is, and stamps jitter.
    slack = (
        _GYRO_DOUBT * dt
        + norm(subtract(gyr, before)) * max(dt, 0.02)
        + norm(gyr) * (0.1 * dt + scatter(stream.clock))
    )
    if math.hypot(x, y) > _MAX_UNEXPLAINED_TILT + slack:
        return math.nan
    if dot(gyr, gyr) == 0.0:  # a gyroscope that reads exactly zero is not being reported
        return 0.0
    if math.hypot(x, y) > max(slack, abs(z) / 3.0):  # a magnet would not tilt it: the stamps are at fault
        return 0.0
    if abs(z) > slack:
        return z
    # Those differences cancel from sample to sample. What keeps adding up is a correction made gently.
    creep = stream.creep * (1.0 - dt / _CREEP_TIME) + z
    limit = _GYRO_DOUBT * _CREEP_TIME + norm(gyr) * (max(dt, 0.015) + scatter(stream.clock))
    stream.creep = min(max(creep, -limit), limit)
    stream.dragged_for = _DRAG_HOLD if creep != stream.creep else stream.dragged_for - dt
    return z if stream.dragged_for > 0.0 else 0.0


@kernel
def _lead(stream: Stream, q_last: Quaternion, quat: Quaternion, gyr: Vector, dt: float) -> float:
    """How far the orientations run ahead of their rates, which are taken to be true at their stamps.

    A filter that holds each rate over the whole period before it is half a period early. Between sensors
    of different rates, and at low ones, that matters.
    """
    before = get3(stream.gyr)
    turn = to_rotvec(multiply(conjugate(q_last), quat))
    surplus, change = subtract(turn, scale(add(gyr, before), 0.5 * dt)), subtract(gyr, before)
    kept = 1.0 - dt / _LEAD_MEMORY
    stream.lead_product = kept * stream.lead_product + dot(surplus, change)
    stream.lead_square = kept * stream.lead_square + dot(change, change)
    return min(max(stream.lead_product / (stream.lead_square + 1e-3), 0.0), 0.5 * stream.clock.period)


@kernel
def _filter_lever_terms(stream: Stream, t: float, dt: float, quat: Quaternion, acc: Vector) -> None:
    """Band-pass the horizontal acceleration, and the second derivative of the rotation's first two rows."""
    if not 0.0 < dot(acc, acc) < _MAX_ACCELERATION * _MAX_ACCELERATION:
        stream.acc_since = math.inf
        return
    east, north = rotate(conjugate(quat), (1.0, 0.0, 0.0)), rotate(conjugate(quat), (0.0, 1.0, 0.0))
    # A second difference is centred on the sample before, so that is the acceleration to go with it.
    before = stream.last_acc
    values = (before[0], east[0], east[1], east[2], before[1], north[0], north[1], north[2])
    put3(stream.last_acc, rotate(quat, acc))
    once, twice, trend = stream.stages[0], stream.stages[1], stream.stages[2]
    if stream.acc_since > t:
        stream.acc_since = t
        for i in range(8):
            once[i] = twice[i] = values[i] if i % 4 else 0.0
            trend[i] = 0.0
    fast, slow = dt / (_SMOOTHING_TIME + dt), dt / (_TREND_TIME + dt)
    for i in range(8):
        once[i] += fast * (values[i] - once[i])
        twice[i] += fast * (once[i] - twice[i])
        term = (values[i] - 2.0 * once[i] + twice[i]) / _SMOOTHING_TIME**2 if i % 4 else twice[i]
        trend[i] += slow * (term - trend[i])
        stream.lever_terms[i] = term - trend[i]


@kernel
def _keep(stream: Stream, t: float, quat: Quaternion, rate: Vector) -> None:
    entry = stream.history[stream.kept % HISTORY]
    entry[0] = t
    entry[1], entry[2], entry[3], entry[4] = quat
    put3(entry, rate, 5)
    stream.kept += 1


@kernel
def covers(stream: Stream, t: float, stale_after: float) -> bool:
    """Whether the sensor has a sample near enough to `t`."""
    if not stream.kept:
        return False
    if t >= stream.t:
        return t - stream.t <= stale_after
    oldest = stream.history[max(stream.kept - HISTORY, 0) % HISTORY][0]
    return stream.t - t <= MAX_GAP and oldest - t <= stale_after


@kernel
def state_at(stream: Stream, t: float) -> tuple[Quaternion, Vector]:
    """The steady orientation and rate at `t`: interpolated between samples, extrapolated beyond them."""
    index, oldest = stream.kept - 1, max(stream.kept - HISTORY, 0)
    while index > oldest and stream.history[index % HISTORY][0] > t:
        index -= 1
    entry = stream.history[index % HISTORY]
    quat, rate, elapsed = (entry[1], entry[2], entry[3], entry[4]), get3(entry, 5), t - entry[0]
    if elapsed == 0.0:
        return quat, rate
    if index == stream.kept - 1 or elapsed < 0.0:
        return multiply(from_rotvec(scale(rate, elapsed)), quat), rate
    later = stream.history[(index + 1) % HISTORY]
    share = elapsed / (later[0] - entry[0])
    turn = to_rotvec(multiply((later[1], later[2], later[3], later[4]), conjugate(quat)))
    rate = add(rate, scale(subtract(get3(later, 5), rate), share))
    return multiply(from_rotvec(scale(turn, share)), quat), rate
