"""The check: whether the sensors still sit where the calibration says, by a hanging and a bent pose."""

import math

import numpy as np

from ..._arrays import Array
from ...geometry._conversions import matrix_from_quat
from .._calibration import ArmCalibration, on_flesh
from .._stream import MAX_GAP
from .._ticks import FORE_QUAT, HEADING, STRETCH, TORSO_QUAT, UPPER_QUAT, T, speed_between
from ..calibration._advice import BEND, HANG
from ..calibration._frames import turn
from ..calibration._poses import STILL_SPEED, angle

_HOLD = 0.8  # s for each pose
_TIMEOUT = 20.0  # s for the whole check
_UPRIGHT = math.radians(20.0)  # people's hanging upper arms were up to 15° from the vertical
_ROUGHLY = math.radians(28.0)  # forearms sag, and thumbs lean
_STROKE = math.radians(45.0)  # that a joint without poses has to move through
_STROKE_TIME = 4.0  # s, which is long enough for a misfit to show
_UP = np.array([0.0, 0.0, 1.0])

_PROMPTS = {"hanging": HANG.prompt, "bent": BEND.prompt}
_SEEN = {
    "upper_arm_axis": "the upper arm reads {}° from the vertical",
    "torso_up": "the torso reads {}° from upright",
    "hanging": "the forearm reads {}° from the vertical",
    "forearm_axis": "the forearm reads {}° from level",
    "thumb": "the thumb reads {}° from up",
    "upper_arm_twist": "the upper arm's sensor reads {}° round the arm, or a magnet is near",
    "forward": "the forearm reads {}° from forward",
}


class Check:
    """Takes the tracker's ticks until `passed` or `failure` is set. The poses may come in either order."""

    def __init__(self, calibration: ArmCalibration, uses_torso: bool) -> None:
        self._has_poses, self._flesh = calibration.side is not None, on_flesh(calibration)
        self._frames = calibration.upper_arm_frame, calibration.forearm_frame
        self._torso_frame = calibration._torso_frame if uses_torso else None
        self._missing, self._held_since = list(_PROMPTS), dict.fromkeys(_PROMPTS, math.inf)
        self._last: Array | None = None
        self._spent, self._clock, self._seen, self._flexions = 0.0, math.nan, "", list[float]()
        self.passed, self.failure = False, ""
        self.offs: dict[str, float] = {}  # by which each part was seen to be off
        self.forward = math.nan  # the bent pose's bearing, in the upper arm's steady frame

    @property
    def prompt(self) -> str:
        asked = (
            _PROMPTS[self._missing[0]] if self._has_poses and self._missing else "Move the joint to and fro"
        )
        return f"{asked} ({self._seen})" if self._seen else asked

    def look_at_clock(self, t: float) -> None:
        self._spent += t - self._clock if 0.0 < t - self._clock < MAX_GAP else 0.0
        self._clock = t
        if self._spent > _TIMEOUT and not self.passed:
            lacking = f"the {self._missing[0]} pose was not seen" if self._has_poses else "it was not moved"
            self.failure = f"{lacking} within {_TIMEOUT:g} s" + (f": {self._seen}" if self._seen else "")

    def watch(self, tick: Array, shares_north: bool) -> None:
        last, self._last, has_heading = self._last, tick, not math.isnan(tick[HEADING])
        if last is None or last[STRETCH] != tick[STRETCH]:
            self._held_since = dict.fromkeys(_PROMPTS, math.inf)
            return
        upper, fore, torso = (
            matrix_from_quat(tick[at : at + 4]) for at in (UPPER_QUAT, FORE_QUAT, TORSO_QUAT)
        )
        upper, fore = (
            upper @ self._frames[0],
            turn(np.nan_to_num(tick[HEADING]) * _UP) @ fore @ self._frames[1],
        )
        x, y, z = fore[:, 2] @ upper
        if not self._has_poses:
            self._flexions += [math.atan2(-x, z)] if has_heading else []
            self.passed = self._spent > _STROKE_TIME and np.ptp(self._flexions or [0.0]) > _STROKE
            return
        forward = -fore[:, 2] if self._flesh else upper[:, 0]
        both = {"upper_arm_axis": angle(upper[:, 2], _UP)}
        bent = {
            "forearm_axis": math.pi / 2 - angle(fore[:, 2], _UP),
            "thumb": math.atan2(fore[2, 1], fore[2, 0]),
            "upper_arm_twist": math.atan2(-y, -x) if has_heading else 0.0,
        }
        if self._torso_frame is not None and not np.isnan(torso).any():
            both["torso_up"], ahead = angle((trunk := torso @ self._torso_frame)[:, 2], _UP), forward @ trunk
            bent["forward"] = math.atan2(ahead[1], ahead[0]) if shares_north and has_heading else 0.0
        offs = {"hanging": both | {"hanging": angle(fore[:, 2], _UP)}, "bent": both | bent}
        faults = {pose: _fault(pose, offs[pose]) for pose in offs}
        faults["bent"] = faults["bent"] or ("" if has_heading else "the heading is not known yet")
        still = speed_between(last, tick) < STILL_SPEED
        self._seen = faults[self._missing[0]] if still else ""
        for pose in list(self._missing):
            self._held_since[pose] = (
                min(self._held_since[pose], tick[T]) if still and not faults[pose] else math.inf
            )
            if tick[T] - self._held_since[pose] >= _HOLD:
                self._missing.remove(pose)
                self.offs = self.offs | offs[pose] if pose == "hanging" else offs[pose] | self.offs
                self.forward = math.atan2(forward[1], forward[0]) if pose == "bent" else self.forward
        self.passed = not self._missing


def _fault(pose: str, offs: dict[str, float]) -> str:
    """What the sensors show instead of the pose."""
    for part, off in offs.items():
        if abs(off) > (_UPRIGHT if (pose, part) == ("hanging", "upper_arm_axis") else _ROUGHLY):
            return _SEEN[part].format(5 * round(math.degrees(abs(off)) / 5))
    return ""
