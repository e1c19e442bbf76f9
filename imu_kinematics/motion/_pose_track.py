"""What the pose filter makes of fixes taken in time order: starting, gating and recovering."""

import math
from typing import NamedTuple

import numpy as np

from .._arrays import Array
from .._errors import InputError
from ..geometry import attitude_from_vectors
from ..geometry._scalar import Quaternion, Vector, multiply, rotate, subtract
from ._pose_belief import OFFSET_DISTANCE, Belief, Drift, correct, predict, start_belief
from ._pose_fixes import Fix, ModelFix, PointFix, PoseFix
from ._pose_source import SourcePose, travel_and_turn

USED, REJECTED, UNUSABLE, RESTARTED = "fixes_used", "fixes_rejected", "fixes_unusable", "restarts"

# Rejected fixes that agree with each other take over once there are this many, over this time.
_TAKEOVER_FIXES, _TAKEOVER_TIME = 3, 0.5
# If they agree only with more process noise, raised in these steps, the source is worse than was said.
_BOOST_STEP, _MAX_BOOST, _BOOSTED_TAKEOVER_TIME = 10.0, 1e3, 0.9
_BOOST_GAIN = 0.15
_ANY_TURN = 1.3  # rad; the σ per axis of a random rotation
_LINEAR_TURN = 0.2  # rad; below this σ the EKF can refine a turn
_LONGEST_LEG, _MAX_LEGS = 5.0, 32
_ROUGH_POSE = np.diag([1.0] * 3 + [_LINEAR_TURN**2] * 3)


class _FrameSearch(NamedTuple):
    """Point fixes show the turn between the frames only as the body travels, and it may be too large for an
    EKF. Until it is known, legs of the path (in the fixes' frame, in the source's, angular σ) are gathered.
    """

    doubt: Array
    legs: tuple[tuple[Vector, Vector, float], ...]
    leg_start: tuple[PointFix, SourcePose]
    last_fixed: Vector


class Hypothesis(NamedTuple):
    belief: Belief
    search: _FrameSearch | None = None
    boost: float = 1.0

    def widened(self) -> Belief:
        """The belief, with what an unknown turn between the frames adds to its covariance."""
        if self.search is None:
            return self.belief
        belief, doubt = self.belief, self.search.doubt
        x, y, z = rotate(belief.q_fix_source, subtract(belief.source.position, self.search.last_fixed))
        arm = np.array([[0.0, -z, y], [z, 0.0, -x], [-y, x, 0.0]])
        sideways = arm @ doubt @ arm.T
        # A large turn also shortens the step.
        along = sideways.trace() ** 2 / (4 * (x * x + y * y + z * z) + 1e-300)
        covariance = belief.covariance.copy()
        covariance[:3, :3] += sideways + along * np.eye(3)
        covariance[3:6, 3:6] += doubt
        return belief._replace(covariance=covariance)


class _Rival(NamedTuple):
    """The hypothesis that the rejected fixes are right."""

    hypothesis: Hypothesis
    first_fix: Fix
    fixes: int


class Track(NamedTuple):
    """`dissent` is the covariance owed to a run of `rejections` that nothing has explained yet."""

    leader: Hypothesis
    rival: _Rival | None = None
    rejections: int = 0
    dissent: Array | None = None


class Tracker:
    """Pure steps from one `Track` to the next, so that those after a late fix can be redone."""

    def __init__(self, drift: Drift, gate: float, shared_frame: bool) -> None:
        from scipy.special import chdtri

        self._drift, self._shared_frame = drift, shared_frame
        self._limit = lambda size: chdtri(size, 1.0 - gate)

    def estimate(self, track: Track, source: SourcePose) -> tuple[Vector, Quaternion, Array]:
        belief = self._moved(track.leader, source).widened()
        covariance = belief.covariance[:6, :6]
        if track.dissent is not None:
            covariance = covariance + track.dissent
        return belief.position, belief.quat, 0.5 * (covariance + covariance.T)

    def advance(self, track: Track, source: SourcePose) -> Track:
        rival = track.rival and track.rival._replace(hypothesis=self._moved(track.rival.hypothesis, source))
        return track._replace(leader=self._moved(track.leader, source), rival=rival)

    def apply(self, track: Track | None, source: SourcePose, fix: Fix) -> tuple[Track | None, str]:
        """The track after `fix`, and the name of the count that says what became of it."""
        if track is None:
            first = self._start(source, fix, None)
            return (Track(first), USED) if first else (None, UNUSABLE)
        track = self.advance(track, source)
        leader = self._updated(track.leader, fix)
        backed = track.rival and self._updated(track.rival.hypothesis, fix)
        if leader is None:
            return self._contested(track, fix, backed)
        # A good point fix says nothing against pose fixes that are locked out by their rotation.
        if track.rival and backed and type(fix) is not type(track.rival.first_fix):
            return track._replace(leader=leader, rival=track.rival._replace(hypothesis=backed)), USED
        return Track(leader), USED

    def _contested(self, track: Track, fix: Fix, backed: Hypothesis | None) -> tuple[Track, str]:
        belief = track.leader.belief
        if track.rival and backed:
            rival = _Rival(backed, track.rival.first_fix, track.rival.fixes + 1)
        elif fresh := self._start(belief.source, fix, belief):
            boost = _BOOST_STEP * track.rival.hypothesis.boost if track.rival else track.leader.boost
            first_fix = track.rival.first_fix if track.rival else fix
            rival = _Rival(fresh._replace(boost=min(boost, _MAX_BOOST)), first_fix, 1)
        else:
            return track, UNUSABLE
        patience = _BOOSTED_TAKEOVER_TIME if rival.hypothesis.boost > track.leader.boost else _TAKEOVER_TIME
        if rival.fixes >= _TAKEOVER_FIXES and fix.t - rival.first_fix.t >= patience:
            return Track(rival.hypothesis), RESTARTED
        rejections, dissent = track.rejections + 1, None
        if rejections >= _TAKEOVER_FIXES:
            other = rival.hypothesis.belief
            apart = PoseFix(fix.t, other.position, other.quat, fix.noise).compare(belief)[0]
            dissent = np.diag(np.repeat([apart[:3] @ apart[:3], apart[3:] @ apart[3:]], 3) / 3)
        return Track(track.leader, rival, rejections, dissent), REJECTED

    def _moved(self, hypothesis: Hypothesis, source: SourcePose) -> Hypothesis:
        belief, search, boost = hypothesis
        return Hypothesis(predict(belief, source, self._drift, boost), search, boost)

    def _start(self, source: SourcePose, fix: Fix, hint: Belief | None) -> Hypothesis | None:
        """What one fix says by itself. `hint` supplies what it leaves open."""
        shared = self._shared_frame
        if isinstance(fix, PoseFix):
            return Hypothesis(start_belief(source, fix.position, fix.quat, fix.noise, shared))
        position, quat = (hint.position, hint.quat) if hint else (source.position, source.quat)
        if isinstance(fix, ModelFix):
            rough = start_belief(source, position, quat, _ROUGH_POSE, shared)
            innovation, jacobian = fix.compare(rough)
            if not _is_sane(innovation, jacobian):
                return None
            return Hypothesis(correct(rough, innovation, jacobian, fix.noise)[0])
        covariance = _ROUGH_POSE.copy() if shared else np.zeros((6, 6))
        covariance[:3, :3] = fix.noise
        search = _FrameSearch(_ANY_TURN**2 * np.eye(3), (), (fix, source), source.position)
        return Hypothesis(
            start_belief(source, fix.position, quat, covariance, shared), None if shared else search
        )

    def _updated(self, hypothesis: Hypothesis, fix: Fix) -> Hypothesis | None:
        """None if the gate rejects the fix."""
        search, prior = hypothesis.search, hypothesis.widened()
        innovation, jacobian = fix.compare(prior)
        if not _is_sane(innovation, jacobian):
            return None
        noise = fix.noise
        if search and isinstance(fix, ModelFix):  # the attitude is too uncertain to be corrected linearly
            noise = noise + jacobian[:, 3:] @ prior.covariance[3:6, 3:6] @ jacobian[:, 3:].T
            jacobian[:, 3:] = 0.0
        belief, distance = correct(prior, innovation, jacobian, noise)
        if not distance <= self._limit(len(innovation)):
            return None
        boost = hypothesis.boost
        if boost > 1.0:  # towards the level at which the innovations have their expected size
            boost = min(max(boost * (1 + _BOOST_GAIN * (distance / len(innovation) - 1)), 1.0), _MAX_BOOST)
        if search is None:
            return Hypothesis(belief, None, boost)
        if isinstance(fix, PoseFix):
            return self._start(belief.source, fix, None)
        belief.covariance[3:6, 3:6] -= search.doubt
        search = search._replace(last_fixed=belief.source.position)
        if isinstance(fix, ModelFix):
            return Hypothesis(belief, search, boost)
        return self._searched(belief, search, fix)._replace(boost=boost)

    def _searched(self, belief: Belief, search: _FrameSearch, fix: PointFix) -> Hypothesis:
        """End the current leg if it is long enough to show a direction, and fit the turn to the legs."""
        source, (first_fix, first_source) = belief.source, search.leg_start
        travel, turn = travel_and_turn(first_source, source)
        duration = source.t - first_source.t
        variance = (fix.noise + first_fix.noise).trace() / 3 + self._drift.position_noise**2 * duration
        sigma = math.sqrt(variance + (OFFSET_DISTANCE * turn) ** 2 / 3) / max(travel, 1e-12)
        if sigma > _LINEAR_TURN and duration < _LONGEST_LEG:
            return Hypothesis(belief, search)
        search = search._replace(leg_start=(fix, source))
        leg = (
            subtract(fix.position, first_fix.position),
            subtract(source.position, first_source.position),
            sigma,
        )
        legs = (*search.legs[1 - _MAX_LEGS :], leg)
        fit = _fit_turn(legs, belief.q_fix_source) if sigma < 3 * _LINEAR_TURN else None
        if fit is None:
            return Hypothesis(belief, search)
        q_fix_source, doubt = fit
        found = np.linalg.eigvalsh(doubt)[-1] < _LINEAR_TURN**2
        covariance = np.zeros((6, 6))
        covariance[:3, :3], covariance[3:, 3:] = belief.covariance[:3, :3], doubt if found else 0.0
        belief = start_belief(source, belief.position, multiply(q_fix_source, source.quat), covariance, False)
        return Hypothesis(belief, None if found else search._replace(doubt=doubt, legs=legs))


def _is_sane(innovation: Array, jacobian: Array) -> bool:
    return bool(np.abs(innovation).max() < 1e12 and np.abs(jacobian).max() < 1e12)


def _fit_turn(
    legs: tuple[tuple[Vector, Vector, float], ...], guess: Quaternion
) -> tuple[Quaternion, Array] | None:
    """The guess counts for little: it only settles the turn about a straight path."""
    axes = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)
    in_fix, in_source, sigma = zip(*legs, *((rotate(guess, axis), axis, 2 * _ANY_TURN) for axis in axes))
    try:
        attitude = attitude_from_vectors(in_fix, in_source, sigma=sigma)
    except InputError:
        return None
    variances, directions = np.linalg.eigh(attitude.covariance)
    w, x, y, z = attitude.quat.tolist()
    return (w, x, y, z), directions * np.minimum(variances, _ANY_TURN**2) @ directions.T
