"""Joint angles to poses and back.

With every angle zero the arm hangs straight, thumb forward, and the frames of the torso, upper arm and
forearm coincide: x forward, y left, z up. Each segment runs along its own −z.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array, as_floats
from .._errors import InputError
from ..geometry._quaternions import quat_from_rotvec, quat_multiply, quat_rotate

JOINTS = (
    "shoulder_flexion",
    "shoulder_abduction",
    "shoulder_rotation",
    "elbow_flexion",
    "elbow_pronation",
    "elbow_carrying",
)
DEFAULT_LENGTHS = (0.30, 0.26)


class ArmPose(NamedTuple):
    """Positions in metres from the shoulder, and wxyz orientations, all in the torso's frame."""

    elbow: Array
    wrist: Array
    q_upper_arm: Array
    q_forearm: Array


def side_sign(side: str) -> float:
    """The factor that mirrors a right arm's angles."""
    if side not in ("left", "right"):
        raise InputError(f"side must be left or right, not {side!r:.40}")
    return 1.0 if side == "right" else -1.0


def checked_lengths(lengths: ArrayLike) -> tuple[float, float]:
    upper, fore = as_floats("lengths", lengths, 2)
    if not (0.0 < upper <= 2.0 and 0.0 < fore <= 2.0):
        raise InputError(f"lengths are in metres, above 0 and at most 2, not {upper:g} and {fore:g}")
    return float(upper), float(fore)


def forward_kinematics(
    angles: ArrayLike, *, side: str = "right", lengths: ArrayLike = DEFAULT_LENGTHS
) -> ArmPose:
    """The pose for `angles` of shape (6,) or (n, 6), in radians and in the order of `JOINTS`."""
    sign, (upper, fore) = side_sign(side), checked_lengths(lengths)
    rows = as_floats("angles", angles, *((6,) if np.ndim(angles) == 1 else (None, 6)))
    raised, abducted, rotated, flexion, pronation, carrying = (rows[..., i, None] for i in range(6))
    x, y, z = np.eye(3)
    swing = quat_from_rotvec(-raised * y - sign * abducted * x)
    q_upper_arm = quat_multiply(swing, quat_from_rotvec(sign * rotated * z))
    q_forearm = q_upper_arm
    for turn in (-flexion * y, -sign * carrying * x, sign * pronation * z):
        q_forearm = quat_multiply(q_forearm, quat_from_rotvec(turn))
    elbow = quat_rotate(q_upper_arm, -upper * z)
    return ArmPose(elbow, elbow + quat_rotate(q_forearm, -fore * z), q_upper_arm, q_forearm)
