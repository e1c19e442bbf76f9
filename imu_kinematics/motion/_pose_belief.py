"""The pose filter's state and its two EKF steps.

The state is the body's pose (x, q) and the source's own pose seen from the fixes' frame: its origin D and
the turn between the frames. When the source moves from (P₀, D₀) to (P₁, D₁), the body moves rigidly with
it: x ← P₁P₀ᵀ(x − D₀) + D₁ and q ← Q₁Q₀ᵀq (Taranov 2015). Errors are (δx, δθ, δD, δφ) in the fixes' frame,
with rotation vectors for turns, so the pose's block of the Jacobian is diag(P₁P₀ᵀ, P₁P₀ᵀ).
"""

from typing import NamedTuple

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
    normalize,
    rotate,
    subtract,
)
from ._pose_source import SourcePose

# σ, before any motion, of the offset on the body between what the source and what the fixes describe.
OFFSET_DISTANCE, OFFSET_ANGLE = 0.05, 0.05
_OFFSET_DRIFT_SHARE = 0.01
_LONGEST_DRIFT = 1e4  # s; keeps the covariance finite across a clock step
_IDENTITY = np.eye(12)


class Belief(NamedTuple):
    source: SourcePose
    position: Vector
    quat: Quaternion
    origin: Vector
    q_fix_source: Quaternion
    covariance: Array


class Drift:
    """Process noise. The source's frame wanders, taking the body along; with a shared frame only the body."""

    def __init__(self, position_noise: float, rotation_noise: float, shared_frame: bool) -> None:
        coupling = (
            [[1.0, 0.0], [0.0, 0.0]] if shared_frame else [[1.0, 1.0], [1.0, 1.0 + _OFFSET_DRIFT_SHARE]]
        )
        self._travel = np.kron(coupling, np.diag([1.0, 1.0, 1.0, 0.0, 0.0, 0.0]))
        self._turn = np.kron(coupling, np.diag([0.0, 0.0, 0.0, 1.0, 1.0, 1.0]))
        self._per_second = position_noise**2 * self._travel + rotation_noise**2 * self._turn
        self.position_noise = position_noise

    def half(self, start: SourcePose, end: SourcePose, boost: float) -> Array:
        """Half the covariance gained between two poses."""
        noise = self._per_second * (0.5 * boost * min(end.t - start.t, _LONGEST_DRIFT))
        if end.lost_travel > start.lost_travel or end.lost_turn > start.lost_turn:
            noise += 0.5 * (end.lost_travel - start.lost_travel) * self._travel
            noise += 0.5 * (end.lost_turn - start.lost_turn) * self._turn
        return noise


def start_belief(
    source: SourcePose, position: Vector, quat: Quaternion, covariance: Array, shared_frame: bool
) -> Belief:
    """The belief that one pose with a 6×6 covariance gives."""
    if shared_frame:
        full = np.kron([[1.0, 0.0], [0.0, 0.0]], covariance)
        return Belief(source, position, quat, source.position, (1.0, 0.0, 0.0, 0.0), full)
    full = np.tile(covariance, (2, 2))
    full[6:, 6:] += np.diag([OFFSET_DISTANCE**2] * 3 + [OFFSET_ANGLE**2] * 3)
    return Belief(source, position, quat, position, multiply(quat, conjugate(source.quat)), full)


@entry
def move_rigidly(
    position: Vector,
    quat: Quaternion,
    origin: Vector,
    q_fix_source: Quaternion,
    source_step: Vector,
    q_source_before: Quaternion,
    q_source_after: Quaternion,
    jacobian: Array,
) -> tuple[Vector, Quaternion, Vector]:
    """The new position, quaternion and origin. `jacobian` comes as the 12×12 identity and is filled in."""
    turn = multiply(
        multiply(q_fix_source, q_source_after), conjugate(multiply(q_fix_source, q_source_before))
    )
    step = rotate(q_fix_source, source_step)
    lever = subtract(position, origin)
    reach = add(rotate(turn, lever), step)
    for k, axis in enumerate(((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))):
        turned = rotate(turn, axis)
        body_swing = add(cross(axis, reach), rotate(turn, cross(lever, axis)))
        origin_swing = cross(axis, step)
        for i in range(3):
            jacobian[i, k] = jacobian[3 + i, 3 + k] = turned[i]
            jacobian[i, 6 + k] = jacobian[3 + i, 9 + k] = axis[i] - turned[i]
            jacobian[i, 9 + k] = body_swing[i]
            jacobian[6 + i, 9 + k] = origin_swing[i]
    return add(origin, reach), normalize(multiply(turn, quat)), add(origin, step)


def predict(belief: Belief, source: SourcePose, drift: Drift, boost: float = 1.0) -> Belief:
    """Rigid motions compose, so one step spans any number of samples. `boost` scales the noise."""
    before, frame = belief.source, belief.q_fix_source
    jacobian = _IDENTITY.copy()
    step = subtract(source.position, before.position)
    position, quat, origin = move_rigidly(
        belief.position, belief.quat, belief.origin, frame, step, before.quat, source.quat, jacobian
    )
    noise = drift.half(before, source, boost)
    covariance = jacobian.dot(belief.covariance + noise).dot(jacobian.T) + noise
    return Belief(source, position, quat, origin, frame, covariance)


def correct(belief: Belief, innovation: Array, jacobian: Array, noise: Array) -> tuple[Belief, float]:
    """The updated belief and the squared Mahalanobis distance. The (m, 6) Jacobian is by (δx, δθ)."""
    shared = belief.covariance[:, :6] @ jacobian.T
    information = np.linalg.inv(jacobian @ shared[:6] + noise)
    gain = shared @ information
    kept = _IDENTITY.copy()
    kept[:, :6] -= gain @ jacobian
    covariance = kept @ belief.covariance @ kept.T + gain @ noise @ gain.T
    updated = shifted(belief, gain @ innovation)._replace(covariance=(covariance + covariance.T) / 2)
    return updated, float(innovation @ information @ innovation)


def shifted(belief: Belief, error: Array) -> Belief:
    """The state moved by a 12-vector of errors."""
    position, rotation, origin, frame = ((x, y, z) for x, y, z in error.reshape(4, 3).tolist())
    return belief._replace(
        position=add(belief.position, position),
        quat=normalize(multiply(from_rotvec(rotation), belief.quat)),
        origin=add(belief.origin, origin),
        q_fix_source=normalize(multiply(from_rotvec(frame), belief.q_fix_source)),
    )
