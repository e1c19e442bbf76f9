"""A pose that follows a smooth source and is held in place by absolute fixes."""

import math
from bisect import bisect_right, insort
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array, as_floats, within
from .._errors import InputError
from ..geometry._scalar import Quaternion, Vector, normalize
from ..sensors import _stamps
from ._pose_belief import Drift
from ._pose_fixes import Fix, ModelFix, ObservationModel, PointFix, PoseFix, is_repeat
from ._pose_source import MAX_GAP, SourceHistory, SourcePose
from ._pose_track import Track, Tracker

_COUNTS = (
    *("motion_unusable", "motion_out_of_order", "motion_gaps", "motion_jumps", "motion_rewinds"),
    *("fixes_used", "fixes_rejected", "fixes_late", "fixes_early", "fixes_repeated", "fixes_unusable"),
    "restarts",
)
_LONGEST_STEP = 0.1  # s; one prediction gets the motion right over any time, the noise only over a short one
_MAX_LEAD = 2.0  # s that a fix may wait for the motion to reach it
_MAX_KEPT = 2048
_DEFAULT_ROTATION_SIGMA = 0.05
_UNKNOWN_TURN_VARIANCE = 1.0
_FAR = 1e9
_TIME = attrgetter("t")


class PoseEstimate(NamedTuple):
    """The body in the fixes' frame. `covariance` is 6×6: x, y, z, then turns about the fixed x, y, z axes."""

    t: float
    position: Array
    quat: Array
    covariance: Array


class _Step(NamedTuple):
    t: float
    source: SourcePose
    fix: Fix | None
    track: Track | None


class PoseFilter:
    """An EKF that moves a pose rigidly with a source (kinematics, odometry) and corrects it with fixes.

    Args:
        position_noise: how fast the source's position error wanders, in m/√s.
        rotation_noise: the same for its rotation, in rad/√s.
        point_sigma: the σ in metres of a fix's position when it comes without a covariance.
        max_delay: how many seconds behind the motion a fix may be. It then acts as if it had been on time.
        gate: the share of good fixes to let through; 1 turns the gate off.
        max_speed: a faster step, in m/s, is a jump of the source and is not followed; inf follows all.
        shared_frame: False: the fixes' frame is anywhere, and they describe the source's own point and axes
            to within about 5 cm and 3°. True: the frames are the same, the fixes describe any point and axes
            fixed on the body, and jumps are followed.

    Quaternions are (w, x, y, z). Values that are not finite are dropped and counted in `counts`; wrong shapes
    raise InputError. A fix shows in the estimate of the next motion sample at or after its stamp.
    """

    def __init__(
        self,
        *,
        position_noise: float = 0.02,
        rotation_noise: float = 0.02,
        point_sigma: float = 0.01,
        max_delay: float = 0.5,
        gate: float = 0.999,
        max_speed: float = 10.0,
        shared_frame: bool = False,
    ) -> None:
        for name, value, low, high in (
            ("position_noise", position_noise, 0.0, 1e3),
            ("rotation_noise", rotation_noise, 0.0, 10.0),
            ("point_sigma", point_sigma, 1e-6, 1e3),
            ("max_delay", max_delay, 0.0, 60.0),
            ("gate", gate, 0.5, 1.0),
            ("max_speed", max_speed, 0.0, math.inf),
        ):
            within(name, value, low, high)
        self._tracker = Tracker(Drift(position_noise, rotation_noise, shared_frame), gate, shared_frame)
        self._default_variances = np.repeat([point_sigma, _DEFAULT_ROTATION_SIGMA], 3) ** 2
        self._max_delay = max_delay
        self._max_speed = math.inf if shared_frame else max_speed
        self.reset()

    def reset(self) -> None:
        """Forget everything, the counts included."""
        self.counts = dict.fromkeys(_COUNTS, 0)
        self._waiting: list[Fix] = []
        self._forget_motion()

    @property
    def initialized(self) -> bool:
        """Whether a fix has been used, so that `update_motion` gives estimates."""
        return bool(self._steps) and self._steps[-1].track is not None

    def update_motion(self, t: float, position: ArrayLike, quat: ArrayLike) -> PoseEstimate | None:
        """Take the source's next pose. None if it was dropped, or while there has been no fix."""
        t, point, rotation = float(t), _point(position), _rotation(quat)
        stamp = _stamps.classify_stamp(self._source.latest_time, t, MAX_GAP)
        if point is None or rotation is None or stamp == _stamps.UNUSABLE:
            self.counts["motion_unusable"] += 1
            return None
        if stamp != _stamps.IN_ORDER and not self._admit(stamp):
            return None
        source, jumped = self._source.append(t, point, rotation)
        self.counts["motion_jumps"] += jumped
        while self._waiting and self._waiting[0].t <= t:
            self._place(self._waiting.pop(0))
        track = self._track_near(source)
        if track is None:
            return None
        point, rotation, covariance = self._tracker.estimate(track, source)
        return PoseEstimate(t, np.array(point), np.array(rotation), covariance)

    def correct_pose(
        self, t: float, position: ArrayLike, quat: ArrayLike, covariance: ArrayLike | None = None
    ) -> None:
        """A measured pose, with a 6×6 covariance ordered like the estimate's.

        A variance of zero means "not given": `point_sigma`, or 0.05 rad, is used. A fix whose three rotation
        variances are 1 or more counts as a point, and its quaternion is not looked at.
        """
        noise = self._noise(covariance, 6)
        if noise is not None and noise.diagonal()[3:].min() >= _UNKNOWN_TURN_VARIANCE:
            self.correct_point(t, position, noise[:3, :3])
            return
        point, rotation = _point(position), _rotation(quat)
        self._take(
            PoseFix(float(t), point, rotation, noise) if point and rotation and noise is not None else None
        )

    def correct_point(self, t: float, position: ArrayLike, covariance: ArrayLike | None = None) -> None:
        """A measured position, with a 3×3 covariance or else `point_sigma`."""
        point, noise = _point(position), self._noise(covariance, 3)
        self._take(PointFix(float(t), point, noise) if point and noise is not None else None)

    def correct(self, t: float, measured: ArrayLike, model: ObservationModel, covariance: ArrayLike) -> None:
        """Any other observation: `model(position, quat)` gives the m values that `measured` should hold.

        `covariance` is m×m. The model must be smooth and free of side effects, as it is differentiated
        numerically and called again when an earlier fix arrives. If this is the first fix, the pose is taken
        to be within about 1 m and 0.2 rad of the source's.
        """
        values = as_floats("measured", np.atleast_1d(measured), None).copy()
        noise = _positive(as_floats("covariance", np.atleast_2d(covariance), len(values), len(values)))
        if not len(values):
            raise InputError("measured is empty")
        # A model of the wrong shape must fail here, not inside a later step.
        as_floats("the model's result", np.atleast_1d(model(*self._last_pose())), len(values))
        self._take(ModelFix(float(t), values, model, noise) if noise is not None else None)

    def _last_pose(self) -> tuple[Array, Array]:
        track = self._steps[-1].track if self._steps else None
        if track is None:
            return np.zeros(3), np.array([1.0, 0.0, 0.0, 0.0])
        return np.array(track.leader.belief.position), np.array(track.leader.belief.quat)

    def _forget_motion(self) -> None:
        self._source = SourceHistory(self._max_delay, self._max_speed)
        self._steps: list[_Step] = []
        self._next_beat = -math.inf

    def _admit(self, stamp: int) -> bool:
        if stamp in (_stamps.REPEATED, _stamps.LATE):
            self.counts["motion_out_of_order"] += 1
            return False
        if stamp == _stamps.REWOUND:
            self.counts["motion_rewinds"] += 1
            self.counts["fixes_early"] += len(self._waiting)
            self._waiting.clear()
            self._forget_motion()
        self.counts["motion_gaps"] += stamp == _stamps.GAP
        return True

    def _noise(self, covariance: ArrayLike | None, size: int) -> Array | None:
        defaults = self._default_variances[:size]
        if covariance is None:
            return np.diag(defaults)
        given = as_floats("covariance", covariance, size, size)
        return _positive(given + np.diag(np.where(given.diagonal() == 0, defaults, 0.0)))

    def _take(self, fix: Fix | None) -> None:
        now = self._source.latest_time
        if fix is None or not math.isfinite(fix.t):
            self.counts["fixes_unusable"] += 1
        elif fix.t < now - self._max_delay:
            self.counts["fixes_late"] += 1
        elif fix.t <= now:
            self._place(fix)
        elif fix.t > now + _MAX_LEAD:
            self.counts["fixes_early"] += 1
        else:
            insort(self._waiting, fix, key=_TIME)
            if len(self._waiting) > _MAX_KEPT:
                self.counts["fixes_early"] += 1
                del self._waiting[0]

    def _place(self, fix: Fix) -> None:
        """Apply a fix at its own time, and redo the steps after it."""
        steps, source = self._steps, self._source.at(fix.t)
        index = bisect_right(steps, fix.t, key=_TIME)
        if source is None or (steps and index == 0):
            self.counts["fixes_late"] += 1
            return
        if any(step.fix and is_repeat(step.fix, fix) for step in steps[max(index - 4, 0) : index]):
            self.counts["fixes_repeated"] += 1
            return
        track, outcome = self._tracker.apply(steps[index - 1].track if index else None, source, fix)
        redone = [_Step(fix.t, source, fix, track)]
        for step in steps[index:]:
            if step.fix:
                track = self._tracker.apply(track, step.source, step.fix)[0]
            elif track:
                track = self._tracker.advance(track, step.source)
            redone.append(step._replace(track=track))
        steps[index:] = redone
        del steps[:-_MAX_KEPT]
        self.counts[outcome] += 1

    def _track_near(self, source: SourcePose) -> Track | None:
        """The latest track, after adding a step on a fixed beat that does not depend on the fixes."""
        steps = self._steps
        track = steps[-1].track if steps else None
        if source.t < self._next_beat:
            return track
        self._next_beat = source.t + _LONGEST_STEP
        steps.append(_Step(source.t, source, None, track and self._tracker.advance(track, source)))
        del steps[: max(bisect_right(steps, source.t - self._max_delay, key=_TIME) - 1, 0)]
        return steps[-1].track


def _point(position: ArrayLike) -> Vector | None:
    x, y, z = as_floats("position", position, 3).tolist()
    return (x, y, z) if abs(x) + abs(y) + abs(z) < _FAR else None


def _rotation(quat: ArrayLike) -> Quaternion | None:
    w, x, y, z = as_floats("quat", quat, 4).tolist()
    return normalize((w, x, y, z)) if 0.5 < math.hypot(w, x, y, z) < 2.0 else None


def _positive(covariance: Array) -> Array | None:
    """A symmetric copy, or None unless it is positive definite."""
    if not np.isfinite(covariance).all():
        return None
    # Drivers write 1e9 and more for "not measured", which would swamp the other axes in rounding.
    shrink = np.sqrt(1e6 / np.maximum(covariance.diagonal(), 1e6))
    symmetric = (covariance / 2 + covariance.T / 2) * np.outer(shrink, shrink)
    try:
        np.linalg.cholesky(symmetric)
    except np.linalg.LinAlgError:
        return None
    return symmetric
