"""The one update path: judge a sample and its stamp, then hand it to the estimator."""

import math

from .._arrays import Array
from .._kernel import Rows, entry, kernel
from ..geometry._scalar import Quaternion, Vector, diagonal, dot, norm
from ..sensors import _stamps
from ..sensors._clock import even_step
from ..sensors._record import Floats, get3, get4, put3
from ._faults import (
    ACC_TOO_LARGE,
    DROPPED_RUN,
    FROZEN_STAMPS,
    GYR_IN_DEGREES,
    NO_GRAVITY,
    frozen_part,
    note_drop,
)
from ._fusion import face_east, fuse, reverse_time, skip_gap, start
from ._kalman import UNKNOWN_ANGLE_VARIANCE
from ._state import GAPS, LATE, REPEATED_STAMP, UNUSABLE, State

MAX_GAP = 0.25  # s; a limb can do anything in a longer one
MAX_FIELD_AGE = 0.25  # s; beyond it the two clocks are taken to differ
LARGEST_GYR = 125.0  # rad/s: 4000°/s on every axis
LARGEST_ACC = 3500.0  # m/s²: 200 g on every axis
WRONG_UNIT = 25.0  # times those, beyond which no mistaken unit explains a reading

TAKEN, DROPPED, REWOUND = range(3)


@kernel
def _drop(state: State, count: int, cause: int) -> int:
    """`cause` is the fault that it would be if this went on, or zero."""
    state.counts[count] += 1.0
    if cause:
        note_drop(state.faults, cause)
        if state.faults.dropped_run > DROPPED_RUN:
            state.faults.suspicion, state.converged = cause, False
            for i in range(3):
                put3(state.covariance[i], diagonal(UNKNOWN_ANGLE_VARIANCE)[i])
    return DROPPED


@kernel
def _fault_behind(gyr: Vector, acc: Vector) -> int:
    """What may have made a sample unusable, or zero if it is mere garbage."""
    if norm(acc) == 0.0 and norm(gyr) > 0.0:
        return NO_GRAVITY
    if LARGEST_ACC < norm(acc) < WRONG_UNIT * LARGEST_ACC:
        return ACC_TOO_LARGE
    return GYR_IN_DEGREES if LARGEST_GYR < norm(gyr) < WRONG_UNIT * LARGEST_GYR else 0


@kernel
def _continues_burst(state: State, gyr: Vector, acc: Vector) -> bool:
    """A new reading under a repeated stamp comes from a coarse clock, as long as that clock does move."""
    is_copy = gyr == get3(state.doubts.gyr.last) and acc == get3(state.doubts.acc.last)
    return not is_copy and 0.0 < state.frozen_run * state.clock.period < MAX_GAP


@kernel
def _field_age(state: State, t: float, dt: float) -> float:
    if not state.has_field or state.constant_dt > 0.0:
        return 0.0
    age = t - state.field_t
    if abs(state.t - state.field_t) < abs(age):  # it belongs with the sample before, whose stamp may jitter
        age = dt + (state.t - state.field_t)
        offset = state.field_t - state.t
    else:
        offset = -age
    if math.isfinite(offset):
        state.field_offset = offset
    return age if abs(age) <= MAX_FIELD_AGE else 0.0


@kernel
def _advance(state: State, t: float, gyr: Vector, acc: Vector) -> int:
    if not (dot(gyr, gyr) <= LARGEST_GYR**2 and 0.0 < dot(acc, acc) <= LARGEST_ACC**2):
        return _drop(state, UNUSABLE, _fault_behind(gyr, acc))
    if state.constant_dt > 0.0:
        order = _stamps.IN_ORDER if state.started else _stamps.FIRST
    else:
        order = _stamps.classify_stamp(state.t if state.started else math.nan, t, MAX_GAP)
    if order == _stamps.REWOUND:
        return REWOUND
    if order in (_stamps.UNUSABLE, _stamps.LATE):
        return _drop(state, LATE if order == _stamps.LATE else UNUSABLE, 0)
    if order == _stamps.REPEATED:
        state.frozen_run += 1
        if not _continues_burst(state, gyr, acc):
            return _drop(state, REPEATED_STAMP, FROZEN_STAMPS)
        state.counts[REPEATED_STAMP] += 1.0
    else:
        state.frozen_run = 0
    is_clipping = state.doubts.gyr.clipped_for > 0.0
    cause = frozen_part(state.faults, gyr, acc, state.clock.period if state.started else 0.0, is_clipping)
    if cause:
        return _drop(state, UNUSABLE, cause)

    dt = 0.0
    if order == _stamps.FIRST:
        start(state, gyr, acc)
    elif order == _stamps.GAP:
        state.counts[GAPS] += 1.0
        skip_gap(state, gyr, acc, t - state.t)
        state.has_field = state.has_field and abs(t - state.field_t) <= MAX_FIELD_AGE
    elif state.constant_dt > 0.0:
        dt = state.clock.period = state.constant_dt
    else:
        dt = even_step(state.clock, t - state.t)
    fuse(state, gyr, acc, dt, _field_age(state, t, dt))
    state.started, state.t = True, t
    state.faults.dropped_run = max(state.faults.dropped_run - 1, 0)
    return TAKEN


@kernel
def _hold_field(state: State, t: float, mag: Vector) -> None:
    if not math.isnan(mag[0] + mag[1] + mag[2]):
        state.has_field, state.field_t = True, t
        put3(state.field, mag)


@entry
def step(
    states: Floats,
    t: float,
    gx: float,
    gy: float,
    gz: float,
    ax: float,
    ay: float,
    az: float,
    field: tuple[float, float, float, float],
) -> Quaternion | None:
    """One sample, after a `field` (t, x, y, z) that may be NaN. Plain numbers are the quickest to pass."""
    state = states[0]
    _hold_field(state, field[0], (field[1], field[2], field[3]))
    outcome = _advance(state, float(t), (float(gx), float(gy), float(gz)), (float(ax), float(ay), float(az)))
    state.rewound = outcome == REWOUND
    return get4(state.quat) if outcome == TAKEN else None


@entry
def step_rows(
    states: Floats,
    first: int,
    field: tuple[float, float, float, float],
    readings: Rows,
    estimates: tuple[Array, Array, Array, Array],
) -> int:
    """Fill the estimates from row `first` on. Returns the row at which time was rewound, or their number."""
    state = states[0]
    t, gyr, acc, mag = readings
    quat, covariance, gyr_bias, flags = estimates
    _hold_field(state, field[0], (field[1], field[2], field[3]))
    for row in range(first, len(t)):
        _hold_field(state, t[row], (mag[row][0], mag[row][1], mag[row][2]))
        rate, force = (gyr[row][0], gyr[row][1], gyr[row][2]), (acc[row][0], acc[row][1], acc[row][2])
        is_empty = math.isnan(rate[0]) and math.isnan(force[0])
        outcome = DROPPED if is_empty else _advance(state, t[row], rate, force)
        if outcome == REWOUND:
            return row
        blank = 0.0 if outcome == TAKEN else math.nan
        for i in range(4):
            quat[row, i] = state.quat[i] + blank
        for i in range(3):
            gyr_bias[row, i] = state.gyr_bias[i] + blank
            for j in range(3):
                covariance[row, i, j] = state.covariance[i][j] + blank
        if outcome == TAKEN:
            flags[0, row], flags[1, row] = state.rest.resting, state.compass.disturbed
            flags[2, row], flags[3, row] = state.doubts.saturated_for > 0.0, state.converged
    return len(t)


@entry
def turn_back(states: Floats, t: float) -> None:
    """Go on from the last sample, now said to be at `t`, with time running the other way."""
    state = states[0]
    reverse_time(state)
    state.t, state.has_field = t, False


@entry
def zero_yaw(states: Floats) -> None:
    face_east(states[0])
