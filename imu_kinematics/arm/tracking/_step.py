"""The tracker's one update path, as kernels. `_advance` is the outline."""

import math
from typing import Annotated, Any

from ..._arrays import Array
from ..._kernel import Rows, entry, kernel
from ...geometry._scalar import (
    conjugate,
    dot,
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
from .._stream import covers, is_jolted, is_level, state_at
from .._ticks import HEADING, Pairing, has_restarted, reading, take_row, take_sample, tick_is_due, write_tick
from ._bearing import Bearing, bearing_sigmas, follow_trunk, has_trunk, trunk_at
from ._constraint import Constraint, observe
from ._encoders import EncoderTrack, follow_encoder, tolerance
from ._misfit import (
    Misfit,
    height_of_shoulder,
    is_far_outside,
    watch_knock,
    watch_life,
    watch_posture,
    watch_range,
    watch_speeds,
)
from ._posture import Turns, joint_rates
from ._read_out import Output, read_out
from ._sigma import Doubts, Sigmas, propagate
from ._states import (
    CHECKING,
    CLOCKS_APART,
    IMPOSSIBLE,
    NO_ESTIMATE,
    NO_HEADING,
    SETTLING,
    STALE_FOREARM,
    STALE_UPPER_ARM,
    STATE_OF,
    TRACKING,
    UNCHECKED,
)
from ._timing import MAX_DELAY, Timing, watch_timing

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
    misfit: Misfit
    doubts: Doubts
    sigmas: Sigmas
    output: Output
    shoulder_flexion: EncoderTrack
    shoulder_abduction: EncoderTrack
    shoulder_rotation: EncoderTrack
    elbow_flexion: EncoderTrack
    elbow_pronation: EncoderTrack
    elbow_carrying: EncoderTrack
    has_encoders: bool
    stale_after: float
    heading_known: bool
    heading: float  # eased towards the filter's estimate
    eased_at: float
    odd_lag: float  # how far the upper arm's sensor has lately been from its usual twist
    held: int  # the status that lasts until a check passes, or TRACKING
    checking: bool
    passing: int  # what the last tick had against the estimates
    encoders_say: int
    status: int  # of the last estimate
    statuses: Annotated[Floats, len(STATE_OF)]  # how many estimates had each


@entry
def step(states: Any, grid: Array, ticks: Array, out: Array, source: int, stamp: float, cells: Floats) -> int:
    """Take one sample. A forearm's fills `out` and returns its status."""
    state = states[0]
    taken = take_sample(state.pairing, source, stamp, cells)
    _feel_for_knocks(state)
    if not (taken and source == FOREARM):
        return NO_ESTIMATE
    _advance(state, grid, ticks)
    return _report(state, stamp, out)


@entry
def step_rows(states: Any, grid: Array, ticks: Array, t: Rows, rows: Rows, out: Array, status: Array) -> None:
    state = states[0]
    for i in range(len(t)):
        taken = take_row(state.pairing, t[i], rows[i])
        _feel_for_knocks(state)
        if taken:
            _advance(state, grid, ticks)
        status[i] = _report(state, t[i], out[i])


@kernel
def _advance(state: State, grid: Array, ticks: Array) -> None:
    """Take a forearm sample. Twenty times a second that is a tick, at which the slower work is done."""
    pairing = state.pairing
    dt, state.eased_at = min(max(pairing.fore.t - state.eased_at, 0.0), _EASE), pairing.fore.t
    _ease(state, dt)
    state.output.jolted = is_jolted(pairing.upper) or is_jolted(pairing.fore)
    put3(state.output.origin, get3(pairing.trunk_position))
    if tick_is_due(pairing, state.stale_after):
        elapsed = _EASE if has_restarted(pairing) else min(pairing.fore.t - pairing.last_tick, _EASE)
        _find_heading(state, grid, ticks[pairing.ticks % len(ticks)])
        if state.heading_known:
            watch_timing(state.timing, state.joint, pairing, state.heading)
            _follow_trunk(state)
            _weigh_errors(state, elapsed)
            _look_for_misfit(state, elapsed)
    if state.has_encoders and _readiness(state, pairing.fore.stamp) == TRACKING:
        _follow_encoders(state, dt)


@kernel
def _report(state: State, stamp: float, out: Array) -> int:
    """The first status that applies: held, then the sensors', then the posture's."""
    status = CHECKING if state.checking else state.held or _readiness(state, stamp)
    status = status or state.passing or state.encoders_say
    if status == TRACKING:
        trunk_known = has_trunk(state.bearing, state.pairing, stamp, state.stale_after)
        t = state.pairing.fore.t + (stamp - state.pairing.fore.stamp)
        segments, rates = _segments_at(state, t, trunk_known)
        if is_far_outside(_excess(state, segments, rates)):
            status = IMPOSSIBLE
        else:
            status = read_out(
                state.output, state.joint, state.bearing, state.sigmas, segments, rates, trunk_known, out
            )
    state.statuses[status] += 1.0
    state.status = status
    return status


@kernel
def _readiness(state: State, stamp: float) -> int:
    upper, fore = state.pairing.upper, state.pairing.fore
    if not covers(upper, stamp, state.stale_after):
        return STALE_UPPER_ARM
    if not covers(fore, stamp, state.stale_after):
        return STALE_FOREARM
    if not (upper.settled and fore.settled and is_level(upper) and is_level(fore)):
        return SETTLING
    if not state.heading_known or has_restarted(state.pairing):
        return NO_HEADING
    return CLOCKS_APART if abs(state.timing.delay) > MAX_DELAY else TRACKING


@kernel
def _hold(state: State, status: int) -> int:
    """Keep a status that is evidence against the calibration. Others are handed back."""
    if status <= UNCHECKED:
        return status
    if state.held <= UNCHECKED:
        state.held = status
    return TRACKING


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
    return has_trunk(state.bearing, state.pairing, state.pairing.fore.stamp, state.stale_after)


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
def _follow_trunk(state: State) -> None:
    if _trunk_is_known(state):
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
    doubts.trunk_tilt = pairing.torso.tilt_sigma
    if not (state.bearing.has_north or pairing.torso_is_pose):  # then it is not known which way it leans
        doubts.trunk_tilt += math.acos(min(height_of_shoulder(segments[0]), 1.0))
    doubts.heading = math.hypot(constraint.heading.sigma, wrap(constraint.heading.estimate - state.heading))
    overruled = wrap(constraint.heading.estimate - constraint.reported_north)
    doubts.bearing, doubts.world = bearing_sigmas(state.bearing, pairing, overruled)
    doubts.upper_time = math.hypot(state.timing.sigma, _SCATTER_SHARE * scatter(pairing.upper.clock))
    doubts.fore_time = _SCATTER_SHARE * scatter(pairing.fore.clock)
    output = state.output
    output.heading_sigma, output.world_sigma = constraint.heading.sigma, doubts.world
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
def _look_for_misfit(state: State, dt: float) -> None:
    misfit, pairing, (segments, rates) = state.misfit, state.pairing, _segments_now(state)
    state.passing = TRACKING
    if state.joint.anatomical:
        height = height_of_shoulder(segments[1])
        life = _hold(state, watch_life(misfit, state.joint, pairing.upper, pairing.fore, height, dt))
        state.passing = _hold(state, watch_posture(misfit, height, dt)) or life
    if state.joint.flesh:
        _hold(state, watch_speeds(misfit, rates[1], rates[2], dt))
    if _readiness(state, pairing.fore.stamp) == TRACKING:
        _hold(state, watch_range(misfit, _excess(state, segments, rates), dt))


@kernel
def _feel_for_knocks(state: State) -> None:
    misfit, pairing = state.misfit, state.pairing
    if state.joint.anatomical and pairing.upper.kept and pairing.fore.kept:
        pronation_axis = rotate(get4(state.joint.q_sensor_fore), (0.0, 0.0, 1.0))
        fore = watch_knock(misfit.fore_knock, misfit.upper_knock, pairing.fore, pronation_axis)
        _hold(state, watch_knock(misfit.upper_knock, misfit.fore_knock, pairing.upper, (0.0, 0.0, 0.0)))
        if state.joint.flesh:  # a motor may well start and stop a forearm at once
            _hold(state, fore)


@kernel
def _follow_encoders(state: State, dt: float) -> None:
    pairing, joint, output, (segments, rates) = state.pairing, state.joint, state.output, _segments_now(state)
    angles = joint_angles(joint.flesh, joint.sign, segments)
    speeds = joint_rates(joint, segments, rates, angles)
    axis = rotate(segments[1], (0.0, 1.0, 0.0))
    forearm_leads = 1.0 if abs(dot(rates[2], axis)) > abs(dot(rates[1], axis)) else 0.0
    encoders = (
        state.shoulder_flexion,
        state.shoulder_abduction,
        state.shoulder_rotation,
        state.elbow_flexion,
        state.elbow_pronation,
        state.elbow_carrying,
    )
    state.encoders_say = TRACKING
    for i in range(6):
        encoder, sigma = encoders[i], math.sqrt(state.sigmas.variances[i])
        if encoder.sign:
            angle = angles[i] if i >= 3 or _trunk_is_known(state) else math.nan
            value = reading(pairing, i, pairing.fore.stamp, state.stale_after)
            status = follow_encoder(
                encoder,
                (value, pairing.fore.stamp - pairing.read_at[i]),
                (angle, speeds[i], sigma),
                forearm_leads if i == 3 else 1.0,
                max(tolerance(encoder, joint.softness), 3.0 * sigma),
                dt,
            )
            state.encoders_say = state.encoders_say or _hold(state, status)
            output.corrections[i], output.shares[i] = encoder.correction, encoder.share
            output.encoder_sigmas[i] = encoder.sigma
