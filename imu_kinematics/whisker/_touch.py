"""Telling a touched whisker from a free one, while the free reading drifts."""

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from ..geometry._scalar import Vector
from ._base import Pose, carry

# Levels, as multiples of the touch level:
_RELEASE = 0.5
_ONSET = 0.4
_LIGHT = 2.0

_MARKS = 12
_ONSET_MARKS = 2
_STEADY_FOR = 0.8  # s


class Mark(NamedTuple):
    t: float
    pose: Pose | None
    field: Sequence[float]
    tare: Sequence[float]


class TouchDetector:
    """The first reading is taken to be free. `tare` is the free reading, frozen while `touching`.

    While free it leaves a mark each time the point `probe` of the base frame has moved by `stride`.
    """

    def __init__(
        self, level: float, rest: Sequence[float], tare_time: float, probe: Vector, stride: float
    ) -> None:
        self.level, self._rest, self._tare_time = level, rest, tare_time
        self._probe, self._stride = probe, stride
        self._marks: deque[Mark] = deque(maxlen=_MARKS)
        self.reset()

    def reset(self) -> None:
        self.touching = False
        self.tare: Sequence[float] = self._rest
        self._averaged = 0
        self._marks.clear()
        self._steady_since, self._steady_field = 0.0, self._rest

    def update(self, t: float, step: float, pose: Pose | None, field: Sequence[float]) -> None:
        """`step` is the time since the reading before."""
        deflection = math.dist(field, self.tare) if self._averaged else 0.0
        if self.touching:
            self.touching = deflection > _RELEASE * self.level
            if not self.touching:
                self._marks.clear()
            elif math.dist(field, self._steady_field) > _RELEASE * self.level:
                self._steady_since, self._steady_field = t, field
        elif deflection > self.level:
            self.touching = True
            self._steady_since, self._steady_field = t, field
            if self._marks:  # the tare has been following the start of this touch
                self.tare = self._marks[0].tare
        else:
            self._follow(t, step, pose, field)

    def rewind(self, t: float) -> None:
        """Time has gone back. A touch may well go on through a step of the clock, so it keeps its tare."""
        if self.touching:
            self._steady_since = t
        else:
            self.reset()

    def forget_poses(self) -> None:
        """Poses so far cannot be related to those to come."""
        self._marks = deque((mark._replace(pose=None) for mark in self._marks), maxlen=_MARKS)

    def onset(self) -> list[tuple[float, Pose, Sequence[float]]]:
        """Stamps, poses and readings in which the whisker was bending before the touch was declared."""
        rising: list[tuple[float, Pose, Sequence[float]]] = []
        for mark in list(self._marks)[: -_ONSET_MARKS - 1 : -1]:
            if mark.pose is None or math.dist(mark.field, self.tare) < _ONSET * self.level:
                break
            rising.insert(0, (mark.t, mark.pose, mark.field))
        return rising

    def tare_is_wrong(self, t: float, field: Sequence[float], located: bool) -> bool:
        """Whether a steady deflection is better explained by a wrong tare than by a contact.

        It is if the reading is near the calibration's rest reading, as after starting in contact, or if it is
        slight and fits no contact, as after drift during a long touch.
        """
        if t - self._steady_since < _STEADY_FOR:
            return False
        from_rest = math.dist(field, self._rest)
        if from_rest < 0.5 * math.dist(self.tare, self._rest) and (from_rest < self.level or not located):
            return True
        return not located and math.dist(field, self.tare) < _LIGHT * self.level

    def _follow(self, t: float, step: float, pose: Pose | None, field: Sequence[float]) -> None:
        self._averaged += 1
        gain = max(1 / self._averaged, min(step / self._tare_time, 0.1))
        self.tare = [old + gain * (new - old) for old, new in zip(self.tare, field)]
        if not self._marks or self._has_moved_on(self._marks[-1], t, pose):
            self._marks.append(Mark(t, pose, field, self.tare))

    def _has_moved_on(self, mark: Mark, t: float, pose: Pose | None) -> bool:
        if t - mark.t > 0.25 * self._tare_time:
            return True
        if pose is None or mark.pose is None:
            return pose is not mark.pose
        return math.dist(carry(mark.pose, pose, self._probe), self._probe) > self._stride
