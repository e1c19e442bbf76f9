"""What a session of movement came to: ranges of motion, repetitions, speeds, time raised and reach."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from .._arrays import Array
from ._isb import isb_columns
from ._kinematics import JOINTS, forward_kinematics, side_sign
from ._stream import MAX_GAP
from .calibration._motion import mean_angle, wrapped

ANGLES = ("shoulder_elevation", *JOINTS[:5])
RAISED = (60, 90)  # degrees
_PERIOD_NS = 20_000_000  # at most one row of each is kept, which bounds the memory of a long session
_SPEED_SPAN = 0.1  # s over which a speed is taken, lest the ringing of flesh pass for one
_LEAST_SWING = math.radians(15.0)  # of a repetition; flesh alone mimics smaller ones
_SWING_SHARE = 1 / 3  # of the range of motion
_STRAIGHT_UP = math.radians(150.0)  # near which the shoulder's three angles whirl, though the arm does not


class Figure(NamedTuple):
    """In degrees, seconds and metres, as people read it."""

    subject: str
    quantity: str
    value: float
    sigma: float
    unit: str


class MovementSummary:
    """Feed it every block of the tracker's columns. Withheld rows count for nothing."""

    def __init__(self, side: str | None, lengths: tuple[float, float]) -> None:
        self._side, self._lengths = side, lengths
        self._blocks: list[Array] = []
        self._period = np.iinfo(np.int64).min

    def add(self, stamps_ns: Array, columns: Mapping[str, Array]) -> None:
        periods = np.concatenate([[self._period], stamps_ns // _PERIOD_NS])
        kept, self._period = periods[1:] != periods[:-1], periods[-1]
        names = (*JOINTS, *(f"{joint}_sigma" for joint in JOINTS))
        self._blocks.append(np.column_stack([stamps_ns / 1e9, *(columns[name] for name in names)])[kept])

    def figures(self) -> list[Figure]:
        rows = np.concatenate([np.empty((0, 13)), *self._blocks])
        t, angles, sigmas = rows[:, 0], rows[:, 1:7], rows[:, 7:]
        steps = np.diff(t, append=t[-1:])
        seconds = np.where((steps > 0.0) & (steps <= MAX_GAP), steps, 0.0)
        columns = dict(zip(JOINTS, angles.T)) | {f"{joint}_sigma": it for joint, it in zip(JOINTS, sigmas.T)}
        isb = isb_columns(columns)
        elevation, elevation_sigma = isb["isb_elevation"], isb["isb_elevation_sigma"]
        found = list(_of_angle(ANGLES[0], t, elevation, elevation_sigma, seconds > 0.0))
        for joint in ANGLES[1:]:
            values = np.where((elevation > _STRAIGHT_UP) & (joint in JOINTS[:3]), np.nan, columns[joint])
            found += _of_angle(joint, t, values, columns[f"{joint}_sigma"], seconds > 0.0)
        found.append(Figure("recording", "duration", seconds.sum(), math.nan, "s"))
        for part, values in (("elbow", angles[:, 3]), ("shoulder", elevation)):
            found.append(Figure(part, "time_tracked", float(seconds @ np.isfinite(values)), math.nan, "s"))
        if self._side and (known := np.isfinite(elevation)).any():
            for degrees in RAISED:
                low, time, high = (
                    seconds @ (elevation + by * elevation_sigma > math.radians(degrees)) for by in (-1, 0, 1)
                )
                found.append(Figure("upper_arm", f"time_above_{degrees}_deg", time, (high - low) / 2, "s"))
            found += self._reach(self._side, angles[known], sigmas[known])
        return found

    def _reach(self, side: str, angles: Array, sigmas: Array) -> Iterator[Figure]:
        """From the shoulder, in the trunk's frame."""

        def reaches(rows: Array) -> Array:
            x, y, z = forward_kinematics(rows, side=side, lengths=self._lengths).wrist.T
            return np.array([x, -side_sign(side) * y, z])

        every = reaches(angles)
        for axis, (direction, row) in enumerate(zip(("forward", "outward", "upward"), every.argmax(axis=1))):
            shifts = reaches(angles[row] + np.diag(sigmas[row]))[axis] - every[axis, row]
            yield Figure("wrist", f"reach_{direction}", every[axis, row], float(np.linalg.norm(shifts)), "m")


def _of_angle(name: str, t: Array, values: Array, sigmas: Array, goes_on: Array) -> Iterator[Figure]:
    known = np.isfinite(values)
    if not known.any():
        return
    runs = np.cumsum(~known | ~np.roll(goes_on, 1))[known]
    centre = mean_angle(values[known])  # a general joint's angles may pass through ±π
    t, values, sigmas = t[known], wrapped(values[known] - centre) + centre, sigmas[known]
    low, high = values.argmin(), values.argmax()
    span = values[high] - values[low]
    swing = max(_LEAST_SWING, _SWING_SHARE * span)
    for quantity, value, sigma in (
        ("least", values[low], sigmas[low]),
        ("greatest", values[high], sigmas[high]),
        ("range", span, math.hypot(sigmas[low], sigmas[high])),
    ):
        yield Figure(name, quantity, math.degrees(value), math.degrees(sigma), "deg")
    yield Figure(name, "repetitions", _repetitions(values, swing), math.nan, "")
    yield Figure(name, "least_swing", math.degrees(swing), math.nan, "deg")
    yield Figure(name, "peak_speed", math.degrees(_peak_speed(t, values, runs)), math.nan, "deg/s")


def _repetitions(values: Array, swing: float) -> int:
    """How often the angle goes one way by `swing` or more, and then the other."""
    strokes, direction, low, high = 0, 0, values[0], values[0]
    for value in values.tolist():
        low, high = min(low, value), max(high, value)
        turn = 1 if value - low >= swing else -1 if high - value >= swing else 0
        if turn:
            strokes, direction, low, high = strokes + (turn != direction), turn, value, value
    return strokes // 2


def _peak_speed(t: Array, values: Array, runs: Array) -> float:
    """Never across a gap."""
    steps = np.diff(t)[np.diff(runs) == 0]
    lag = max(round(_SPEED_SPAN / np.median(steps)), 1) if len(steps) else len(t)
    joined = runs[lag:] == runs[:-lag]
    speeds = np.abs(wrapped(values[lag:] - values[:-lag]))[joined] / (t[lag:] - t[:-lag])[joined]
    return float(speeds.max()) if len(speeds) else math.nan
