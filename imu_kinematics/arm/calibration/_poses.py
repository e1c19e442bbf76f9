"""The two poses: checking the times that were given, and the rests among which to look for them."""

import math
from typing import NamedTuple

import numpy as np

from ..._arrays import Array
from ..._errors import InputError
from ._motion import Motion, unit

STILL_SPEED = 0.35  # rad/s; people who hold a pose sway less
_HALF_WINDOW = 0.15  # s over which a pose is averaged
_MOVING_SPEED = 1.5  # rad/s; a pose whose time was given may waver more than one that is looked for
_LEAST_HOLD = 0.6  # s; the turning points of slow movements are shorter
_MAX_UPPER_ARM_CHANGE = math.radians(45.0)  # from one pose to the other
_FOREARM_CHANGE = (math.radians(45.0), math.radians(135.0))  # about a right angle


class Pose(NamedTuple):
    """A time, and which way is up in each sensor then."""

    t: float
    upper_up: Array
    fore_up: Array


class Rest(NamedTuple):
    pose: Pose
    duration: float
    ongoing: bool


def rows_at(motion: Motion, t: float) -> Array:
    return np.flatnonzero(np.abs(motion.t - t) <= _HALF_WINDOW)


def pose_at(motion: Motion, t: float) -> Pose:
    rows = rows_at(motion, t)
    return Pose(t, unit(motion.upper[rows, 2].sum(axis=0)), unit(motion.fore[rows, 2].sum(axis=0)))


def angle(a: Array, b: Array) -> float:
    return math.atan2(np.linalg.norm(np.cross(a, b)), a @ b)


def mismatch(hanging: Pose, bent: Pose) -> str:
    """Why these cannot be the two poses, or nothing."""
    upper, fore = angle(hanging.upper_up, bent.upper_up), angle(hanging.fore_up, bent.fore_up)
    if upper > _MAX_UPPER_ARM_CHANGE:
        return f"the upper arm tilts by {math.degrees(upper):.0f}° between the poses, but should hang in both"
    if not _FOREARM_CHANGE[0] < fore < _FOREARM_CHANGE[1]:
        return f"the forearm tilts by {math.degrees(fore):.0f}° between the poses, not by about 90°"
    return ""


def _given_pose(motion: Motion, name: str, t: float) -> Pose:
    """The pose at `t`, or a moment from it if the arm is only just arriving or leaving."""
    rows = rows_at(motion, t)
    if not len(rows):
        span = f"{motion.t.min():.2f} to {motion.t.max():.2f} s"
        raise InputError(f"both sensors must have samples at the {name} pose, {t:.2f} s (they span {span})")
    if np.ptp(rows) >= len(rows):
        raise InputError(f"the recording passes {t:.2f} s more than once, so the {name} pose is ambiguous")
    # A hanging forearm may turn about itself: only its direction is used.
    speed = np.linalg.norm(motion.fore_rate[:, : 2 if name == "hanging" else 3], axis=1)
    for shift in (0.0, 0.25, -0.25, 0.5, -0.5):
        rows = rows_at(motion, t + shift)
        if len(rows) and speed[rows].mean() < (STILL_SPEED if shift else _MOVING_SPEED):
            return pose_at(motion, t + shift)
    raise InputError(f"the arm is moving at {t:.2f} s, when it should hold the {name} pose")


def given_poses(motion: Motion, times: tuple[float | None, float | None]) -> tuple[Pose | None, Pose | None]:
    hanging, bent = (
        None if t is None else _given_pose(motion, name, t) for name, t in zip(("hanging", "bent"), times)
    )
    return hanging, bent


def rests_in(motion: Motion) -> list[Rest]:
    still = np.maximum(motion.upper_speed, motion.fore_speed) < STILL_SPEED
    run = np.cumsum(~still | (np.diff(motion.stretch, prepend=0) != 0))[still]
    return [
        Rest(
            pose_at(motion, float(motion.t[rows[len(rows) * 2 // 3]])), duration, rows[-1] == len(motion) - 1
        )
        for rows in np.split(np.flatnonzero(still), np.flatnonzero(np.diff(run)) + 1)
        if (duration := float(motion.dt[rows].sum())) >= _LEAST_HOLD
    ]
