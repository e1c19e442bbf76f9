"""One sensor's orientations as they arrive: checked, put on an even clock, and kept for pairing."""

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
    largest,
    multiply,
    norm,
    normalize,
    rotate,
    scale,
    subtract,
    to_rotvec,
    wrap,
)
from ..sensors import _repeats
from ..sensors._clock import Clock, even_step, scatter
from ..sensors._record import Floats, Floats3, Floats4, get3, get4, put3, put4
from ..sensors._stamps import FIRST, GAP, LATE, REPEATED, REWOUND, UNUSABLE, classify_stamp
from ._kinematics import about_z
from ._levers import LeverFilter, filter_lever_terms
from ._model import MAX_RATE
from ._steady import START_UP, Steady, heading_correction, lead, show_correction

HISTORY = 256  # samples: half a second at 500 Hz
MAX_GAP = 0.5  # s, after which a sensor's heading is no longer taken to be the one it had

# A sample's cells. Absent ones are NaN, but a σ that is not known is 0, and without north it is infinite.
QUAT, GYR, ACC, TILT_SIGMA, HEADING_SIGMA, POSITION, CELLS = 0, 4, 7, 10, 11, 12, 15

_LARGEST_SURPRISE = math.radians(6.0)  # of a sample against the one before, carried forward
_MAX_ACCELERATION = 400.0  # rad/s², of a forearm that is flicked round
_UNSEEN = 0.2  # s of silence in which an orientation filter, which gives its σ, has missed a turn
_LEAST_SPAN = 0.004  # s over which a rate is taken from orientations
_WARM_UP = 0.1  # s in which stamps that come in batches give themselves away
_SETTLED_TILT = math.radians(5.0)  # σ below which a source has found the vertical
_LEVEL_TILT = math.radians(15.0)  # σ above which its orientation is no evidence
_NOISY_RATE = 0.05  # rad/s, that a resting sensor may seem to have
_UNSHARED_TURN = math.radians(10.0)  # that no limb makes without stirring the next
_JOLT_TIME = 0.6  # s for which a larger σ is ridden out, as filters overstate what a jolt has cost

watch_repeats = kernel(_repeats.watch_repeats)


class Stream:
    stamp: float
    t: float  # the last sample's time on the even clock
    started: float
    kept: int
    history: Annotated[Floats, HISTORY, 8]  # t, steady quaternion, rate in the steady frame
    clock: Clock
    quat: Floats4  # the last one, in the steady frame
    gyr: Floats3
    suspect: Floats4  # the last sample, if it was dropped as a spike; else zeros
    tilt_sigma: float
    heading_sigma: float
    has_north: bool
    reported: Floats4  # the last one, as it came
    repeats: _repeats.Repeats
    unshared: float  # rad that its neighbour has turned while it repeated itself
    settled: bool
    level_at: float
    steady: Steady
    levers: LeverFilter
    unusable: int
    out_of_order: int
    spikes: int
    restarts: int


@kernel
def take(stream: Stream, stamp: float, cells: Floats) -> bool:
    """Keep one sample, unless it is of no use."""
    quat, gyr = get4(cells), get3(cells, GYR)
    order = classify_stamp(stream.stamp if stream.kept else math.nan, stamp, MAX_GAP)
    length_squared = quat[0] * quat[0] + quat[1] * quat[1] + quat[2] * quat[2] + quat[3] * quat[3]
    if order == UNUSABLE or not 0.8 < length_squared < 1.2:
        stream.unusable += 1
        return False
    if order in (LATE, REPEATED):
        stream.out_of_order += 1
        return False
    if order != FIRST:
        step = max(largest(subtract(quat[1:], get3(stream.reported, 1))), abs(quat[0] - stream.reported[0]))
        watch_repeats(stream.repeats, step, abs(stamp - stream.stamp))
        if step > 0.0 and order in (GAP, REWOUND):  # that step says nothing of how it came to rest
            stream.repeats.stopped_short = False
    put4(stream.reported, quat)
    quat = normalize(quat)
    if not 0.0 < dot(gyr, gyr) < (2.0 * MAX_RATE) ** 2:  # exactly zero is how some drivers leave it out
        gyr = (math.nan, math.nan, math.nan)
    missed = stream.tilt_sigma > 0.0 and stamp - stream.stamp > max(_UNSEEN, 2.0 * stream.clock.period)
    if missed or order in (FIRST, GAP, REWOUND):
        _restart(stream, stamp, quat, gyr)
    elif _follows_on(stream, stamp, quat, gyr):
        _continue(stream, stamp, quat, gyr, get3(cells, ACC))
    elif _confirms_suspect(stream, stamp, quat):
        _restart(stream, stamp, quat, gyr)
    else:
        put4(stream.suspect, quat)
        stream.spikes += 1
        return False
    put4(stream.suspect, (0.0, 0.0, 0.0, 0.0))
    put3(stream.gyr, gyr)
    stream.stamp, stream.has_north = stamp, cells[HEADING_SIGMA] != math.inf
    stream.tilt_sigma, stream.heading_sigma = (
        _sigma(cells[TILT_SIGMA]),
        _sigma(cells[HEADING_SIGMA]) * stream.has_north,
    )
    if stream.tilt_sigma < _LEVEL_TILT:
        stream.level_at = stream.t
    if stream.tilt_sigma < _SETTLED_TILT and stream.t - stream.started >= _WARM_UP:
        stream.settled = True
    return True


@kernel
def _sigma(given: float) -> float:
    return min(given, math.pi) if given > 0.0 else 0.0


@kernel
def _restart(stream: Stream, t: float, quat: Quaternion, gyr: Vector) -> None:
    stream.restarts += 1 if stream.kept else 0
    stream.kept, stream.started, stream.t, stream.settled, stream.levers.since = 0, t, t, False, math.inf
    stream.steady.correction = stream.steady.shown = stream.steady.creep = stream.clock.lag = 0.0
    put4(stream.quat, quat)
    _keep(stream, quat, (0.0, 0.0, 0.0) if math.isnan(gyr[0]) else rotate(quat, gyr))


@kernel
def _follows_on(stream: Stream, stamp: float, reported: Quaternion, gyr: Vector) -> bool:
    """Whether an arm can have got here from the last sample."""
    dt, rate = max(stamp - stream.stamp, stream.clock.period), latest_rate(stream)
    expected = multiply(from_rotvec(scale(rate, dt)), get4(stream.quat))
    quat = multiply(about_z(-stream.steady.correction), reported)
    x, y, z = to_rotvec(multiply(quat, conjugate(expected)))
    allowed = _LARGEST_SURPRISE + 2.0 * stream.tilt_sigma + 0.5 * _MAX_ACCELERATION * dt * dt
    allowed += norm(rate) * (0.5 * dt + scatter(stream.clock))
    if stream.t - stream.started < _WARM_UP:  # neither the rate nor the period is known yet
        allowed += 0.5 * MAX_RATE * _WARM_UP
    has_gyro = not math.isnan(gyr[0] + stream.gyr[0])  # then a step in heading is taken out instead
    return norm((x, y, 0.0 if has_gyro else z)) < allowed


@kernel
def _confirms_suspect(stream: Stream, stamp: float, quat: Quaternion) -> bool:
    """Two samples that agree are a jump, not a spike."""
    apart = norm(to_rotvec(multiply(conjugate(get4(stream.suspect)), quat)))
    allowed = _LARGEST_SURPRISE + 0.5 * MAX_RATE * max(stamp - stream.stamp, stream.clock.period)
    return get4(stream.suspect) != (0.0, 0.0, 0.0, 0.0) and apart < allowed


@kernel
def _continue(stream: Stream, stamp: float, reported: Quaternion, gyr: Vector, acc: Vector) -> None:
    steady, q_last, before = stream.steady, get4(stream.quat), get3(stream.gyr)
    dt = max(even_step(stream.clock, stamp - stream.stamp), 1e-6)
    stream.t = max(stamp - stream.clock.lag, stream.t + 1e-6)
    quat, early = multiply(about_z(-steady.correction), reported), 0.0
    if math.isnan(gyr[0] + before[0]):
        rate = _rate_from_history(stream, quat)
    else:
        expected = multiply(q_last, from_rotvec(scale(add(gyr, before), 0.5 * dt)))
        unexplained = to_rotvec(multiply(quat, conjugate(expected)))
        correction = heading_correction(steady, unexplained, gyr, before, dt, scatter(stream.clock))
        steady.correction = wrap(steady.correction + correction)
        quat = multiply(about_z(-correction), quat)
        rate = rotate(quat, gyr)
        early = lead(
            steady, to_rotvec(multiply(conjugate(q_last), quat)), gyr, before, dt, stream.clock.period
        )
    put4(stream.quat, quat)
    quat = multiply(from_rotvec(scale(rate, -early)), quat)
    was_unsure = abs(wrap(steady.correction - steady.shown)) < 3.0 * stream.heading_sigma
    show_correction(steady, dt, was_unsure or stream.t - stream.started < START_UP)
    filter_lever_terms(stream.levers, stream.t, dt, quat, acc)
    _keep(stream, quat, rate)


@kernel
def _rate_from_history(stream: Stream, quat: Quaternion) -> Vector:
    """Over one step, or over as many as it takes for the stamps' scatter not to matter."""
    span = max(_LEAST_SPAN, 0.5 * scatter(stream.clock))
    entry = stream.history[_index_at(stream, stream.t - span) % HISTORY]
    turn = to_rotvec(multiply(quat, conjugate((entry[1], entry[2], entry[3], entry[4]))))
    return scale(turn, 1.0 / max(stream.t - entry[0], span, norm(turn) / MAX_RATE))


@kernel
def _keep(stream: Stream, quat: Quaternion, rate: Vector) -> None:
    entry = stream.history[stream.kept % HISTORY]
    entry[0] = stream.t
    entry[1], entry[2], entry[3], entry[4] = quat
    put3(entry, rate, 5)
    stream.kept += 1


@kernel
def _index_at(stream: Stream, t: float) -> int:
    """Of the last sample at or before `t`, or else the oldest."""
    index, oldest = stream.kept - 1, max(stream.kept - HISTORY, 0)
    while index > oldest and stream.history[index % HISTORY][0] > t:
        index -= 1
    return index


@kernel
def latest_rate(stream: Stream) -> Vector:
    return get3(stream.history[(stream.kept - 1) % HISTORY], 5)


@kernel
def watch_stillness(stream: Stream, neighbour: Stream, must_follow: bool, dt: float) -> None:
    """A coarse sensor that freezes in a pause seems at rest, until its neighbour moves without it."""
    speed = max(norm(latest_rate(neighbour)) - _NOISY_RATE, 0.0)
    stream.unshared = stream.unshared + speed * dt if stream.repeats.lasted > _repeats.LEAST_FREEZE else 0.0
    if must_follow and stream.unshared > _UNSHARED_TURN:
        stream.repeats.stopped_short = True


@kernel
def is_level(stream: Stream) -> bool:
    return stream.tilt_sigma < _LEVEL_TILT or is_jolted(stream)


@kernel
def is_jolted(stream: Stream) -> bool:
    return stream.settled and 0.0 < stream.t - stream.level_at < _JOLT_TIME


@kernel
def covers(stream: Stream, stamp: float, stale_after: float) -> bool:
    """Whether the sensor has a sample near enough to `stamp`. A frozen one's are none."""
    if not stream.kept or stream.repeats.frozen:
        return False
    if stamp >= stream.stamp:
        return stamp - stream.stamp <= stale_after
    oldest = stream.history[max(stream.kept - HISTORY, 0) % HISTORY][0]
    return stream.stamp - stamp <= MAX_GAP and oldest - stamp <= stale_after


@kernel
def state_at(stream: Stream, t: float) -> tuple[Quaternion, Vector]:
    """The steady orientation and rate at `t`: interpolated between samples, extrapolated beyond them."""
    index = _index_at(stream, t)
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
