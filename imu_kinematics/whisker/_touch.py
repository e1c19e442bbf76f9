"""Telling a touched whisker from a free one, while the free reading drifts."""

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from ..geometry._scalar import Vector
from ._base import Pose, carry
from ._model import SPACING

# As multiples of the touch level:
_RELEASE = 0.5  # the hysteresis
_FREE = 0.05  # so near the tare, the whisker had not begun to bend
ONSET = 0.3  # from here on, readings before a touch was declared are worth locating it with
_LIGHT = 2.0  # so much the free reading may have drifted during a touch

_MARK_PERIOD = 0.1  # of `tare_time`: the longest wait for a mark, and the most that one reading counts for
_MARKS = 32  # they span the lightest touch's way to the touch level
_ONSET_MARKS = 3  # each costs the first step of a touch a step of the search
STEADY_FOR = 0.8  # s after which a deflection may be a wrong tare


class Mark(NamedTuple):
    t: float
    pose: Pose | None
    field: Sequence[float]
    tare: Sequence[float]


class TouchDetector:
    """The first reading is taken to be free. `tare` is the free reading, frozen while `touching`.

    While free it leaves a mark each time the point `probe` of the base frame has moved on.
    """

    def __init__(
        self, level: float, rest: Sequence[float], tare_time: float, probe: Vector, size: float
    ) -> None:
        self.level, self._rest, self._tare_time = level, rest, tare_time
        self._probe, self._stride = probe, SPACING * size
        self._marks: deque[Mark] = deque(maxlen=_MARKS)
        self.reset()

    def reset(self) -> None:
        self.touching = self.tare_is_disturbed = False
        self.tare: Sequence[float] = self._rest
        self.last_free: Mark | None = None  # before the latest touch
        self._averaged, self._deflection = 0, 0.0
        self._marks.clear()
        self._steady_since, self._steady_field = 0.0, self._rest

    def retare(self, field: Sequence[float]) -> None:
        """Take `field`, which holds an outside field, for the free reading."""
        self.reset()
        self.tare, self.tare_is_disturbed, self._averaged = field, True, 1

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
            self.last_free = self._last_free_mark(field) if self._marks else None
            if self.last_free:  # the tare has been following the start of this touch
                self.tare = self.last_free.tare
        else:
            self._follow(t, step, pose, field, is_rising=deflection > self._deflection)
        self._deflection = deflection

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
            if mark.pose is None or math.dist(mark.field, self.tare) < ONSET * self.level:
                break
            rising.insert(0, (mark.t, mark.pose, mark.field))
        return rising

    def bent_with_travel(self, pose: Pose) -> bool:
        """Whether the touch came on as the base moved to `pose`, and not at once or while it was still."""
        for mark in reversed(self._marks):
            if math.dist(mark.field, self.tare) < ONSET * self.level:
                break
            if mark.pose is None or self._is_a_stride(mark.pose, pose):
                return True
        return False

    def tare_is_wrong(self, t: float, field: Sequence[float], located: bool) -> bool:
        """Whether a steady deflection is better explained by a wrong tare than by a contact.

        It is if the reading is near the calibration's rest reading, as after starting in contact, or if it is
        slight and fits no contact, as after drift during a long touch.
        """
        if t - self._steady_since < STEADY_FOR:
            return False
        from_rest = math.dist(field, self._rest)
        if from_rest < 0.5 * math.dist(self.tare, self._rest) and (from_rest < self.level or not located):
            return True
        return not located and math.dist(field, self.tare) < _LIGHT * self.level

    def _follow(
        self, t: float, step: float, pose: Pose | None, field: Sequence[float], is_rising: bool
    ) -> None:
        """The first readings are averaged for a quick tare, unless they may be the start of a touch."""
        gain = min(step / self._tare_time, _MARK_PERIOD)
        if not is_rising:
            self._averaged += 1
            gain = max(gain, 1 / self._averaged)
        self.tare = [old + gain * (new - old) for old, new in zip(self.tare, field)]
        if not self._marks or self._has_moved_on(self._marks[-1], t, pose):
            self._marks.append(Mark(t, pose, field, self.tare))

    def _last_free_mark(self, touched: Sequence[float]) -> Mark:
        """The latest mark that was no further towards the reading `touched` than drift keeps them all."""
        direction = [
            (value - free) / math.dist(touched, self.tare) for value, free in zip(touched, self.tare)
        ]
        ahead = [
            sum(way * (value - free) for way, value, free in zip(direction, mark.field, mark.tare))
            for mark in self._marks
        ]
        limit = max(min(ahead), 0.0) + _FREE * self.level
        return [mark for mark, lead in zip(self._marks, ahead) if lead <= limit][-1]

    def _has_moved_on(self, mark: Mark, t: float, pose: Pose | None) -> bool:
        if t - mark.t > _MARK_PERIOD * self._tare_time:
            return True
        if pose is None or mark.pose is None:
            return pose is not mark.pose
        return self._is_a_stride(mark.pose, pose)

    def _is_a_stride(self, before: Pose, after: Pose) -> bool:
        return math.dist(carry(before, after, self._probe), self._probe) > self._stride
