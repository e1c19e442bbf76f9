"""The check: whether the sensors still sit where the calibration says, by a hanging and a bent pose."""

import math

import numpy as np

from ..._arrays import Array
from ...geometry._conversions import matrix_from_quat
from ...geometry._scalar import conjugate, multiply
from .._calibration import ArmCalibration
from .._kinematics import about_z, elbow_angles
from .._model import bend_and_lag
from .._stream import MAX_GAP
from .._ticks import FORE_QUAT, HEADING, STRETCH, UPPER_QUAT, T, speed_between
from ..calibration._advice import BEND, HANG
from ..calibration._poses import STILL_SPEED

_HOLD = 0.8  # s for each pose
_TIMEOUT = 20.0  # s for the whole check
_UPRIGHT = math.radians(20.0)  # people's hanging upper arms were up to 15° from the vertical
_ROUGHLY = math.radians(28.0)  # forearms sag, and thumbs lean
_STROKE = math.radians(45.0)  # that a joint without poses has to move through
_STROKE_TIME = 4.0  # s, which is long enough for a misfit to show

_POSES = {"hanging": HANG.prompt, "bent": BEND.prompt}


class Check:
    """Takes the tracker's ticks until `passed` or `failure` is set. The poses may come in either order."""

    def __init__(self, calibration: ArmCalibration, mountings: tuple[Array, Array]) -> None:
        self._has_poses, self._mountings = calibration.side is not None, [tuple(q) for q in mountings]
        self._missing, self._held_since = list(_POSES), dict.fromkeys(_POSES, math.inf)
        self._last: Array | None = None
        self._spent, self._clock, self._seen = 0.0, math.nan, ""
        self._flexions: list[float] = []
        self.passed, self.failure = False, ""
        self.bent_tick: Array | None = None

    @property
    def prompt(self) -> str:
        asked = _POSES[self._missing[0]] if self._has_poses and self._missing else "Move the joint to and fro"
        return f"{asked} ({self._seen})" if self._seen else asked

    def look_at_clock(self, t: float) -> None:
        self._spent += t - self._clock if 0.0 < t - self._clock < MAX_GAP else 0.0
        self._clock = t
        if self._spent > _TIMEOUT and not self.passed:
            lacking = f"the {self._missing[0]} pose was not seen" if self._has_poses else "it was not moved"
            self.failure = f"{lacking} within {_TIMEOUT:g} s" + (f": {self._seen}" if self._seen else "")

    def watch(self, tick: Array, q_trunk: tuple[float, ...] | None, shares_north: bool) -> None:
        """`q_trunk` is in the upper arm's steady frame, if it is measured."""
        last, self._last = self._last, tick
        if last is None or last[STRETCH] != tick[STRETCH]:
            self._held_since = dict.fromkeys(_POSES, math.inf)
            return
        q_upper = multiply(tuple(tick[UPPER_QUAT:FORE_QUAT]), self._mountings[0])
        q_fore = multiply(tuple(tick[FORE_QUAT : FORE_QUAT + 4]), self._mountings[1])
        q_elbow = multiply(conjugate(q_upper), multiply(about_z(np.nan_to_num(tick[HEADING])), q_fore))
        if not self._has_poses:
            self._flexions += [] if math.isnan(tick[HEADING]) else [elbow_angles(q_elbow, 1.0)[0]]
            self.passed = self._spent > _STROKE_TIME and np.ptp(self._flexions or [0.0]) > _STROKE
            return
        lag = math.nan if math.isnan(tick[HEADING]) else bend_and_lag(q_elbow)[1]
        faults = _faults(matrix_from_quat(q_upper), matrix_from_quat(q_fore), lag, q_trunk, shares_north)
        still = speed_between(last, tick) < STILL_SPEED
        self._seen = faults[self._missing[0]] if still else ""
        for pose in list(self._missing):
            self._held_since[pose] = (
                min(self._held_since[pose], tick[T]) if still and not faults[pose] else math.inf
            )
            if tick[T] - self._held_since[pose] >= _HOLD:
                self._missing.remove(pose)
                self.bent_tick = tick if pose == "bent" else self.bent_tick
        self.passed = not self._missing


def _faults(
    upper: Array, fore: Array, lag: float, q_trunk: tuple[float, ...] | None, shares_north: bool
) -> dict[str, str]:
    """For each pose, what the sensors show instead of it."""

    def first(*tests: tuple[float, float, str]) -> str:
        faults = (
            text.format(5 * round(math.degrees(abs(off)) / 5))
            for off, limit, text in tests
            if abs(off) > limit
        )
        return next(faults, "")

    def from_vertical(axis: Array) -> float:
        return math.acos(min(max(axis[2], -1.0), 1.0))

    leaning, both = (from_vertical(upper[:, 2]), "the upper arm reads {}° from the vertical"), []
    turned = 0.0
    if q_trunk is not None:
        trunk = matrix_from_quat(q_trunk)
        both.append((from_vertical(trunk[:, 2]), _ROUGHLY, "the torso reads {}° from upright"))
        forward = -trunk.T @ upper @ [-math.cos(np.nan_to_num(lag)), -math.sin(np.nan_to_num(lag)), 0.0]
        turned = math.atan2(forward[1], forward[0]) if shares_north else 0.0
    hanging = first(
        (leaning[0], _UPRIGHT, leaning[1]),
        *both,
        (from_vertical(fore[:, 2]), _ROUGHLY, "the forearm reads {}° from the vertical"),
    )
    bent = first(
        (leaning[0], _ROUGHLY, leaning[1]),
        *both,
        (math.pi / 2 - from_vertical(fore[:, 2]), _ROUGHLY, "the forearm reads {}° from level"),
        (math.atan2(fore[2, 1], fore[2, 0]), _ROUGHLY, "the thumb reads {}° from up"),
        (lag, _ROUGHLY, "the upper arm's sensor reads {}° round the arm, or a magnet is near"),
        (turned, _ROUGHLY, "the forearm reads {}° from forward"),
    )
    return {"hanging": hanging, "bent": bent or ("the heading is not known yet" if math.isnan(lag) else "")}
