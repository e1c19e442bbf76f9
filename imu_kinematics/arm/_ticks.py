"""The sensors paired by time twenty times a second: what the heading filter and every fit work from."""

import math
from collections.abc import Iterable
from typing import Annotated, Any

import numpy as np

from .._arrays import Array
from .._kernel import Rows, entry, kernel
from ..geometry._scalar import conjugate, multiply, norm, to_rotvec
from ..sensors._record import Floats, allocate
from ..sensors._samples import Samples
from ._kinematics import about_z
from ._levers import SETTLING
from ._packing import ENCODERS, FOREARM, TORSO, UPPER_ARM, pack_rows
from ._stream import POSITION, Stream, covers, is_level, state_at, take

TICK = 0.05  # s
PAIRING_LIMIT = 0.25  # s between samples that may still be paired for a calibration

# A tick's columns. Orientations and lever terms are in each arm sensor's steady frame; the torso's
# orientation is in the upper arm's. A stretch is a run of ticks in which the headings are continuous.
T, STRETCH, UPPER_CORRECTION, FORE_CORRECTION, HEADING, TORSO_IS_POSE = range(6)
UPPER_QUAT, FORE_QUAT, TORSO_QUAT, UPPER_TERMS, FORE_TERMS, READINGS = 6, 10, 14, 18, 30, 42
ARM_HAS_NORTH, TORSO_HAS_NORTH, TORSO_ACCELERATION = 48, 49, 50
EXCESS, ENCODER_MISSES, COLUMNS = 51, 52, 58  # these and HEADING are the tracker's to fill


class Pairing:
    torso: Stream
    upper: Stream
    fore: Stream
    upper_delay: float  # s by which the upper arm's samples are older than the forearm's of the same stamp
    torso_is_pose: bool  # the robot gives the trunk's pose, in place of a sensor's orientation
    trunk_position: Annotated[Floats, 3]
    readings: Annotated[Floats, 6]  # of the encoders, by joint
    read_at: Annotated[Floats, 6]
    has_reading: Annotated[Floats, 6]
    last_tick: float
    ticks: int
    restarts: int
    stretch: int


@kernel
def take_sample(pairing: Pairing, source: int, stamp: float, cells: Floats) -> bool:
    """Take a sample from `pack_sample` or `pack_readings`. False if it was dropped."""
    if source == FOREARM:
        return take(pairing.fore, stamp, cells)
    if source == UPPER_ARM:
        return take(pairing.upper, stamp, cells)
    if source == ENCODERS:
        for joint in range(6):
            if math.isfinite(cells[joint] + stamp):
                pairing.readings[joint], pairing.read_at[joint] = cells[joint], stamp
                pairing.has_reading[joint] = 1.0
        return True
    is_pose = math.isfinite(cells[POSITION] + cells[POSITION + 1] + cells[POSITION + 2])
    if pairing.torso_is_pose and not is_pose:
        pairing.torso.unusable += 1
        return False
    taken = take(pairing.torso, stamp, cells)
    if is_pose:  # a robot's trunk may really keep still to the last bit
        pairing.torso.repeats.stopped_short = False
    if taken and is_pose:
        pairing.torso_is_pose = True
        for i in range(3):
            pairing.trunk_position[i] = cells[POSITION + i]
    return taken


@kernel
def take_row(pairing: Pairing, stamp: float, row: Floats) -> bool:
    """Take the samples of a row from `pack_rows`, the forearm's last. True if that was among them."""
    taken = False
    for source in (ENCODERS, TORSO, UPPER_ARM, FOREARM):
        cells = row[source]
        absent = (
            math.isnan(cells[0]) and math.isnan(cells[1]) and math.isnan(cells[2]) and math.isnan(cells[3])
        )
        taken = (source == ENCODERS or not absent) and take_sample(pairing, source, stamp, cells)
    return taken


@kernel
def reading(pairing: Pairing, joint: int, stamp: float, stale_after: float) -> float:
    """An encoder's reading near `stamp`, or NaN."""
    fresh = pairing.has_reading[joint] and abs(stamp - pairing.read_at[joint]) <= stale_after
    return pairing.readings[joint] if fresh else math.nan


@kernel
def has_restarted(pairing: Pairing) -> bool:
    """Since the last tick."""
    return not pairing.ticks or pairing.restarts != pairing.upper.restarts + pairing.fore.restarts


@kernel
def tick_is_due(pairing: Pairing, stale_after: float) -> bool:
    """Ask after each forearm sample that was taken."""
    upper, fore = pairing.upper, pairing.fore
    if not (covers(upper, fore.stamp, stale_after) and is_level(upper) and is_level(fore)):
        return False
    return has_restarted(pairing) or not 0.0 <= fore.t - pairing.last_tick < 0.98 * TICK


@kernel
def write_tick(pairing: Pairing, tick: Floats) -> None:
    upper, fore, torso, t = pairing.upper, pairing.fore, pairing.torso, pairing.fore.t
    if has_restarted(pairing):
        pairing.restarts = upper.restarts + fore.restarts
        pairing.stretch += 1
    pairing.last_tick = t
    pairing.ticks += 1
    for i in range(COLUMNS):
        tick[i] = math.nan
    tick[T], tick[STRETCH], tick[TORSO_IS_POSE] = t, pairing.stretch, pairing.torso_is_pose
    tick[UPPER_CORRECTION], tick[FORE_CORRECTION] = upper.steady.correction, fore.steady.correction
    q_upper, q_fore = state_at(upper, t + pairing.upper_delay)[0], state_at(fore, t)[0]
    q_torso = (math.nan, math.nan, math.nan, math.nan)
    if covers(torso, fore.stamp, PAIRING_LIMIT):
        q_torso = multiply(about_z(torso.steady.correction - upper.steady.correction), state_at(torso, t)[0])
    for i in range(4):
        tick[UPPER_QUAT + i], tick[FORE_QUAT + i], tick[TORSO_QUAT + i] = q_upper[i], q_fore[i], q_torso[i]
    if t - max(upper.levers.since, fore.levers.since) > SETTLING and abs(upper.t - t) < TICK:
        for i in range(12):
            tick[UPPER_TERMS + i], tick[FORE_TERMS + i] = upper.levers.terms[i], fore.levers.terms[i]
    tick[ARM_HAS_NORTH], tick[TORSO_HAS_NORTH] = upper.has_north and fore.has_north, torso.has_north
    if not math.isnan(q_torso[0]) and t - torso.levers.since > SETTLING:
        tick[TORSO_ACCELERATION] = norm((torso.levers.terms[0], torso.levers.terms[4], torso.levers.terms[8]))
    for joint in range(6):
        tick[READINGS + joint] = reading(pairing, joint, fore.stamp, PAIRING_LIMIT)


@entry
def _collect_rows(pairings: Any, t: Rows, rows: Rows, ticks: Array) -> int:
    pairing, count = pairings[0], 0
    for i in range(len(t)):
        if take_row(pairing, t[i], rows[i]) and tick_is_due(pairing, PAIRING_LIMIT):
            write_tick(pairing, ticks[count])
            count += 1
    return count


@entry
def collect_sample(pairings: Any, source: int, stamp: float, cells: Floats, tick: Array) -> bool:
    """Take one sample, and fill `tick` if one is due."""
    pairing = pairings[0]
    taken = take_sample(pairing, source, stamp, cells)
    if not (taken and source == FOREARM and tick_is_due(pairing, PAIRING_LIMIT)):
        return False
    write_tick(pairing, tick)
    return True


def speed_between(before: Array, now: Array) -> float:
    """Of the faster arm sensor, from one tick to another."""
    turns = (
        to_rotvec(multiply(conjugate(tuple(before[start : start + 4])), tuple(now[start : start + 4])))
        for start in (UPPER_QUAT, FORE_QUAT)
    )
    return max(map(norm, turns)) / max(now[T] - before[T], 1e-3)


def collect_ticks(blocks: Iterable[Samples]) -> Array:
    pairings, found = allocate(Pairing), [np.empty((0, COLUMNS))]
    for block in blocks:
        for t, rows in pack_rows(block):
            ticks = np.empty((len(t), COLUMNS))
            found.append(ticks[: _collect_rows(pairings, t, rows, ticks)].copy())
    return np.concatenate(found)
