"""The recent poses of a motion source, made continuous, and its pose at any time among them."""

import math
from bisect import bisect_left
from collections import deque
from operator import attrgetter
from typing import NamedTuple

from ..geometry._scalar import (
    Quaternion,
    Vector,
    add,
    conjugate,
    from_rotvec,
    multiply,
    norm,
    normalize,
    rotate,
    scale,
    subtract,
    to_rotvec,
)

MAX_GAP = 0.5  # s; the motion inside a longer gap cannot be interpolated
_MAX_POSES = 20_000
_MAX_RATE = 35.0  # rad/s, about the range of a MEMS gyroscope
# What a step may add to the speed limits, so that noise and bunched stamps are not taken for jumps.
_SLACK_DISTANCE, _SLACK_ANGLE = 0.1, 0.5


class SourcePose(NamedTuple):
    """The `lost_` members sum the variance of the motion that jumps have hidden so far."""

    t: float
    position: Vector
    quat: Quaternion
    lost_travel: float = 0.0
    lost_turn: float = 0.0


def travel_and_turn(start: SourcePose, end: SourcePose) -> tuple[float, float]:
    turn = to_rotvec(multiply(end.quat, conjugate(start.quat)))
    return math.dist(start.position, end.position), norm(turn)


class SourceHistory:
    """Keeps `span` seconds. With a finite `max_speed`, a jump is read as the source's frame moving."""

    def __init__(self, span: float, max_speed: float) -> None:
        self._span, self._max_speed = span, max_speed
        self._poses: deque[SourcePose] = deque(maxlen=_MAX_POSES)
        self._splice: tuple[Vector, Quaternion] | None = None

    @property
    def latest_time(self) -> float:
        return self._poses[-1].t if self._poses else math.nan

    def append(self, t: float, position: Vector, quat: Quaternion) -> tuple[SourcePose, bool]:
        """The pose as kept, and whether the source jumped."""
        poses = self._poses
        pose = self._spliced(t, position, quat)
        jumped = bool(poses) and self._is_jump(poses[-1], pose)
        if jumped:
            turn = normalize(multiply(poses[-1].quat, conjugate(quat)))
            self._splice = subtract(poses[-1].position, rotate(turn, position)), turn
            pose = self._held(t)
        poses.append(pose)
        while len(poses) > 2 and poses[1].t < t - self._span:
            poses.popleft()
        return pose, jumped

    def at(self, t: float) -> SourcePose | None:
        """None outside the history and deep inside a gap."""
        index = bisect_left(self._poses, t, key=attrgetter("t"))
        if index == len(self._poses):
            return None
        after = self._poses[index]
        if after.t == t:
            return after
        before = self._poses[index - 1]
        # The error of interpolation grows with this product.
        if index == 0 or (t - before.t) * (after.t - t) > (MAX_GAP / 2) ** 2:
            return None
        share = (t - before.t) / (after.t - before.t)
        position = add(before.position, scale(subtract(after.position, before.position), share))
        turn = scale(to_rotvec(multiply(after.quat, conjugate(before.quat))), share)
        quat = multiply(from_rotvec(turn), before.quat)
        return SourcePose(t, position, quat, after.lost_travel, after.lost_turn)

    def _spliced(self, t: float, position: Vector, quat: Quaternion) -> SourcePose:
        if self._splice is None:
            return SourcePose(t, position, quat)
        (shift, turn), last = self._splice, self._poses[-1]
        position = add(rotate(turn, position), shift)
        return SourcePose(t, position, multiply(turn, quat), last.lost_travel, last.lost_turn)

    def _is_jump(self, last: SourcePose, pose: SourcePose) -> bool:
        if self._max_speed == math.inf:
            return False
        travel, turn = travel_and_turn(last, pose)
        step = pose.t - last.t
        return travel > _SLACK_DISTANCE + self._max_speed * step or turn > _SLACK_ANGLE + _MAX_RATE * step

    def _held(self, t: float) -> SourcePose:
        """The last pose again. The body probably moved as fast as just before, but in no known direction."""
        last = self._poses[-1]
        before = self._poses[max(len(self._poses) - 4, 0)]
        ratio = (t - last.t) / max(last.t - before.t, 1e-3)
        travel, turn = (ratio * size for size in travel_and_turn(before, last))
        return last._replace(
            t=t, lost_travel=last.lost_travel + travel**2, lost_turn=last.lost_turn + turn**2
        )
