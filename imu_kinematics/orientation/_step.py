"""The one update path: judge a sample and its stamp, then hand it to the estimator."""

import math

from .._arrays import Array
from .._kernel import kernel
from ..geometry._scalar import Quaternion, Vector, dot
from ..sensors import _stamps
from ..sensors._clock import even_step
from ..sensors._record import Floats, get3, get4, put3
from ._faults import diagnose
from ._fusion import face_east, fuse, reverse_time, skip_gap, start
from ._kalman import GYR_BIAS
from ._state import GAPS, LATE, REPEATED_STAMP, UNUSABLE, State, refresh_world

MAX_GAP = 0.25  # s
MAX_FIELD_AGE = 0.25  # s; beyond it the two clocks are taken to differ
LARGEST_GYR = 125.0  # rad/s: 4000°/s on every axis
LARGEST_ACC = 3500.0  # m/s²: 200 g on every axis

TAKEN, DROPPED, REWOUND = range(3)


@kernel
def _drop(state: State, count: int) -> int:
    state.counts[count] += 1.0
    suspicion = diagnose(state.faults)
    if suspicion:
        state.faults.suspicion = suspicion
        state.converged = False
        refresh_world(state)
        for i in range(3):
            put3(state.covariance[i], get3(state.slow_covariance[i]))
    return DROPPED


@kernel
def _is_usable(state: State, gyr: Vector, acc: Vector) -> bool:
    faults, gyr_squared, acc_squared = state.faults, dot(gyr, gyr), dot(acc, acc)
    faults.zero_acc_run = faults.zero_acc_run + 1 if acc_squared == 0.0 and gyr_squared > 0.0 else 0
    # Readings in the wrong unit are at most some thousand times too large; beyond that they are garbage.
    faults.huge_gyr_share += 0.01 * ((LARGEST_GYR**2 < gyr_squared < 1e7) - faults.huge_gyr_share)
    faults.huge_acc_share += 0.02 * ((LARGEST_ACC**2 < acc_squared < 1e10) - faults.huge_acc_share)
    faults.huge_gyr_share = max(faults.huge_gyr_share, 1e-9)  # subnormal numbers are slow
    faults.huge_acc_share = max(faults.huge_acc_share, 1e-9)
    return gyr_squared <= LARGEST_GYR**2 and 0.0 < acc_squared <= LARGEST_ACC**2


@kernel
def _continues_burst(state: State, gyr: Vector, acc: Vector) -> bool:
    """A new reading under a repeated stamp comes from a coarse clock, as long as that clock does move."""
    is_copy = gyr == get3(state.last_gyr) and acc == get3(state.last_acc)
    return not is_copy and 0.0 < state.faults.frozen_run * state.clock.period < MAX_GAP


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
    if not _is_usable(state, gyr, acc):
        return _drop(state, UNUSABLE)
    if state.constant_dt > 0.0:
        order = _stamps.IN_ORDER if state.started else _stamps.FIRST
    else:
        order = _stamps.classify_stamp(state.t if state.started else math.nan, t, MAX_GAP)
    if order == _stamps.REWOUND:
        return REWOUND
    if order in (_stamps.UNUSABLE, _stamps.LATE):
        return _drop(state, LATE if order == _stamps.LATE else UNUSABLE)
    if order == _stamps.REPEATED:
        state.faults.frozen_run += 1
        if not _continues_burst(state, gyr, acc):
            return _drop(state, REPEATED_STAMP)
        state.counts[REPEATED_STAMP] += 1.0
    else:
        state.faults.frozen_run = 0

    dt = 0.0
    if order == _stamps.FIRST:
        start(state)
    elif order == _stamps.GAP:
        state.counts[GAPS] += 1.0
        skip_gap(state, gyr, t - state.t)
        state.has_field = state.has_field and abs(t - state.field_t) <= MAX_FIELD_AGE
    elif state.constant_dt > 0.0:
        dt = state.clock.period = state.constant_dt
    else:
        dt = even_step(state.clock, t - state.t)
    fuse(state, gyr, acc, dt, _field_age(state, t, dt))
    state.started, state.t = True, t
    put3(state.last_gyr, gyr)
    put3(state.last_acc, acc)
    return TAKEN


@kernel
def _hold_field(state: State, t: float, mag: Vector) -> None:
    if not math.isnan(mag[0] + mag[1] + mag[2]):
        state.has_field, state.field_t = True, t
        put3(state.field, mag)


@kernel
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
) -> tuple[int, Quaternion]:
    """One sample, after a `field` (t, x, y, z) that may be NaN. Plain numbers are the quickest to pass."""
    state = states[0]
    _hold_field(state, field[0], (field[1], field[2], field[3]))
    return _advance(state, t, (gx, gy, gz), (ax, ay, az)), get4(state.quat)


@kernel
def step_rows(
    states: Floats,
    first: int,
    field: tuple[float, float, float, float],
    readings: tuple[Array, Array, Array, Array],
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
            gyr_bias[row, i] = state.kalman.value[GYR_BIAS + i] + blank
            for j in range(3):
                covariance[row, i, j] = state.covariance[i][j] + blank
        if outcome == TAKEN:
            flags[0, row], flags[1, row] = state.rest.resting, state.compass.disturbed
            flags[2, row], flags[3, row] = state.saturated, state.converged
    return len(t)


@kernel
def turn_back(states: Floats, t: float) -> None:
    """Go on from the last sample, now said to be at `t`, with time running the other way."""
    state = states[0]
    reverse_time(state)
    state.t, state.has_field = t, False


@kernel
def zero_yaw(states: Floats) -> None:
    face_east(states[0])
    refresh_world(states[0])
