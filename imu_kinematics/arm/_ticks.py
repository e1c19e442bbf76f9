"""The sensors paired by stamp twenty times a second: what the heading filter and every fit work from."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from .._arrays import Array, as_floats
from .._errors import InputError
from .._kernel import COMPILED, kernel
from ..geometry._scalar import Quaternion, Vector, multiply
from ..sensors._record import Floats, allocate, get3, get4
from ..sensors._samples import Samples
from ._stream import SETTLING, Stream, about_vertical, covers, state_at, take

SEGMENTS = ("torso", "upper_arm", "forearm")  # in the order in which a row's samples are taken
TORSO, UPPER_ARM, FOREARM = range(3)
TICK = 0.05

# A tick's columns. Orientations and lever terms are in each arm sensor's steady frame; the torso's
# orientation is in the upper arm's. A stretch is a run of ticks in which the headings are continuous.
T, STRETCH, UPPER_CORRECTION, FORE_CORRECTION, HEADING = range(5)
UPPER_QUAT, FORE_QUAT, TORSO_QUAT, UPPER_TERMS, FORE_TERMS, COLUMNS = 5, 9, 13, 17, 25, 33

_SIGNALS = (("quat", 4), ("gyr", 3), ("acc", 3), ("tilt_sigma", 1))
_ABSENT = (math.nan, math.nan, math.nan)
_PAIRING_LIMIT = 0.25  # s between samples that may still be paired for a calibration


class Pairing:
    torso: Stream
    upper: Stream
    fore: Stream
    last_tick: float
    ticks: int
    restarts: int
    stretch: int


@kernel
def take_sample(
    pairing: Pairing, segment: int, t: float, quat: Quaternion, gyr: Vector, acc: Vector, tilt_sigma: float
) -> bool:
    if segment == FOREARM:
        return take(pairing.fore, t, quat, gyr, acc, tilt_sigma)
    if segment == UPPER_ARM:
        return take(pairing.upper, t, quat, gyr, acc, tilt_sigma)
    return take(pairing.torso, t, quat, gyr, acc, tilt_sigma)


@kernel
def tick_is_due(pairing: Pairing, t: float, stale_after: float) -> bool:
    """Ask after each forearm sample that was taken."""
    upper, fore = pairing.upper, pairing.fore
    if not covers(upper, t, stale_after) or not (upper.level and fore.level):
        return False
    return not pairing.ticks or not 0.0 <= t - pairing.last_tick < 0.98 * TICK


@kernel
def write_tick(pairing: Pairing, t: float, tick: Floats) -> None:
    upper, fore, torso = pairing.upper, pairing.fore, pairing.torso
    if pairing.restarts != upper.restarts + fore.restarts or not pairing.ticks:
        pairing.restarts = upper.restarts + fore.restarts
        pairing.stretch += 1
    pairing.last_tick = t
    pairing.ticks += 1
    tick[:] = math.nan
    tick[T], tick[STRETCH] = t, pairing.stretch
    tick[UPPER_CORRECTION], tick[FORE_CORRECTION] = upper.correction, fore.correction
    tick[UPPER_QUAT : UPPER_QUAT + 4] = state_at(upper, t)[0]
    tick[FORE_QUAT : FORE_QUAT + 4] = state_at(fore, t)[0]
    if covers(torso, t, _PAIRING_LIMIT):
        turn = about_vertical(torso.correction - upper.correction)
        tick[TORSO_QUAT : TORSO_QUAT + 4] = multiply(turn, state_at(torso, t)[0])
    if t - max(upper.acc_since, fore.acc_since) > SETTLING and abs(upper.t - t) < TICK:
        tick[UPPER_TERMS : UPPER_TERMS + 8] = upper.lever_terms
        tick[FORE_TERMS : FORE_TERMS + 8] = fore.lever_terms


@kernel
def take_cells(pairing: Pairing, segment: int, t: float, cells: Floats) -> bool:
    """Take one sensor's part of a row from `pack_rows`, if it has one."""
    if math.isnan(cells[0]) and math.isnan(cells[1]) and math.isnan(cells[2]) and math.isnan(cells[3]):
        return False
    return take_sample(pairing, segment, t, get4(cells), get3(cells, 4), get3(cells, 7), cells[10])


@kernel
def _collect_rows(pairings: Any, t: Floats, rows: Floats, ticks: Array) -> int:
    pairing, count = pairings[0], 0
    for i in range(len(t)):
        take_cells(pairing, TORSO, t[i], rows[i][TORSO])
        take_cells(pairing, UPPER_ARM, t[i], rows[i][UPPER_ARM])
        if take_cells(pairing, FOREARM, t[i], rows[i][FOREARM]) and tick_is_due(
            pairing, t[i], _PAIRING_LIMIT
        ):
            write_tick(pairing, t[i], ticks[count])
            count += 1
    return count


@kernel
def collect_sample(
    pairings: Any,
    segment: int,
    t: float,
    quat: Quaternion,
    gyr: Vector,
    acc: Vector,
    tilt: float,
    tick: Array,
) -> bool:
    """Take one sample, and fill `tick` if one is due."""
    pairing = pairings[0]
    taken = take_sample(pairing, segment, t, quat, gyr, acc, tilt)
    if not (taken and segment == FOREARM and tick_is_due(pairing, t, _PAIRING_LIMIT)):
        return False
    write_tick(pairing, t, tick)
    return True


def pack_sample(
    segment: str, t: float, quat: Sequence[float], gyr: Any, acc: Any, tilt_sigma: float
) -> tuple[int, float, Quaternion, Vector, Vector, float]:
    """One sample as the kernels take it."""
    if segment not in SEGMENTS:
        raise InputError(f"segment must be upper_arm, forearm or torso, not {segment!r:.40}")
    try:
        w, x, y, z = quat
        gx, gy, gz = _ABSENT if gyr is None else gyr
        ax, ay, az = _ABSENT if acc is None else acc
        return (
            SEGMENTS.index(segment),
            float(t),
            (float(w), float(x), float(y), float(z)),
            (float(gx), float(gy), float(gz)),
            (float(ax), float(ay), float(az)),
            float(tilt_sigma),
        )
    except (TypeError, ValueError, OverflowError):
        raise InputError("t must be a number, quat four numbers, and gyr and acc three each") from None


def pack_rows(samples: Samples, block: int = 8192) -> Iterator[tuple[Floats, Floats]]:
    """Times, and for each row and segment the quat, gyr, acc and tilt_sigma side by side, in blocks."""
    for segment in SEGMENTS[UPPER_ARM:]:
        if "quat" not in samples.sensors.get(segment, ()):
            raise InputError(f"the samples have no {segment} quat; ArmSensors makes it from raw signals")
    for start in range(0, len(samples), block):
        part = samples[start : start + block]
        rows = np.full((len(part), len(SEGMENTS), 11), np.nan)
        for index, segment in enumerate(SEGMENTS):
            signals, column = part.sensors.get(segment, {}), 0
            for name, width in _SIGNALS:
                if name in signals:
                    values = as_floats(f"{segment} {name}", signals[name], len(part), width)
                    rows[:, index, column : column + width] = values
                column += width
        yield (part.t, rows) if COMPILED else (part.t.tolist(), rows.tolist())


def collect_ticks(blocks: Iterable[Samples]) -> Array:
    pairings, found = allocate(Pairing), [np.empty((0, COLUMNS))]
    for block in blocks:
        for t, rows in pack_rows(block):
            ticks = np.empty((len(t), COLUMNS))
            found.append(ticks[: _collect_rows(pairings, t, rows, ticks)].copy())
    return np.concatenate(found)
