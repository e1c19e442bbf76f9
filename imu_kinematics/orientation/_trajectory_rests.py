"""Finding rests causally, and keeping the soft edges of a motion out of them.

A smooth motion begins well before any threshold sees it, and a zero-velocity update made in that time bends
all that follows. So updates are made at once, but on trial: when the stillness ends it is gone through again
with updates in its middle only.
"""

import math
from collections import deque

from ..geometry._scalar import Vector, add, norm, scale, subtract
from ..sensors._samples import GRAVITY
from ._trajectory_strapdown import Epoch, Pose, State, lost_state, pose_after, propagated, rested

_EDGE, _EDGE_SHARE = 1.0, 1 / 3  # an edge lasts this many seconds, or this share of a short stillness
_CERTAIN = 2.0  # s of stillness that overrule the velocity
_GRAVITY_TOLERANCE = 1.0


class RestKeeper:
    """Takes epochs and keeps `state`. It starts where the sensor's past is not known."""

    def __init__(self, state: State, t: float, rest_time: float, rest_rate: float, rest_acc: float) -> None:
        self._rest_time, self._rest_rate, self._rest_acc = rest_time, rest_rate, rest_acc
        self.state, self.resting, self._last_rest = state, False, t
        self._begin(t, state.pose[3], after_motion=False)

    def finish(self, epoch: Epoch, pose: Pose) -> bool:
        """Take an epoch that ended at `pose`. True if the velocity had to be given up."""
        if not self._is_still(epoch):
            if self._pending and self._pending[-1].end - self._start >= self._rest_time:
                self.state = self._replayed(self._pending[-1].end, closed=True)
                pose = pose_after(self.state, epoch)
            self.state, self.resting = propagated(self.state, epoch, pose), False
            self._begin(epoch.end, epoch.mean_acc, after_motion=True)
            return False
        self._extend(epoch)
        self.state = propagated(self.state, epoch, pose)
        duration = epoch.end - self._start
        if self._after_motion and duration - epoch.duration < 1.5 * _EDGE <= duration:
            self.state = self._replayed(epoch.end, closed=False)
        updated = rested(self.state, epoch) if duration >= self._rest_time else None
        self.state, self.resting = updated or self.state, updated is not None
        if self.resting:
            self._last_rest = epoch.end
        if self.resting or duration < max(_CERTAIN, self._rest_time):
            return False
        self.state = lost_state(self.state, epoch, epoch.end - self._last_rest)
        self._begin(epoch.end, epoch.mean_acc, after_motion=False)
        return True

    def _begin(self, t: float, acc: Vector, after_motion: bool) -> None:
        self._start, self._after_motion = t, after_motion
        self._mean_acc, self._epochs = acc, 0
        self._confirmed = self.state
        self._pending: deque[Epoch] = deque()

    def _is_still(self, epoch: Epoch) -> bool:
        # The bias from before the trial, since a slow start of a turn would drag the newest one along.
        known = self._confirmed
        return (
            math.dist(epoch.mean_gyr, known.gyr_bias) < self._rest_rate + known.sigma(3)
            and (not self._epochs or math.dist(epoch.mean_acc, self._mean_acc) < self._rest_acc)
            and abs(norm(epoch.mean_acc) - GRAVITY) < _GRAVITY_TOLERANCE
        )

    def _extend(self, epoch: Epoch) -> None:
        self._epochs += 1
        share = max(1 / self._epochs, epoch.duration / 10.0)
        self._mean_acc = add(self._mean_acc, scale(subtract(epoch.mean_acc, self._mean_acc), share))
        self._pending.append(epoch)
        while self._pending[0].end < epoch.end - _EDGE / _EDGE_SHARE:
            self._confirmed = self._redone(self._confirmed, self._pending.popleft(), _EDGE, math.inf)

    def _replayed(self, end: float, closed: bool) -> State:
        edge = min(_EDGE, _EDGE_SHARE * (end - self._start)) if closed else _EDGE
        state = self._confirmed
        for epoch in self._pending:
            state = self._redone(state, epoch, edge, end - edge if closed else end - 1e-6)
        return state

    def _redone(self, state: State, epoch: Epoch, edge: float, until: float) -> State:
        state = propagated(state, epoch, pose_after(state, epoch))
        if self._start + (edge if self._after_motion else 0.0) <= epoch.end <= until:
            return rested(state, epoch) or state
        return state
