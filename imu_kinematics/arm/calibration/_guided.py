"""A calibration that tells the wearer what to do, and watches until it has been done."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._arrays import Array
from ..._errors import InputError
from ...geometry._scalar import Vector, conjugate, dot, multiply, norm, rotate, scale, to_rotvec
from ...sensors._record import allocate
from .._calibration import ArmCalibration
from .._kinematics import side_sign
from .._ticks import COLUMNS, FORE_QUAT, STRETCH, UPPER_QUAT, Pairing, T, collect_sample, pack_sample
from ._calibrate import calibrate_ticks
from ._poses import STILL_SPEED, Pose, mismatch


class _Stage(NamedTuple):
    prompt: str
    goal: float  # seconds of holding, or radians of moving
    missed: str


_HANG, _BEND, _FLEX, _TURN, _REACH, _DONE = range(6)
_STAGES = (
    _Stage("Let the arm hang straight down, and hold still", 3.0, "the arm did not hang still"),
    _Stage(
        "Bend the elbow to 90°, forearm forward, thumb up, and hold still", 1.5, "the bent pose was not held"
    ),
    _Stage("Bend and straighten the elbow, thumb up", 11.0, "the elbow was not bent and straightened enough"),
    _Stage("With the elbow bent, turn the palm up and down", 13.0, "the palm was not turned enough"),
    _Stage("Reach forward and sideways, bending the elbow as you go", 4.5, "the arm was not raised enough"),
)
_POSE_AGE = 0.4  # s before the end of a hold at which the pose is taken
_MAX_TICKS = 20_000


class GuidedCalibration:
    """Feed it what an `ArmTracker` takes; show `prompt` and `progress` until `finished`; then fit.

    A step that is not done within `step_timeout` seconds ends the attempt, and `failure` says why.
    """

    def __init__(self, side: str, *, use_mag: bool = True, step_timeout: float = 30.0) -> None:
        side_sign(side)
        if not step_timeout > 0.0:
            raise InputError(f"step_timeout must be above 0, not {step_timeout:g}")
        self._side, self._use_mag, self._step_timeout = side, use_mag, step_timeout
        self._pairings = allocate(Pairing)
        self._tick = np.empty(COLUMNS)
        self._ticks: list[Array] = []
        self._poses: list[Pose] = []
        self._stage, self._achieved, self._stage_began = _HANG, 0.0, math.nan
        self._failure = ""

    @property
    def prompt(self) -> str:
        """What the wearer should do now."""
        if self._failure:
            return f"Calibration failed: {self._failure}"
        return "Done, relax" if self._stage == _DONE else _STAGES[self._stage].prompt

    @property
    def progress(self) -> float:
        """From 0 to 1. It falls back a little when a pose is not held."""
        part = self._achieved / _STAGES[self._stage].goal if self._stage < _DONE else 0.0
        return (self._stage + part) / _DONE

    @property
    def finished(self) -> bool:
        """Whether it has enough, or has failed."""
        return self._stage == _DONE or bool(self._failure)

    @property
    def failure(self) -> str:
        """Why the attempt has ended early; empty if it has not."""
        return self._failure

    def update(
        self,
        segment: str,
        t: float,
        quat: Sequence[float],
        gyr: Any = None,
        acc: Any = None,
        *,
        tilt_sigma: float = 0.0,
    ) -> None:
        """As `ArmTracker.update`."""
        if self.finished:
            return
        if collect_sample(self._pairings, *pack_sample(segment, t, quat, gyr, acc, tilt_sigma), self._tick):
            self._ticks.append(self._tick.copy())
            if len(self._ticks) > 2:
                self._watch(self._ticks[-3].tolist(), self._ticks[-1].tolist())
        if segment == "forearm":
            self.check_timeout(t)

    def check_timeout(self, t: float) -> None:
        """Tell it the time on the stamps' clock. Needed only to notice that the sensors have gone silent."""
        if self.finished or not math.isfinite(t):
            return
        if math.isnan(self._stage_began):
            self._stage_began = t
        if abs(t - self._stage_began) > self._step_timeout or len(self._ticks) > _MAX_TICKS:
            paired = self._ticks and abs(t - self._ticks[-1][T]) < 1.0
            problem = _STAGES[self._stage].missed if paired else "the two arm sensors sent no samples to pair"
            self._failure = f"{problem} within {self._step_timeout:g} s"

    def prepare_fit(self) -> Callable[[], ArmCalibration]:
        """A function that any thread may call. It returns the calibration, or raises InputError."""
        if self._stage != _DONE:
            raise InputError(self._failure or "the guided calibration has not finished")
        times = (self._poses[0].t, self._poses[1].t)
        return partial(calibrate_ticks, np.array(self._ticks), self._side, times, self._use_mag)

    def _watch(self, before: list[float], now: list[float]) -> None:
        span = now[T] - before[T]
        if now[STRETCH] != before[STRETCH] or not 0.0 < span < 0.45:
            self._achieved = 0.0 if self._stage <= _BEND else self._achieved
            return
        (upper_rate, upper_up), (fore_rate, fore_up) = (
            _rate_and_up(before[start : start + 4], now[start : start + 4], span)
            for start in (UPPER_QUAT, FORE_QUAT)
        )
        pose = Pose(now[T] - _POSE_AGE, np.array(upper_up), np.array(fore_up))
        if self._stage <= _BEND:
            held = max(norm(upper_rate), norm(fore_rate)) < STILL_SPEED
            held = held and (self._stage == _HANG or not mismatch(self._poses[0], pose))
            self._achieved = self._achieved + span / 2 if held else 0.0
        else:
            speed = self._asked_speed(upper_rate, upper_up, fore_rate)
            self._achieved += min(speed, 3.0) * span / 2 if speed > 0.2 else 0.0
        if self._achieved >= _STAGES[self._stage].goal:
            self._poses.append(pose)
            self._stage, self._achieved, self._stage_began = self._stage + 1, 0.0, now[T]

    def _asked_speed(self, upper_rate: Vector, upper_up: Vector, fore_rate: Vector) -> float:
        """How fast the present step's movement is being made, judged without knowing any heading."""
        if self._stage == _REACH:
            return math.sqrt(max(dot(upper_rate, upper_rate) - dot(upper_rate, upper_up) ** 2, 0.0))
        along = abs(float(self._poses[0].fore_up @ fore_rate))
        across = math.sqrt(max(dot(fore_rate, fore_rate) - along**2, 0.0))
        asked, other = (across, along) if self._stage == _FLEX else (along, across)
        return asked if asked > max(other, 2.0 * norm(upper_rate)) else 0.0


def _rate_and_up(before: Any, now: Any, span: float) -> tuple[Vector, Vector]:
    """Both in the sensor's own frame."""
    before, now = tuple(before), tuple(now)
    return scale(to_rotvec(multiply(conjugate(before), now)), 1.0 / span), rotate(
        conjugate(now), (0.0, 0.0, 1.0)
    )
