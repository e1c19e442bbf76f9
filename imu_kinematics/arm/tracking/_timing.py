"""The delay between the two arm sensors' streams, by cross-correlating what they both feel.

A mechanism's links share their rate about the axis that the joint lacks. Flesh lags about that very axis, so
on a person the segments' speeds must show the same delay before it is believed.
"""

import math
from typing import Annotated

from ..._kernel import kernel
from ...geometry._scalar import (
    Quaternion,
    Vector,
    conjugate,
    cross,
    dot,
    from_rotvec,
    multiply,
    norm,
    rotate,
    scale,
    to_rotvec,
)
from ...sensors._record import Floats, Floats4, get3, get4, put3, put4
from .._calibration import FLESH
from .._kinematics import about_z
from .._model import Joint
from .._stream import state_at
from .._ticks import TICK, Pairing

MAX_DELAY = 0.1  # s; an arm cannot be carried forward by more

_Y, _Z = (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)
_REACH = 6  # ticks either way: 0.3 s
_LAGS = 2 * _REACH + 1
_RIGID_MEMORY = 5.0  # s of movement
_SOFT_MEMORY = 30.0  # on flesh
_BRISK = 0.5  # rad/s from which a tick counts in full
_TREND_TIME = 1.0  # s; slower changes of speed say nothing about a delay
_LEAST_CORRELATION = 0.6  # below it a peak is chance
_LEAST_RATE = 0.1  # rad/s, RMS
_LEAST_CURVATURE = 0.001  # per tick²: that of a swing every 10 s
_RIGID_DOUBT = 0.005  # s: the estimate's σ. Three times as much is a delay.
_SOFT_DOUBT = 0.012  # the scatter among people
_FLESH_LAG = 0.012  # s by which flesh follows the bone's twist


class Cue:
    """Running means for each lag of the upper arm behind the forearm."""

    products: Annotated[Floats, _LAGS]
    upper_power: Annotated[Floats, _LAGS]
    fore_power: Annotated[Floats, _LAGS]


class Segment:
    quat: Floats4  # at the last tick
    trend: float  # of its speed
    ticks: Annotated[Floats, _LAGS, 7]  # a ring: the joint's axis, the rate, and the speed less its trend


class Timing:
    shared_rate: Cue
    speed: Cue
    upper: Segment
    fore: Segment
    t: float
    filled: int
    period: float
    evidence: float  # from 0 to 1, in memories
    delay: float  # of the upper arm behind the forearm; 0 unless it is clear
    sigma: float


@kernel
def watch_timing(timing: Timing, joint: Joint, pairing: Pairing, heading: float) -> None:
    """Take one tick."""
    t, dt, timing.t = pairing.fore.t, pairing.fore.t - timing.t, pairing.fore.t
    joined = 0.0 < dt < min(3.0 * TICK, t - max(pairing.upper.started, pairing.fore.started))
    timing.filled, dt = (timing.filled + 1, dt) if joined else (0, TICK)
    first, second = rotate(get4(joint.q_sensor_upper), _Y), rotate(get4(joint.q_sensor_fore), _Z)
    _remember(timing.upper, timing.filled, state_at(pairing.upper, t)[0], first, 0.0, dt)
    _remember(timing.fore, timing.filled, state_at(pairing.fore, t)[0], second, heading, dt)
    timing.period += (dt - timing.period) / min(timing.filled + 1, _LAGS)
    doubt = _RIGID_DOUBT + joint.softness * (_SOFT_DOUBT - _RIGID_DOUBT)
    timing.sigma = doubt * (2.0 - min(2.0 * timing.evidence, 1.0))
    if timing.filled < _LAGS:
        return

    memory = _RIGID_MEMORY + joint.softness * (_SOFT_MEMORY - _RIGID_MEMORY)
    share = dt / memory * min(timing.upper.trend / _BRISK, 1.0) ** 2
    timing.evidence += share * (1.0 - timing.evidence)
    fore = timing.fore.ticks[(timing.filled - _REACH) % _LAGS]
    for lag in range(_LAGS):
        upper = timing.upper.ticks[(timing.filled + 1 + lag) % _LAGS]
        locked = cross(get3(upper), get3(fore))
        _add(timing.shared_rate, lag, dot(get3(upper, 3), locked), dot(get3(fore, 3), locked), share)
        _add(timing.speed, lag, upper[6], fore[6], share)
    by_rate, by_speed = _best_lag(timing.shared_rate), _best_lag(timing.speed)
    _judge(timing, joint, by_rate * timing.period, by_speed * timing.period, doubt)


@kernel
def _remember(
    segment: Segment, count: int, quat: Quaternion, axis: Vector, heading: float, dt: float
) -> None:
    """The rate is the mean since the last tick, so the axis is taken from halfway."""
    turn = to_rotvec(multiply(quat, conjugate(get4(segment.quat)))) if count else (0.0, 0.0, 0.0)
    put4(segment.quat, quat)
    entry, speed = segment.ticks[count % _LAGS], norm(turn) / dt
    segment.trend += dt / _TREND_TIME * (speed - segment.trend)
    put3(entry, rotate(multiply(about_z(heading), from_rotvec(scale(turn, -0.5))), rotate(quat, axis)))
    put3(entry, rotate(about_z(heading), scale(turn, 1.0 / dt)), 3)
    entry[6] = speed - segment.trend


@kernel
def _add(cue: Cue, lag: int, upper: float, fore: float, share: float) -> None:
    cue.products[lag] += share * (upper * fore - cue.products[lag])
    cue.upper_power[lag] += share * (upper * upper - cue.upper_power[lag])
    cue.fore_power[lag] += share * (fore * fore - cue.fore_power[lag])


@kernel
def _correlation(cue: Cue, lag: int) -> float:
    return cue.products[lag] / math.sqrt(cue.upper_power[lag] * cue.fore_power[lag] + 1e-12)


@kernel
def _best_index(cue: Cue) -> int:
    best = 0
    for lag in range(_LAGS):
        best = lag if _correlation(cue, lag) > _correlation(cue, best) else best
    return best


@kernel
def _best_lag(cue: Cue) -> float:
    """In ticks, or NaN if the correlation is poor or has no clear peak."""
    best = _best_index(cue)
    middle = min(max(best, 1), _LAGS - 2)
    before, peak, after = (
        _correlation(cue, middle - 1),
        _correlation(cue, middle),
        _correlation(cue, middle + 1),
    )
    curvature = 2.0 * peak - before - after
    if peak < _LEAST_CORRELATION or cue.upper_power[best] < _LEAST_RATE**2 or curvature < _LEAST_CURVATURE:
        return math.nan
    return middle - _REACH + min(max(0.5 * (after - before) / curvature, -1.0), 1.0)  # a parabola's top


@kernel
def _judge(timing: Timing, joint: Joint, by_rate: float, by_speed: float, doubt: float) -> None:
    if joint.softness < FLESH:  # shaking mounts blur the peak, so a delay has to explain half of the misfit
        best = _correlation(timing.shared_rate, _best_index(timing.shared_rate))
        clear = 1.0 - best < 0.5 * (1.0 - _correlation(timing.shared_rate, _REACH))
        found = by_rate if clear or math.isnan(by_rate) else 0.0
    else:
        by_rate -= _FLESH_LAG
        agreeing = by_rate * by_speed > 0.0 and min(abs(by_rate), abs(by_speed)) > doubt
        found = 0.5 * (by_rate + by_speed) if agreeing or math.isnan(by_rate + by_speed) else 0.0
    if timing.evidence > 0.25 and not math.isnan(found):
        timing.delay = found if abs(found) > (2.0 if timing.delay else 3.0) * doubt else 0.0
