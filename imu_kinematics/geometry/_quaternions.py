"""Quaternion algebra on arrays: the last axis is (w, x, y, z), the others broadcast, NaN passes through."""

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array


def quat_multiply(q_a_b: ArrayLike, q_b_c: ArrayLike) -> Array:
    """The Hamilton product `q_a_c`."""
    a, b = np.asarray(q_a_b, float), np.asarray(q_b_c, float)
    w = a[..., :1] * b[..., :1] - (a[..., 1:] * b[..., 1:]).sum(-1, keepdims=True)
    xyz = a[..., :1] * b[..., 1:] + b[..., :1] * a[..., 1:] + np.cross(a[..., 1:], b[..., 1:])
    return np.concatenate([w, xyz], axis=-1)


def quat_conjugate(q_a_b: ArrayLike) -> Array:
    """The inverse rotation `q_b_a`."""
    return np.asarray(q_a_b, float) * [1.0, -1.0, -1.0, -1.0]


def quat_rotate(q_a_b: ArrayLike, v_b: ArrayLike) -> Array:
    """The vector `v_b` expressed in frame a."""
    q, v = np.asarray(q_a_b, float), np.asarray(v_b, float)
    twice = 2.0 * np.cross(q[..., 1:], v)
    return v + q[..., :1] * twice + np.cross(q[..., 1:], twice)


def quat_from_rotvec(rotvec: ArrayLike) -> Array:
    """The rotation about `rotvec` by its length in radians."""
    v = np.asarray(rotvec, float)
    half = 0.5 * np.linalg.norm(v, axis=-1, keepdims=True)
    return np.concatenate([np.cos(half), 0.5 * np.sinc(half / np.pi) * v], axis=-1)


def rotvec_from_quat(quat: ArrayLike) -> Array:
    """The rotation vector of length at most π."""
    q = np.asarray(quat, float)
    q = np.where(q[..., :1] < 0, -q, q)
    sine = np.linalg.norm(q[..., 1:], axis=-1, keepdims=True)
    return 2.0 * np.arctan2(sine, q[..., :1]) / np.maximum(sine, 1e-300) * q[..., 1:]


def angle_between(q_a: ArrayLike, q_b: ArrayLike) -> Array:
    """The angle in radians of the rotation that takes one orientation to the other."""
    return np.linalg.norm(rotvec_from_quat(quat_multiply(quat_conjugate(q_a), q_b)), axis=-1)
