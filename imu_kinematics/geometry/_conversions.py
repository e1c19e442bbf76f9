"""Quaternions to and from matrices and Euler angles. Leading axes broadcast, and NaN passes through.

An Euler `order` names three axes: capitals for turns about the moving axes, small letters for turns about
the fixed ones. "ZYX" gives (yaw, pitch, roll), and "xyz" the same angles as (roll, pitch, yaw).
"""

import re
import warnings

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array
from .._errors import InputError
from ._quaternions import quat_from_rotvec, quat_multiply, quat_rotate

# A rotation matrix printed with two decimals still passes.
_MATRIX_TOLERANCE = 0.05


def cross_matrix(v: Array) -> Array:
    """[v]×, such that [v]× @ u is the cross product of v and u."""
    return np.cross(np.eye(3), v[..., None, :])


def left_product_matrix(q: ArrayLike) -> Array:
    """The 4×4 matrix L with L @ p equal to the product q p."""
    return np.swapaxes(quat_multiply(_ending_in("q", q, 4)[..., None, :], np.eye(4)), -1, -2)


def right_product_matrix(q: ArrayLike) -> Array:
    """The 4×4 matrix R with R @ p equal to the product p q."""
    return np.swapaxes(quat_multiply(np.eye(4), _ending_in("q", q, 4)[..., None, :]), -1, -2)


def matrix_from_quat(q_a_b: ArrayLike) -> Array:
    """The matrix that turns vectors of frame b into frame a. The quaternion is normalised first."""
    return np.swapaxes(quat_rotate(_unit(q_a_b)[..., None, :], np.eye(3)), -1, -2)


def quat_from_matrix(matrix: ArrayLike) -> Array:
    """The quaternion, with w ≥ 0, of a rotation matrix. Mirrors and scaled matrices are refused."""
    from scipy.spatial.transform import Rotation

    matrices = _ending_in("matrix", matrix, 3, 3)
    known = np.isfinite(matrices).all(axis=(-1, -2))
    quat = np.full((*known.shape, 4), np.nan)
    if known.any():
        given = matrices[known]
        skew = np.abs(given @ np.swapaxes(given, 1, 2) - np.eye(3)).max()
        if skew > _MATRIX_TOLERANCE or (np.linalg.det(given) < 0).any():
            raise InputError("matrix is not a rotation: it must be orthonormal and right-handed")
        quat[known] = Rotation.from_matrix(given).as_quat()[:, [3, 0, 1, 2]]
    return np.where(quat[..., :1] < 0, -quat, quat)


def quat_from_euler(angles: ArrayLike, *, order: str, degrees: bool = False) -> Array:
    """The rotation made of three turns, in `order`, by `angles`."""
    radians = _ending_in("angles", angles, 3) * (np.pi / 180 if degrees else 1.0)
    first, second, third = _turns(radians, order)
    return quat_multiply(quat_multiply(first, second), third)


def euler_from_quat(quat: ArrayLike, *, order: str, degrees: bool = False) -> Array:
    """Three angles in `order`. At gimbal lock the third is zero and the first carries their common turn."""
    from scipy.spatial.transform import Rotation

    _axes(order)
    unit = _unit(quat)
    known = np.isfinite(unit).all(axis=-1)
    angles = np.full((*known.shape, 3), np.nan)
    if known.any():
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Gimbal lock")
            angles[known] = Rotation.from_quat(unit[known][:, [1, 2, 3, 0]]).as_euler(order, degrees)
    return angles


def euler_axes(quat: Array, order: str) -> Array:
    """Columns: the fixed-frame axis about which each Euler angle of one rotation turns."""
    first, second, _ = _turns(euler_from_quat(quat, order=order), order)
    step = 1 if order.isupper() else -1
    a, b, c = _axes(order)[::step]
    return np.array([a, quat_rotate(first, b), quat_rotate(quat_multiply(first, second), c)])[::step].T


def _axes(order: str) -> Array:
    if not re.fullmatch("[xyz]{3}|[XYZ]{3}", str(order)) or order[1] in (order[0], order[2]):
        raise InputError(f"order must name three axes, such as 'ZYX' or 'xyz', not {order!r}")
    return np.eye(3)[["xyz".index(axis) for axis in order.lower()]]


def _turns(radians: Array, order: str) -> list[Array]:
    """The three turns as the factors of a product, from the left."""
    turns = [quat_from_rotvec(radians[..., i, None] * axis) for i, axis in enumerate(_axes(order))]
    return turns if order.isupper() else turns[::-1]


def _unit(quat: ArrayLike) -> Array:
    q = _ending_in("quat", quat, 4)
    with np.errstate(invalid="ignore"):
        return q / np.linalg.norm(q, axis=-1, keepdims=True)


def _ending_in(name: str, values: ArrayLike, *shape: int) -> Array:
    array = np.asarray(values, float)
    if array.shape[-len(shape) :] != shape:
        raise InputError(f"{name} must have shape (..., {', '.join(map(str, shape))}), not {array.shape}")
    return array
