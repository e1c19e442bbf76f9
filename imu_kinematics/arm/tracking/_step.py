"""The tracker's one update path, as kernels."""

import math
from typing import Annotated, Any

from ..._arrays import Array
from ..._kernel import kernel
from ...geometry._scalar import (
    Quaternion,
    Vector,
    add,
    conjugate,
    from_rotvec,
    multiply,
    normalize,
    rotate,
    scale,
    subtract,
    to_rotvec,
    wrap,
)
from ...sensors._record import Floats, Floats4, get4, put3, put4
from .._kinematics import elbow_angles, shoulder_angles
from .._stream import about_vertical, covers, state_at
from .._ticks import (
    FOREARM,
    HEADING,
    TORSO,
    UPPER_ARM,
    Pairing,
    take_cells,
    take_sample,
    tick_is_due,
    write_tick,
)
from ._constraint import Constraint, Joint, is_violated, observe

NO_ESTIMATE = -1
VALID, STALE_UPPER_ARM, STALE_FOREARM, STALE_TORSO, UNLEVEL, NO_HEADING, VIOLATED, SLIPPED = range(8)
REASONS = (
    "",
    "the upper_arm sensor has no sample near this stamp",
    "the forearm sensor has no sample near this stamp",
    "the torso sensor has no sample near this stamp",
    "a sensor's orientation is still settling",
    "the sensors' relative heading is not known: bend the elbow or raise the arm",
    "the sensors show a pose that the joint cannot take",
    "a sensor has slipped, or the sensors, their clocks or the calibration are mixed up",
)

# Where an estimate's parts lie in a row of output.
ANGLES, RATES, ELBOW, WRIST, Q_UPPER, Q_FORE, Q_TORSO, HEADING_SIGMA, OUTPUTS = (
    0,
    6,
    12,
    15,
    18,
    22,
    26,
    30,
    31,
)

_DOUBT_TO_START, _DOUBT_TO_STOP = 0.15, 0.3
_HEADING_EASE, _ADOPTION_TIME = 0.1, 3.0  # s
_NUDGE = 1e-5  # s, for differentiating the angles


class State:
    pairing: Pairing
    constraint: Constraint
    joint: Joint
    adopted: Joint  # what `joint` is blending into
    q_sensor_torso: Floats4
    has_torso: bool
    upper_length: float
    fore_length: float
    stale_after: float
    facing: float  # of the shoulder's reference frame, or with a torso sensor the turn of its heading
    facing_is_calibrated: bool
    facing_restarts: int
    heading_known: bool
    heading: float  # eased towards the filter's estimate
    eased_at: float
    statuses: Annotated[Floats, len(REASONS)]  # how many estimates had each


@kernel
def step(
    states: Any,
    grid: Array,
    ticks: Array,
    out: Array,
    segment: int,
    t: float,
    quat: Quaternion,
    gyr: Vector,
    acc: Vector,
    tilt_sigma: float,
) -> int:
    """Take one sample. A forearm's fills `out` and returns its status."""
    state = states[0]
    if not take_sample(state.pairing, segment, t, quat, gyr, acc, tilt_sigma) or segment != FOREARM:
        return NO_ESTIMATE
    return _advance(state, grid, ticks, t, out)


@kernel
def step_rows(
    states: Any, grid: Array, ticks: Array, t: Floats, rows: Floats, out: Array, status: Array
) -> None:
    state = states[0]
    for i in range(len(t)):
        take_cells(state.pairing, TORSO, t[i], rows[i][TORSO])
        take_cells(state.pairing, UPPER_ARM, t[i], rows[i][UPPER_ARM])
        if take_cells(state.pairing, FOREARM, t[i], rows[i][FOREARM]):
            status[i] = _advance(state, grid, ticks, t[i], out[i])
        else:
            status[i] = _report(state, t[i], out[i])


@kernel
def _advance(state: State, grid: Array, ticks: Array, t: float, out: Array) -> int:
    pairing, heading = state.pairing, state.constraint.heading
    if tick_is_due(pairing, t, state.stale_after):
        _tick(state, grid, ticks[pairing.ticks % len(ticks)], t)
    dt, state.eased_at = min(max(t - state.eased_at, 0.0), _HEADING_EASE), t
    if state.heading_known:
        state.heading += dt / (dt + _HEADING_EASE) * wrap(heading.estimate - state.heading)
    _blend(state.joint, state.adopted, dt / _ADOPTION_TIME)

    if not state.facing_is_calibrated and _sensors_status(state, t) == VALID:
        _find_facing(state, t)
    return _report(state, t, out)


@kernel
def _report(state: State, t: float, out: Array) -> int:
    status = _status(state, t)
    if status == VALID:
        status = _read_out(state, t, out)
    state.statuses[status] += 1.0
    return status


@kernel
def _tick(state: State, grid: Array, tick: Array, t: float) -> None:
    pairing, heading = state.pairing, state.constraint.heading
    upper, fore, stretch = pairing.upper, pairing.fore, pairing.stretch
    write_tick(pairing, t, tick)
    rates = (state_at(upper, t)[1], state_at(fore, t)[1])
    observe(state.constraint, state.joint, grid, tick, rates, upper.doubt + fore.doubt)
    upper.doubt = fore.doubt = 0.0
    was_known = state.heading_known and stretch == pairing.stretch
    state.heading_known = heading.doubt < (_DOUBT_TO_STOP if was_known else _DOUBT_TO_START)
    if not was_known:
        state.heading = heading.estimate
    if state.heading_known:
        tick[HEADING] = heading.estimate


@kernel
def _towards(current: Floats, target: Floats, share: float) -> None:
    if get4(current) != get4(target):
        rest = scale(to_rotvec(multiply(conjugate(get4(target)), get4(current))), 1.0 - share)
        arrived = abs(rest[0]) + abs(rest[1]) + abs(rest[2]) < 1e-6
        put4(current, get4(target) if arrived else normalize(multiply(get4(target), from_rotvec(rest))))


@kernel
def _blend(joint: Joint, adopted: Joint, share: float) -> None:
    _towards(joint.q_sensor_upper, adopted.q_sensor_upper, share)
    _towards(joint.q_sensor_fore, adopted.q_sensor_fore, share)
    joint.splay += share * (adopted.splay - joint.splay)
    joint.splay_gain += share * (adopted.splay_gain - joint.splay_gain)


@kernel
def _sensors_status(state: State, t: float) -> int:
    upper, fore, torso = state.pairing.upper, state.pairing.fore, state.pairing.torso
    if not covers(upper, t, state.stale_after):
        return STALE_UPPER_ARM
    if not covers(fore, t, state.stale_after):
        return STALE_FOREARM
    if state.has_torso and not covers(torso, t, state.stale_after):
        return STALE_TORSO
    if not (upper.trusted and fore.trusted) or (state.has_torso and not torso.trusted):
        return UNLEVEL
    return VALID


@kernel
def _status(state: State, t: float) -> int:
    pairing, status = state.pairing, _sensors_status(state, t)
    if status != VALID:
        return status
    if state.constraint.slipped:
        return SLIPPED
    if not state.heading_known or pairing.restarts != pairing.upper.restarts + pairing.fore.restarts:
        return NO_HEADING
    return VALID


@kernel
def _find_facing(state: State, t: float) -> None:
    """With no north to go by, take it that the shoulder is not rotated when its sensors start."""
    restarts = 1 + state.pairing.upper.restarts + (state.pairing.torso.restarts if state.has_torso else 0)
    if restarts != state.facing_restarts:
        state.facing, state.facing_restarts = 0.0, restarts
        q_upper, q_torso = _upper_arm_at(state, t)[0], _torso_at(state, t)[0]
        between = multiply(q_upper, conjugate(q_torso))
        state.facing = 2.0 * math.atan2(between[3], between[0])


@kernel
def _segment_at(stream: Any, t: float, turn: float, q_sensor_segment: Floats) -> tuple[Quaternion, Vector]:
    quat, rate = state_at(stream, t)
    q_world_steady = about_vertical(turn)
    return multiply(multiply(q_world_steady, quat), get4(q_sensor_segment)), rotate(q_world_steady, rate)


@kernel
def _upper_arm_at(state: State, t: float) -> tuple[Quaternion, Vector]:
    upper = state.pairing.upper
    return _segment_at(upper, t, upper.shown_correction, state.joint.q_sensor_upper)


@kernel
def _torso_at(state: State, t: float) -> tuple[Quaternion, Vector]:
    if not state.has_torso:
        return about_vertical(state.facing), (0.0, 0.0, 0.0)
    torso = state.pairing.torso
    return _segment_at(torso, t, torso.shown_correction + state.facing, state.q_sensor_torso)


@kernel
def _relative(q_parent: Quaternion, q_child: Quaternion, rate: Vector) -> tuple[Quaternion, Quaternion]:
    """The child in the parent's frame, now and a nudge later, given their relative rate in the world."""
    later = multiply(from_rotvec(scale(rate, _NUDGE)), q_child)
    return multiply(conjugate(q_parent), q_child), multiply(conjugate(q_parent), later)


@kernel
def _put_angles(out: Array, start: int, now: Vector, later: Vector) -> None:
    for i in range(3):
        out[ANGLES + start + i] = now[i]
        out[RATES + start + i] = wrap(later[i] - now[i]) / _NUDGE


@kernel
def _read_out(state: State, t: float, out: Array) -> int:
    """Fill what this joint defines, unless the pose is impossible; the rest of `out` stays NaN."""
    joint, pairing = state.joint, state.pairing
    q_upper, upper_rate = _upper_arm_at(state, t)
    turn = pairing.upper.shown_correction + state.heading
    q_fore, fore_rate = _segment_at(pairing.fore, t, turn, joint.q_sensor_fore)
    now, later = _relative(q_upper, q_fore, subtract(fore_rate, upper_rate))
    if is_violated(state.constraint, joint, now):
        return VIOLATED
    _put_angles(out, 3, elbow_angles(now, joint.sign), elbow_angles(later, joint.sign))
    out[HEADING_SIGMA] = state.constraint.heading.sigma
    if joint.hinge:
        out[ANGLES + 4] = out[ANGLES + 5] = out[RATES + 4] = out[RATES + 5] = math.nan
    if not joint.anatomical:
        return VALID
    q_torso, torso_rate = _torso_at(state, t)
    now, later = _relative(q_torso, q_upper, subtract(upper_rate, torso_rate))
    _put_angles(out, 0, shoulder_angles(now, joint.sign), shoulder_angles(later, joint.sign))
    elbow = rotate(q_upper, (0.0, 0.0, -state.upper_length))
    put3(out, elbow, ELBOW)
    put3(out, add(elbow, rotate(q_fore, (0.0, 0.0, -state.fore_length))), WRIST)
    put4(out[Q_UPPER:], q_upper)
    put4(out[Q_FORE:], q_fore)
    put4(out[Q_TORSO:], q_torso)
    return VALID
