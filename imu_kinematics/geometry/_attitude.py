"""Wahba's problem: the rotation that best maps directions seen in one frame onto the same in another."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array, as_floats
from .._errors import InputError
from ._conversions import euler_axes, matrix_from_quat

_MIN_SPREAD = 1e-4  # rad
_MIN_EIGENVALUE_GAP = 1e-13


@dataclass(frozen=True, eq=False)
class Attitude:
    """`quat` is q_world_sensor. `covariance` is that of its error, as a rotation vector in the world."""

    quat: Array
    covariance: Array

    def euler_covariance(self, *, order: str) -> Array:
        """The covariance, in rad², of `euler_from_quat(quat, order=order)`; NaN at gimbal lock."""
        axes = euler_axes(self.quat, order)
        if abs(np.linalg.det(axes)) < 1e-6:
            return np.full((3, 3), np.nan)
        jacobian = np.linalg.inv(axes)
        return jacobian @ self.covariance @ jacobian.T


def attitude_from_vectors(
    v_world: ArrayLike,
    v_sensor: ArrayLike,
    *,
    sigma: ArrayLike | None = None,
    weights: ArrayLike | None = None,
) -> Attitude:
    """Davenport's q-method on two or more pairs of directions, each (n, 3). Lengths do not matter.

    `sigma` is a pair's angular noise per axis in radians, one number or one per pair; without it the
    covariance is NaN. `weights` default to 1/σ², which is the best choice, or else to equal ones.
    Directions that leave the rotation open, such as parallel ones, are refused.
    """
    world = _directions("v_world", as_floats("v_world", v_world, None, 3))
    sensor = _directions("v_sensor", as_floats("v_sensor", v_sensor, len(world), 3))
    if len(world) < 2:
        raise InputError("an attitude needs at least two pairs of vectors")
    sigmas = np.full(len(world), np.nan) if sigma is None else _per_pair("sigma", sigma, len(world))
    if (sigmas == 0).any():
        raise InputError("sigma must be above zero")
    if weights is None:
        weights = 1.0 if sigma is None else (sigmas.min() / sigmas) ** 2
    shares = _per_pair("weights", weights, len(world))
    if _parallel(world[shares > 0]) or _parallel(sensor[shares > 0]):
        raise InputError("the vectors are parallel, so the turn about them is not known")
    shares = shares / shares.sum()

    profile = (shares[:, None] * world).T @ sensor
    quat = _davenport(profile)
    aligned = profile @ matrix_from_quat(quat).T
    compliance = np.linalg.inv(np.trace(aligned) * np.eye(3) - (aligned + aligned.T) / 2)
    pull = (shares * sigmas) ** 2
    scatter = pull.sum() * np.eye(3) - (pull[:, None] * world).T @ world
    return Attitude(quat, compliance @ scatter @ compliance)


def _davenport(b: Array) -> Array:
    """The top eigenvector of K. The sign of z is that which gives q_world_sensor in Hamilton's convention."""
    k = np.empty((4, 4))
    k[0, 0] = np.trace(b)
    k[0, 1:] = k[1:, 0] = b[2, 1] - b[1, 2], b[0, 2] - b[2, 0], b[1, 0] - b[0, 1]
    k[1:, 1:] = b + b.T - np.trace(b) * np.eye(3)
    values, vectors = np.linalg.eigh(k)
    if values[3] - values[2] < _MIN_EIGENVALUE_GAP:
        raise InputError("several attitudes fit equally: the vectors are mirrored, or one pair outweighs all")
    return vectors[:, 3] * (1.0 if vectors[0, 3] >= 0 else -1.0)


def _directions(name: str, vectors: Array) -> Array:
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    if not (np.isfinite(lengths) & (lengths > 0)).all():
        raise InputError(f"{name} must hold finite vectors that are not zero")
    return vectors / lengths


def _per_pair(name: str, values: ArrayLike, count: int) -> Array:
    array = as_floats(name, np.full(count, values) if np.ndim(values) == 0 else values, count)
    if not (np.isfinite(array) & (array >= 0)).all():
        raise InputError(f"{name} must be finite and not negative")
    return array


def _parallel(directions: Array) -> bool:
    return len(directions) < 2 or bool(np.abs(np.cross(directions, directions[0])).max() < _MIN_SPREAD)
