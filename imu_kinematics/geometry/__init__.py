"""Rotations and attitude from vectors. Quaternions are (w, x, y, z); `q_a_b` turns frame b into frame a."""

from ._attitude import Attitude, attitude_from_vectors
from ._conversions import (
    euler_from_quat,
    left_product_matrix,
    matrix_from_quat,
    quat_from_euler,
    quat_from_matrix,
    right_product_matrix,
)
from ._quaternions import (
    angle_between,
    quat_conjugate,
    quat_from_rotvec,
    quat_multiply,
    quat_rotate,
    rotvec_from_quat,
)

__all__ = [
    "Attitude",
    "angle_between",
    "attitude_from_vectors",
    "euler_from_quat",
    "left_product_matrix",
    "matrix_from_quat",
    "quat_conjugate",
    "quat_from_euler",
    "quat_from_matrix",
    "quat_from_rotvec",
    "quat_multiply",
    "quat_rotate",
    "right_product_matrix",
    "rotvec_from_quat",
]
