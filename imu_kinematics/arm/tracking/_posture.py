"""From the three segments' orientations to angles, rates and poses."""

import math

from ..._kernel import kernel
from ...geometry._scalar import Quaternion, Vector, add, conjugate, from_rotvec, multiply, rotate, scale, wrap
from .._model import MAX_RATE, Angles, Joint, Segments, joint_angles

_NUDGE = 1e-5  # s, for differentiating the angles

Turns = tuple[Vector, Vector, Vector]  # a rate or a rotation vector for each of the Segments


@kernel
def turned(segments: Segments, turns: Turns, share: float) -> Segments:
    return (
        multiply(from_rotvec(scale(turns[0], share)), segments[0]),
        multiply(from_rotvec(scale(turns[1], share)), segments[1]),
        multiply(from_rotvec(scale(turns[2], share)), segments[2]),
    )


@kernel
def _rate(now: float, later: float) -> float:
    """Near a singular posture an angle's rate is unbounded, and no controller should be asked for that."""
    return min(max(wrap(later - now) / _NUDGE, -MAX_RATE), MAX_RATE)


@kernel
def joint_rates(joint: Joint, segments: Segments, rates: Turns, now: Angles) -> Angles:
    later = joint_angles(joint.flesh, joint.sign, turned(segments, rates, _NUDGE))
    shoulder = (_rate(now[0], later[0]), _rate(now[1], later[1]), _rate(now[2], later[2]))
    return (*shoulder, _rate(now[3], later[3]), _rate(now[4], later[4]), _rate(now[5], later[5]))


@kernel
def joint_centres(segments: Segments, lengths: tuple[float, float], to_shoulder: Vector) -> Turns:
    """The shoulder, elbow and wrist, from the trunk's origin."""
    shoulder = rotate(segments[0], to_shoulder)
    elbow = add(shoulder, rotate(segments[1], (0.0, 0.0, -lengths[0])))
    return shoulder, elbow, add(elbow, rotate(segments[2], (0.0, 0.0, -lengths[1])))


@kernel
def yaw_between(q_a: Quaternion, q_b: Quaternion) -> float:
    """The turn about the vertical that takes b nearest to a."""
    between = multiply(q_a, conjugate(q_b))
    return 2.0 * math.atan2(between[3], between[0])
