"""The tracker's one update path, as kernels. They measure, and leave the verdicts to the supervisor."""

import math
from typing import Any

from ..._arrays import Array
from ..._kernel import entry, kernel
from ...geometry._scalar import (
    conjugate,
    from_rotvec,
    multiply,
    norm,
    normalize,
    rotate,
    scale,
    to_rotvec,
    wrap,
)
from ...sensors._clock import scatter
from ...sensors._record import Floats, get3, get4, put3, put4
from .._kinematics import about_z
from .._model import (
    LAG_SIGMA,
    USUAL_LAG,
    Joint,
    Segments,
    bend_and_lag,
    excess,
    forearm_share,
    joint_angles,
    upper_bone,
)
from .._packing import FOREARM
from .._stream import covers, is_jolted, is_level, state_at, watch_stillness
from .._ticks import (
    ENCODER_MISSES,
    EXCESS,
    HEADING,
    Pairing,
    has_restarted,
    reading,
    take_row,
    take_sample,
    tick_is_due,
    write_tick,
)
from ._bearing import Bearing, bearing_sigmas, follow_trunk, trunk_at
from ._constraint import Constraint, observe
from ._encoders import follow_encoder
from ._posture import Turns, joint_rates
from ._read_out import Output, read_out
from ._sigma import Doubts, Sigmas, propagate
from ._states import Fault
from ._timing import MAX_DELAY, Timing, watch_timing

DROPPED = -1  # in place of the faults, for a sample that gives no estimate

_FAR_OUTSIDE = math.radians(8.0)  # the joint's range: such a pose is withheld at once
_DOUBT_TO_START = 0.15  # the chance of the heading being 30° off, below which it counts as known
_DOUBT_TO_STOP = 0.3  # and above which it no longer does
_EASE = 0.1  # s in which the heading and the delay follow their estimates, which move in ticks
_ADOPTION_TIME = 3.0  # s in which a refinement is blended in
_SCATTER_SHARE = 0.15  # of the stamps' largest scatter, which the even clock leaves as a σ
_LAG_MEMORY = 2.0  # s of a bent elbow


class State:
    pairing: Pairing
    joint: Joint
    adopted: Joint  # what `joint` is blending into
    constraint: Constraint
    bearing: Bearing
    timing: Timing
    doubts: Doubts
    sigmas: Sigmas
    output: Output
    has_encoders: bool
    stale_after: float
    heading_known: bool
    trunk_followed: bool  # since it became known, so that its bearing and σ are up to date
    heading: float  # eased towards the filter's estimate
    eased_at: float
    odd_lag: float  # how far the upper arm's sensor has lately been from its usual twist


@entry
def step(
    states: Any, grid: Array, ticks: Array, out: Array, source: int, stamp: float, cells: Floats
) -> tuple[int, int]:
    """Take one sample. A forearm's fills `out`. Returns its faults, and the number of ticks so far."""
    state = states[0]
    if not (take_sample(state.pairing, source, stamp, cells) and source == FOREARM):
        return DROPPED, 0
    _advance(state, grid, ticks)
    return _report(state, stamp, out), state.pairing.ticks


@entry
def step_rows(
    states: Any,
    grid: Array,
    ticks: Array,
    t: Array,
    rows: Array,
    out: Array,
    faults: Array,
    start: int,
    stop: int,
) -> tuple[int, int]:
    """Take rows up to `stop`, or up to a tick. Returns the next row, and the number of ticks so far."""
    state = states[0]
    row, before = start, state.pairing.ticks
    while row < stop and state.pairing.ticks == before:
        if take_row(state.pairing, t[row], rows[row]):
            _advance(state, grid, ticks)
        faults[row] = _report(state, t[row], out[row])
        row += 1
    return row, state.pairing.ticks


@kernel
def _advance(state: State, grid: Array, ticks: Array) -> None:
    """Take a forearm sample. Twenty times a second that is a tick, at which the slower work is done."""
    pairing = state.pairing
    dt, state.eased_at = min(max(pairing.fore.t - state.eased_at, 0.0), _EASE), pairing.fore.t
    _ease(state, dt)
    state.output.jolted = is_jolted(pairing.upper) or is_jolted(pairing.fore)
    put3(state.output.origin, get3(pairing.trunk_position))
    is_tick, elapsed = tick_is_due(pairing, state.stale_after), 0.0
    if is_tick:
        elapsed = _EASE if has_restarted(pairing) else min(pairing.fore.t - pairing.last_tick, _EASE)
        _find_heading(state, grid, ticks[pairing.ticks % len(ticks)])
        _look_for_freezes(pairing, state.joint.flesh, elapsed)
        if state.heading_known:
            watch_timing(state.timing, state.joint, pairing, state.heading)
    if state.heading_known and (is_tick or _trunk_is_known(state) != state.trunk_followed):
        _follow_trunk(state)
        _weigh_errors(state, elapsed)
    tick, is_ready = ticks[(pairing.ticks - 1) % len(ticks)], not _arm_faults(state, pairing.fore.stamp)
    if is_tick and is_ready:
        segments, rates = _segments_now(state)
        tick[EXCESS] = _excess(state, segments, rates)
    if state.has_encoders and is_ready:
        _follow_encoders(state, tick, dt)


@kernel
def _report(state: State, stamp: float, out: Array) -> int:
    faults = _arm_faults(state, stamp)
    if faults:
        return faults
    faults = _trunk_faults(state, stamp) or (0 if state.trunk_followed else Fault.TORSO_SILENT.value)
    t = state.pairing.fore.t + (stamp - state.pairing.fore.stamp)
    segments, rates = _segments_at(state, t, not faults)
    if _excess(state, segments, rates) > _FAR_OUTSIDE:
        return Fault.IMPOSSIBLE.value
    return faults | read_out(state.output, state.joint, state.sigmas, segments, rates, not faults, out)


@kernel
def _arm_faults(state: State, stamp: float) -> int:
    upper, fore = state.pairing.upper, state.pairing.fore
    if not covers(upper, stamp, state.stale_after):
        return Fault.UPPER_FROZEN.value if upper.repeats.frozen else Fault.UPPER_SILENT.value
    if not covers(fore, stamp, state.stale_after):
        return Fault.FORE_FROZEN.value if fore.repeats.frozen else Fault.FORE_SILENT.value
    if not (upper.settled and fore.settled and is_level(upper) and is_level(fore)):
        return Fault.UNSETTLED.value
    if not state.heading_known or has_restarted(state.pairing):
        return Fault.NO_HEADING.value
    return Fault.CLOCKS_APART.value if abs(state.timing.delay) > MAX_DELAY else 0


@kernel
def _trunk_faults(state: State, stamp: float) -> int:
    torso = state.pairing.torso
    if not state.bearing.uses_torso or (covers(torso, stamp, state.stale_after) and torso.settled):
        return 0
    return Fault.TORSO_FROZEN.value if torso.repeats.frozen else Fault.TORSO_SILENT.value


@kernel
def _segments_at(state: State, t: float, trunk_known: bool) -> tuple[Segments, Turns]:
    """In the published world."""
    pairing, joint = state.pairing, state.joint
    turn = pairing.upper.steady.shown + state.bearing.world_turn
    q_world_upper, q_world_fore = about_z(turn), about_z(turn + state.heading)
    q_trunk, trunk_rate = trunk_at(state.bearing, pairing, t, trunk_known)
    upper, upper_rate = state_at(pairing.upper, t + pairing.upper_delay)
    fore, fore_rate = state_at(pairing.fore, t)
    q_upper = multiply(multiply(q_world_upper, upper), get4(joint.q_sensor_upper))
    q_fore = multiply(multiply(q_world_fore, fore), get4(joint.q_sensor_fore))
    rates = (trunk_rate, rotate(q_world_upper, upper_rate), rotate(q_world_fore, fore_rate))
    return (q_trunk, q_upper, q_fore), rates


@kernel
def _trunk_is_known(state: State) -> bool:
    return not _trunk_faults(state, state.pairing.fore.stamp)


@kernel
def _segments_now(state: State) -> tuple[Segments, Turns]:
    return _segments_at(state, state.pairing.fore.t, _trunk_is_known(state))


@kernel
def _ease(state: State, dt: float) -> None:
    share, pairing, joint, adopted = dt / (dt + _EASE), state.pairing, state.joint, state.adopted
    state.heading += share * wrap(state.constraint.heading.estimate - state.heading)
    pairing.upper_delay += share * (min(max(state.timing.delay, -MAX_DELAY), MAX_DELAY) - pairing.upper_delay)
    _turn_towards(joint.q_sensor_upper, adopted.q_sensor_upper, dt / _ADOPTION_TIME)
    _turn_towards(joint.q_sensor_fore, adopted.q_sensor_fore, dt / _ADOPTION_TIME)


@kernel
def _turn_towards(current: Floats, target: Floats, share: float) -> None:
    if get4(current) != get4(target):
        rest = scale(to_rotvec(multiply(conjugate(get4(target)), get4(current))), 1.0 - share)
        put4(
            current,
            get4(target) if norm(rest) < 1e-6 else normalize(multiply(get4(target), from_rotvec(rest))),
        )


@kernel
def _find_heading(state: State, grid: Array, tick: Array) -> None:
    pairing, heading = state.pairing, state.constraint.heading
    was_known = state.heading_known and not has_restarted(pairing)
    write_tick(pairing, tick)
    observe(state.constraint, state.joint, pairing, grid, tick)
    state.heading_known = heading.doubt < (_DOUBT_TO_STOP if was_known else _DOUBT_TO_START)
    if not (was_known and pairing.upper.settled and pairing.fore.settled):
        state.heading = heading.estimate
    if state.heading_known:
        tick[HEADING] = heading.estimate


@kernel
def _look_for_freezes(pairing: Pairing, flesh: bool, dt: float) -> None:
    """The upper arm carries the forearm. On flesh, each segment also stirs the one that carries it."""
    torso, upper, fore = pairing.torso, pairing.upper, pairing.fore
    watch_stillness(fore, upper, True, dt)
    watch_stillness(upper, fore, flesh and upper.repeats.kept_up, dt)
    watch_stillness(torso, upper, flesh and torso.repeats.kept_up, dt)


@kernel
def _follow_trunk(state: State) -> None:
    state.trunk_followed = _trunk_is_known(state)
    if state.trunk_followed:
        (_, q_upper, q_fore), _ = _segments_now(state)
        q_bone = upper_bone(state.joint.flesh, q_upper, q_fore)
        follow_trunk(state.bearing, state.pairing, multiply(about_z(-state.bearing.world_turn), q_bone))


@kernel
def _weigh_errors(state: State, dt: float) -> None:
    doubts, joint, pairing, constraint = state.doubts, state.joint, state.pairing, state.constraint
    segments, rates = _segments_now(state)
    bend, lag = bend_and_lag(multiply(conjugate(segments[1]), segments[2]))
    odd_lag = abs(wrap(joint.sign * lag - USUAL_LAG))
    state.odd_lag += dt / _LAG_MEMORY * forearm_share(bend, 0.0) * (odd_lag - state.odd_lag)
    doubts.twist = (
        max(LAG_SIGMA, 0.5 * state.odd_lag) if joint.flesh else math.hypot(joint.upper_sigma, joint.spread)
    )
    doubts.upper_tilt, doubts.fore_tilt = pairing.upper.tilt_sigma, pairing.fore.tilt_sigma
    doubts.trunk_tilt, doubts.trunk_is_unseen = pairing.torso.tilt_sigma, not state.bearing.uses_torso
    if not (state.bearing.shares_north or pairing.torso_is_pose):  # then it is not known which way it leans
        doubts.trunk_tilt += math.acos(min(rotate(segments[0], (0.0, 0.0, 1.0))[2], 1.0))
    doubts.heading = math.hypot(constraint.heading.sigma, wrap(constraint.heading.estimate - state.heading))
    overruled = wrap(constraint.heading.estimate - constraint.reported_north)
    doubts.bearing, doubts.world = bearing_sigmas(state.bearing, pairing, overruled)
    doubts.upper_time = math.hypot(state.timing.sigma, _SCATTER_SHARE * scatter(pairing.upper.clock))
    doubts.fore_time = _SCATTER_SHARE * scatter(pairing.fore.clock)
    output = state.output
    output.heading_sigma, output.world_sigma = constraint.heading.sigma, doubts.world
    output.bearing_sigma = math.inf if state.bearing.is_guess else doubts.bearing
    body = ((output.upper_length, output.fore_length), get3(output.to_shoulder))
    propagate(state.sigmas, doubts, joint, segments, rates, body)


@kernel
def _excess(state: State, segments: Segments, rates: Turns) -> float:
    """Beyond the joint's range, less what the sensors' own errors can account for."""
    doubts = state.doubts
    lateness = math.hypot(doubts.upper_time, doubts.fore_time) * norm(rates[1])
    explained = math.sqrt(doubts.upper_tilt**2 + doubts.fore_tilt**2 + doubts.heading**2 + lateness**2)
    return excess(state.joint, segments[1], segments[2]) - explained


@kernel
def _follow_encoders(state: State, tick: Array, dt: float) -> None:
    pairing, joint, encoders = state.pairing, state.joint, state.output.encoders
    segments, rates = _segments_now(state)
    angles = joint_angles(joint.flesh, joint.sign, segments)
    speeds = joint_rates(joint, segments, rates, angles)
    for i in range(6):
        if encoders.fits[i][0]:
            value, age = (
                reading(pairing, i, pairing.fore.stamp, state.stale_after),
                pairing.fore.stamp - pairing.read_at[i],
            )
            angle = angles[i] if i >= 3 or _trunk_is_known(state) else math.nan
            sensors = (angle, speeds[i], math.sqrt(state.sigmas.variances[i]))
            tick[ENCODER_MISSES + i] = follow_encoder(encoders, i, value, age, sensors, joint.softness, dt)
