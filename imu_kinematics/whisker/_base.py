"""The base's pose at any stamp, from a stream of poses or twists of whatever carries it."""

import math
from collections import deque

import numpy as np

from .._arrays import Array
from .._kernel import entry
from ..geometry._scalar import (
    Quaternion,
    Vector,
    add,
    conjugate,
    cross,
    from_rotvec,
    multiply,
    norm,
    normalize,
    rotate,
    scale,
    subtract,
    to_rotvec,
)
from ..sensors._stamps import GAP, LATE, REPEATED, REWOUND, UNUSABLE, classify_stamp

Pose = tuple[Vector, Quaternion]  # of frame b in frame a: b's origin, and q_a_b
Twist = tuple[Vector, Vector]  # linear and angular velocity, in the moving frame

IDENTITY: Pose = ((0.0, 0.0, 0.0), (1.0, 0.0, 0.0, 0.0))
HISTORY = 1024
_SAME_STAMP = 1e-6


@entry
def compose(a_b: Pose, b_c: Pose) -> Pose:
    return add(a_b[0], rotate(a_b[1], b_c[0])), normalize(multiply(a_b[1], b_c[1]))


@entry
def interpolate(start: Pose, end: Pose, share: float) -> Pose:
    """A `share` above 1 extrapolates."""
    turn = to_rotvec(multiply(conjugate(start[1]), end[1]))
    position = add(start[0], scale(subtract(end[0], start[0]), share))
    return position, multiply(start[1], from_rotvec(scale(turn, share)))


@entry
def advance(pose: Pose, before: Twist, after: Twist, duration: float) -> Pose:
    """Follow the screw of the two twists' mean, which is exact for a constant twist."""
    shift = scale(add(before[0], after[0]), 0.5 * duration)
    turn = scale(add(before[1], after[1]), 0.5 * duration)
    angle = max(norm(turn), 1e-4)
    once = cross(turn, shift)
    shift = add(shift, scale(once, 2.0 * (math.sin(0.5 * angle) / angle) ** 2))
    shift = add(shift, scale(cross(turn, once), (angle - math.sin(angle)) / angle**3))
    return compose(pose, (shift, from_rotvec(turn)))


@entry
def carry(before: Pose, after: Pose, point: Vector) -> Vector:
    """Where a point that is fixed in the world is in the base frame `after`, from where it was `before`."""
    offset = add(subtract(before[0], after[0]), rotate(before[1], point))
    return rotate(conjugate(after[1]), offset)


@entry
def motion_between(before: Pose, after: Pose, dimensions: int, height: float) -> Array:
    """`carry` as a matrix [A | c] with p ← A p + c. In the plane, p is (x, y) at z = `height`."""
    q_after_before = multiply(conjugate(after[1]), before[1])
    columns = (
        rotate(q_after_before, (1.0, 0.0, 0.0)),
        rotate(q_after_before, (0.0, 1.0, 0.0)),
        rotate(q_after_before, (0.0, 0.0, 1.0)),
    )
    shift = carry(before, after, (0.0, 0.0, height))
    motion = np.empty((dimensions, dimensions + 1))
    for row in range(dimensions):
        for column in range(dimensions):
            motion[row, column] = columns[column][row]
        motion[row, dimensions] = shift[row]
    return motion


class BaseMotion:
    """Keeps the latest poses. `frame` changes whenever earlier poses cannot be related to later ones."""

    def __init__(self, mounting: Pose, stale_after: float) -> None:
        self.frame = 0
        self.mounting = mounting
        self.stale_after = stale_after
        self._history: deque[tuple[float, Pose]] = deque(maxlen=HISTORY)
        self._twist: Twist | None = None  # set while the history is integrated from twists

    def clear(self) -> None:
        self.frame += 1
        self._history.clear()
        self._twist = None

    def add_pose(self, t: float, pose: Pose) -> bool:
        """False if the pose was dropped."""
        if self._twist is not None and math.isfinite(t):
            self.clear()
        kind = self._classify(t)
        if kind in (LATE, UNUSABLE):
            return False
        if kind == REWOUND:
            self.clear()
        elif kind == REPEATED:
            self._history.pop()
        self._history.append((t, pose))
        return True

    def add_twist(self, t: float, twist: Twist) -> bool:
        """False if the twist was dropped, as it is while poses arrive too."""
        kind = self._classify(t)
        if kind in (LATE, UNUSABLE):
            return False
        if kind in (GAP, REWOUND):
            self.clear()
        if not self._history:
            self._history.append((t, IDENTITY))
        elif self._twist is None:
            return False
        elif kind != REPEATED:
            last, pose = self._history[-1]
            self._history.append((t, advance(pose, self._twist, twist, t - last)))
        self._twist = twist
        return True

    def pose_at(self, t: float) -> Pose | None:
        """The mounted base's pose, or None if no base motion is known within `stale_after` of `t`."""
        if not self._history:
            return None
        last, pose = self._history[-1]
        if t - last > self.stale_after:
            return None
        if t - last > _SAME_STAMP:
            pose = self._extrapolate(t, last, pose)
        elif last - t > _SAME_STAMP:
            found = self._look_back(t)
            if found is None:
                return None
            pose = found
        return pose if self.mounting == IDENTITY else compose(pose, self.mounting)

    def _classify(self, t: float) -> int:
        return classify_stamp(self._history[-1][0] if self._history else math.nan, t, self.stale_after)

    def _extrapolate(self, t: float, last: float, pose: Pose) -> Pose:
        if self._twist is not None:
            return advance(pose, self._twist, self._twist, t - last)
        for then, earlier in reversed(self._history):
            if last - then >= t - last:  # a shorter baseline would magnify noise and bursts of stamps
                return interpolate(earlier, pose, (t - then) / (last - then))
        return pose

    def _look_back(self, t: float) -> Pose | None:
        later, later_pose = self._history[-1]
        for then, pose in reversed(self._history):
            if then <= t:
                if min(t - then, later - t) > self.stale_after:
                    return None
                return interpolate(pose, later_pose, (t - then) / (later - then))
            later, later_pose = then, pose
        return None
