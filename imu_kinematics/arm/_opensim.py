"""Our angles as the coordinates of the arm in OpenSim's full-body model (Rajagopal et al. 2016).

Its elbow's axis is 13° askew and its bones are not along its axes, so renaming our angles would put the
wrist centimetres off. Its left arm mirrors its right, as ours does, so one side's geometry serves both.
"""

import math

import numpy as np

from .._arrays import Array
from ..geometry import matrix_from_quat, quat_from_rotvec
from ._kinematics import forward_kinematics
from .calibration._motion import unit, wrapped

# With the ranges in degrees to which the model clamps them as it comes.
COORDINATES = {
    "arm_flex": (-90.0, 90.0),
    "arm_add": (-120.0, 90.0),
    "arm_rot": (-90.0, 90.0),
    "elbow_flex": (0.0, 150.0),
    "pro_sup": (0.0, 90.0),
}

# The model's right arm with every coordinate zero, in metres: x forward, y up, z to the right.
_ELBOW = np.array([0.013144, -0.286273, -0.009595])
_RADIUS = np.array([-0.006727, -0.013007, 0.026083])  # from the elbow
_WRIST = np.array([-0.008797, -0.235841, 0.01361])  # from the radius's origin
_FLEXION_AXIS = unit(np.array([0.22605, 0.02227, 0.97386]))
_PRONATION_AXIS = unit(np.array([0.05640, 0.99841, 0.00195]))
_THUMB = np.array([0.0, 0.0, 1.0])
_MODEL_OURS = np.array([[1.0, 0.0, 0.0], [0.0, 0.0, 1.0], [0.0, -1.0, 0.0]])
_AXIS_WEIGHT = 0.1  # beside a bone's 1: it holds the twist of a straight arm, which the bones leave open


def opensim_coordinates(angles: Array) -> Array:
    """(n, 5) radians in the order of COORDINATES, from (n, 6) in that of JOINTS. What is NaN stays so."""
    known = np.nan_to_num(angles)
    in_upper = matrix_from_quat(forward_kinematics(known * [0, 0, 0, 1, 1, 1]).q_forearm)
    flexion, pronation, upper_humerus = _elbow_like(in_upper, known[:, 3], known[:, 4])
    humerus = _MODEL_OURS @ matrix_from_quat(forward_kinematics(known).q_upper_arm) @ upper_humerus
    found = np.column_stack([_shoulder_coordinates(humerus), flexion, pronation])
    found[np.isnan(angles).any(axis=1), :3] = np.nan
    found[np.isnan(angles[:, 3:]).any(axis=1), 3:] = np.nan
    return found


def _turn(axis: Array, angles: Array) -> Array:
    return matrix_from_quat(quat_from_rotvec(np.outer(angles, axis)))


def _angle_about(axis: Array, start: Array, end: Array) -> Array:
    return np.arctan2(np.cross(start, end) @ axis, (start * end).sum(axis=-1) - (start @ axis) * (end @ axis))


def _elbow_like(forearm: Array, flexion: Array, pronation: Array) -> tuple[Array, Array, Array]:
    """The model's flexion and pronation, and its humerus in our upper arm's frame, that fit our forearm."""
    to_wrist, thumb = -forearm[:, :, 2], forearm[:, :, 0]
    down, right = np.array([0.0, 0.0, -1.0]), np.array([0.0, -1.0, 0.0])
    held = np.outer(down, unit(_ELBOW)) + _AXIS_WEIGHT * np.outer(right, _FLEXION_AXIS)
    model_pronation = pronation + math.pi / 2
    for _ in range(2):  # the wrist lies a little off the axis of pronation
        straight = _RADIUS + _turn(_PRONATION_AXIS, model_pronation) @ _WRIST
        model_flexion = flexion - _angle_about(_FLEXION_AXIS, _ELBOW, straight)
        ulna = _turn(_FLEXION_AXIS, model_flexion)
        model_to_wrist = unit(np.einsum("nij,nj->ni", ulna, straight))
        left, _, right_t = np.linalg.svd(held + to_wrist[:, :, None] * model_to_wrist[:, None, :])
        left[:, :, 2] *= np.linalg.det(left @ right_t)[:, None]
        upper_humerus = left @ right_t
        turned = _angle_about(_PRONATION_AXIS, _THUMB, np.einsum("nji,nj->ni", upper_humerus @ ulna, thumb))
        model_pronation = wrapped(turned - math.pi / 2) + math.pi / 2
    return model_flexion, model_pronation, upper_humerus


def _shoulder_coordinates(humerus: Array) -> Array:
    """Z-X-Y. Two sets of angles give each pose, and the smaller is the one that a person would name."""
    first = np.column_stack(
        [
            np.arctan2(-humerus[:, 0, 1], humerus[:, 1, 1]),
            np.arcsin(humerus[:, 2, 1].clip(-1.0, 1.0)),
            np.arctan2(-humerus[:, 2, 0], humerus[:, 2, 2]),
        ]
    )
    second = wrapped(math.pi + first * [1.0, -1.0, 1.0])
    return np.where(((second**2).sum(axis=1) < (first**2).sum(axis=1))[:, None], second, first)
