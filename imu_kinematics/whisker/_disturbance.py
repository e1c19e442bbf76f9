"""Outside fields, such as a motor's: telling one from a contact, and removing one that is measured."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

from ..sensors._stamps import LATE, REWOUND, UNUSABLE, classify_stamp
from ._base import HISTORY, Pose, carry
from ._locator import Locator
from ._model import SPACING, ContactModel
from ._plausibility import JUMP
from ._touch import STEADY_FOR, Mark

_TRAVEL = 0.05  # of the region's size: over so much, all but a grazing contact changes the reading
_DRIFT_SIGMAS = 3  # so far the base's error may feign travel


@dataclass
class _Spell:
    """Steady readings since the base was at `pose` at the time `t`."""

    t: float
    pose: Pose
    mean: Sequence[float]
    count: int = 1
    has_travelled: bool = False


class DisturbanceCheck:
    """A still object changes the reading as the base travels, and only then. An outside field does not.

    So a touch is a disturbance if its reading stays within `tolerance` while the base travels. Along a wall
    it does that too, but there the locator has first seen the travel bend the whisker.
    """

    def __init__(self, model: ContactModel, locator: Locator, tolerance: float, base_drift: float) -> None:
        self._centre, self._size = model.centre, model.size
        self._locator, self.tolerance, self._base_drift = locator, tolerance, base_drift
        self._steady: _Spell | None = None
        self.begin(None)

    def begin(self, last_free: Mark | None) -> None:
        """A new touch."""
        self.forget_poses()
        self._last_free, self._has_left, self.is_disturbed = last_free, False, False

    def forget_poses(self) -> None:
        self._last_free, self._steady = None, None

    def update(self, t: float, pose: Pose, reading: Sequence[float]) -> Sequence[float] | None:
        """For each reading of a touch. Returns the new tare, once a disturbance has settled."""
        locator = self._locator
        if self._is_back_where_free(t, pose):
            locator.begin(is_borne_out=False)
        self.is_disturbed |= locator.is_spoilt
        if locator.is_borne_out and not self.is_disturbed:
            self._steady = None
            return None
        steady = self._steady
        if steady is None or math.dist(reading, steady.mean) > self.tolerance:
            self._steady = _Spell(t, pose, reading)
            return None
        steady.count += 1
        steady.mean = [old + (new - old) / steady.count for old, new in zip(steady.mean, reading)]
        # A contact that was found may still be there, and its reading is level for a while at its peak.
        enough = (JUMP if locator.was_found else _TRAVEL) * self._size + self._feigned(t - steady.t)
        steady.has_travelled |= self._distance(steady.pose, pose) > enough
        if not self.is_disturbed:
            self.is_disturbed = steady.has_travelled
        elif steady.has_travelled and t - steady.t >= STEADY_FOR:
            return steady.mean
        return None

    def _is_back_where_free(self, t: float, pose: Pose) -> bool:
        if self._last_free is None or self._last_free.pose is None:
            return False
        distance = self._distance(self._last_free.pose, pose)
        if distance > _TRAVEL * self._size:
            self._has_left = True
            return False
        return self._has_left and distance + self._feigned(t - self._last_free.t) < SPACING * self._size

    def _distance(self, before: Pose, after: Pose) -> float:
        return math.dist(carry(before, after, self._centre), self._centre)

    def _feigned(self, duration: float) -> float:
        return _DRIFT_SIGMAS * self._base_drift * math.sqrt(duration)


class Reference:
    """A second magnetometer's readings. Only their change counts, so that its own offset does not."""

    def __init__(self, stale_after: float) -> None:
        self._stale_after = stale_after
        self._history: deque[tuple[float, Sequence[float]]] = deque(maxlen=HISTORY)
        self.reset()

    def reset(self) -> None:
        self._history.clear()
        self._zero: Sequence[float] = ()  # its reading when there is no change
        self._change: Sequence[float] = ()
        self.is_stale = False

    def add(self, t: float, field: Sequence[float]) -> bool:
        """False if the reading was dropped."""
        kind = classify_stamp(self._history[-1][0] if self._history else math.nan, t, math.inf)
        if kind in (LATE, UNUSABLE):
            return False
        if kind == REWOUND:
            self._history.clear()
        self._history.append((t, field))
        return True

    def remove_from(self, t: float, reading: Sequence[float], is_free: bool) -> Sequence[float]:
        """`reading` less the change up to `t`, or less the last one known if the reference is silent."""
        if not self._history:
            return reading
        then, field = next((row for row in reversed(self._history) if row[0] <= t), self._history[0])
        was_stale, self.is_stale = self.is_stale, not abs(t - then) <= self._stale_after
        if not self._zero:
            self._zero, self._change = field, [0.0] * len(field)
        elif was_stale and is_free:  # the tare has taken in what changed meanwhile
            self._zero = _less(field, self._change)
        if not self.is_stale:
            self._change = _less(field, self._zero)
        return _less(reading, self._change)


def _less(values: Sequence[float], others: Sequence[float]) -> list[float]:
    return [value - other for value, other in zip(values, others)]
