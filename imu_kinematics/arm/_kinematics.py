"""Joint angles to poses and back.

With every angle zero the arm hangs straight, thumb forward, and the frames of the torso, upper arm and
forearm coincide: x forward, y left, z up. Each segment runs along its own −z.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array, as_floats
from .._errors import InputError
from .._kernel import kernel
from ..geometry._quaternions import quat_conjugate, quat_from_rotvec, quat_multiply, quat_rotate
from ..geometry._scalar import Quaternion, Vector, conjugate, from_rotvec, multiply, rotate, wrap

JOINTS = (
    "shoulder_flexion",
    "shoulder_abduction",
    "shoulder_rotation",
    "elbow_flexion",
    "elbow_pronation",
    "elbow_carrying",
)
DEFAULT_LENGTHS = (0.30, 0.26)  # m, of an average adult
_REACH_TOLERANCE = 0.02  # m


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


def inverse_kinematics(
    wrist: ArrayLike,
    q_forearm: ArrayLike,
    *,
    side: str = "right",
    lengths: ArrayLike = DEFAULT_LENGTHS,
    carrying: float = 0.0,
) -> Array:
    """The six angles that give a wrist pose in the torso's frame, with the elbow's flexion from 0 to π.

    The pose must put the elbow within 2 cm of the upper arm's reach. A straight elbow leaves shoulder
    rotation and pronation undetermined but for their sum, and then the rotation returned is arbitrary.
    """
    sign, (upper, fore) = side_sign(side), checked_lengths(lengths)
    quat = as_floats("q_forearm", q_forearm, 4)
    if not (abs(np.linalg.norm(quat) - 1.0) < 0.01 and abs(carrying) < 1.0):
        raise InputError("q_forearm must be a unit quaternion, and carrying an angle of less than 1 rad")
    quat = quat / np.linalg.norm(quat)
    forearm_axis = quat_rotate(quat, [0.0, 0.0, 1.0])
    elbow = as_floats("wrist", wrist, 3) + fore * forearm_axis
    reach = float(np.linalg.norm(elbow))
    if not abs(reach - upper) < min(_REACH_TOLERANCE, upper):
        raise InputError(f"that pose puts the elbow {reach:.3f} m from the shoulder, not {upper:.3f} m")

    # Start from the upper arm with no rotation, then turn it until the forearm has its carrying angle.
    swing = np.cross([0.0, 0.0, 1.0], -elbow)
    elevation = math.atan2(np.linalg.norm(swing), -elbow[2])
    swing = elevation * (swing / np.linalg.norm(swing) if swing.any() else np.array([0.0, -1.0, 0.0]))
    x, y, _ = quat_rotate(quat_from_rotvec(-swing), forearm_axis)
    sideways = sign * math.sin(carrying)
    if math.hypot(x, y) < abs(sideways) - 1e-6:
        raise InputError("that pose has a straighter elbow than the carrying angle allows")
    twist = math.atan2(y, x) - math.atan2(sideways, -math.sqrt(max(x * x + y * y - sideways**2, 0.0)))
    q_upper_arm = quat_multiply(quat_from_rotvec(swing), quat_from_rotvec([0.0, 0.0, twist]))
    q_elbow = quat_multiply(quat_conjugate(q_upper_arm), quat)
    return np.array([*shoulder_angles(tuple(q_upper_arm), sign), *elbow_angles(tuple(q_elbow), sign)])


@kernel
def about_z(angle: float) -> Quaternion:
    return (math.cos(0.5 * angle), 0.0, 0.0, math.sin(0.5 * angle))


@kernel
def shoulder_turn(angles: Vector, sign: float) -> Quaternion:
    """q_torso_upper: the inverse of `shoulder_angles`."""
    return multiply(from_rotvec((-sign * angles[1], -angles[0], 0.0)), about_z(sign * angles[2]))


@kernel
def elbow_turn(angles: Vector, sign: float) -> Quaternion:
    """q_upper_forearm: the inverse of `elbow_angles`."""
    bent = multiply(from_rotvec((0.0, -angles[0], 0.0)), from_rotvec((-sign * angles[2], 0.0, 0.0)))
    return multiply(bent, about_z(sign * angles[1]))


@kernel
def shoulder_angles(q_torso_upper: Quaternion, sign: float) -> Vector:
    """Swing, then twist. Euler angles would lock with the arm forward or sideways; these only straight up."""
    x, y, z = rotate(q_torso_upper, (0.0, 0.0, 1.0))
    sine = math.sqrt(x * x + y * y)
    stretch = math.atan2(sine, z) / sine if sine > 1e-12 else 1.0
    twist = 2.0 * math.atan2(q_torso_upper[3], q_torso_upper[0])
    return (-x * stretch, sign * y * stretch, wrap(sign * twist))


@kernel
def elbow_angles(q_upper_forearm: Quaternion, sign: float) -> Vector:
    """Flexion, pronation and carrying angle."""
    x, y, z = rotate(q_upper_forearm, (0.0, 0.0, 1.0))
    across = rotate(conjugate(q_upper_forearm), (0.0, 1.0, 0.0))
    carrying = math.atan2(y, math.sqrt(x * x + z * z))
    return (math.atan2(-x, z), sign * math.atan2(across[0], across[1]), sign * carrying)
