"""Finding rests causally, and keeping the soft edges of a motion out of them.

A smooth motion begins well before any threshold sees it, and a zero-velocity update made in that time bends
all that follows. So updates are made at once, but on trial: when the stillness ends it is gone through again
with updates in its middle only.
"""

import math
from collections import deque

import numpy as np

from ..geometry._scalar import Vector, add, norm, scale, subtract
from ..sensors._samples import GRAVITY
from ._trajectory_strapdown import (
    OVERRULING_STILLNESS,
    Epoch,
    Pose,
    State,
    lost_state,
    pose_after,
    propagated,
    rested,
)

_EDGE, _EDGE_SHARE = 1.5, 0.4  # an edge lasts this many seconds, or this share of a short stillness
# A young rest is gone through again at this beat, keeping only the updates in its last `_EDGE_SHARE`.
_REVIEW_BEAT, _LAST_REVIEW = 0.25, _EDGE / (1 - _EDGE_SHARE)
_GRAVITY_TOLERANCE = 2.0
_LEVEL_MEMORY = 10.0  # s


class RestKeeper:
    """Takes epochs and keeps `state`. It starts where the sensor's past is not known."""

    def __init__(self, state: State, t: float, rest_time: float, rest_rate: float, rest_acc: float) -> None:
        self._rest_time, self._rest_rate, self._rest_acc = rest_time, rest_rate, rest_acc
        self.state, self.resting = state, False
        self._begin(t, after_motion=False)

    def _begin(self, t: float, after_motion: bool) -> None:
        self._start = self._doubted_since = t
        self._after_motion, self._has_rested = after_motion, False
        self._confirmed = self.state
        self._pending: deque[Epoch] = deque()
        self._epochs, self._sway = 0, 0.0
        self._mean_gyr: Vector = (0.0, 0.0, 0.0)
        self._mean_acc: Vector = (0.0, 0.0, 0.0)

    def finish(self, epoch: Epoch, pose: Pose) -> bool:
        """Take an epoch that ended at `pose`. True if the velocity had to be given up."""
        if not self._is_still(epoch):
            if self._has_rested:
                self.state = self._replayed(closed=True)
                pose = pose_after(self.state, epoch)
            self.state, self.resting = propagated(self.state, epoch, pose), False
            self._begin(epoch.end, after_motion=True)
            return False
        duration = epoch.end - self._start
        on_beat = duration % _REVIEW_BEAT < epoch.duration
        if self._after_motion and self._has_rested and on_beat and duration < _LAST_REVIEW + _REVIEW_BEAT:
            self.state = self._replayed(closed=False)
            pose = pose_after(self.state, epoch)
        self._extend(epoch)
        self.state = propagated(self.state, epoch, pose)
        updated = rested(self.state, epoch, self._sway) if duration >= self._rest_time else None
        self.state, self.resting = updated or self.state, updated is not None
        if self.resting:
            self._has_rested, self._doubted_since = True, epoch.end
        if epoch.end - self._doubted_since < OVERRULING_STILLNESS + self._rest_time or not self._is_steady():
            return False
        self.state = lost_state(self.state, epoch)
        self._begin(epoch.end, after_motion=False)
        return True

    def _is_still(self, epoch: Epoch) -> bool:
        # The bias from before the trial, since a slow start of a turn would drag the newest one along.
        known = self._confirmed
        rate = min(math.dist(epoch.mean_gyr, known.gyr_bias), norm(epoch.mean_gyr))  # the bias may be wrong
        return (
            rate < self._rest_rate + known.sigma(3)
            and (not self._epochs or math.dist(epoch.mean_acc, self._mean_acc) < self._rest_acc)
            and abs(norm(epoch.mean_acc) - GRAVITY) < _GRAVITY_TOLERANCE
        )

    def _is_steady(self) -> bool:
        """Whether the acceleration has kept its level, which that of a gentle move does not."""
        thirds = np.array_split([epoch.mean_acc for epoch in self._pending], 3)
        levels = np.array([third.mean(0) for third in thirds])
        return bool(np.linalg.norm(np.ptp(levels, axis=0)) < self._rest_acc / 3)

    def _extend(self, epoch: Epoch) -> None:
        self._epochs += 1
        share = max(1 / self._epochs, epoch.duration / _LEVEL_MEMORY)
        self._mean_acc = add(self._mean_acc, scale(subtract(epoch.mean_acc, self._mean_acc), share))
        self._mean_gyr = add(self._mean_gyr, scale(subtract(epoch.mean_gyr, self._mean_gyr), share))
        self._sway = math.sqrt(
            (1 - share) * self._sway**2 + share * math.dist(epoch.mean_gyr, self._mean_gyr) ** 2
        )
        self._pending.append(epoch)
        while self._pending[0].end < epoch.end - _EDGE / _EDGE_SHARE:
            self._confirmed = self._redone(self._confirmed, self._pending.popleft(), _EDGE, math.inf)

    def _replayed(self, closed: bool) -> State:
        end = self._pending[-1].end
        edge = min(_EDGE, (_EDGE_SHARE if closed else 1 - _EDGE_SHARE) * (end - self._start))
        state = self._confirmed
        for epoch in self._pending:
            state = self._redone(state, epoch, edge, end - edge if closed else end)
        return state

    def _redone(self, state: State, epoch: Epoch, edge: float, until: float) -> State:
        state = propagated(state, epoch, pose_after(state, epoch))
        if self._start + (edge if self._after_motion else 0.0) <= epoch.end <= until:
            return rested(state, epoch, self._sway) or state
        return state
