"""What the accelerometer's and the magnetometer's fits share: reading = offset + matrix @ unit vector."""

from typing import NamedTuple

import numpy as np

from .._arrays import Array

# Six symmetric matrices: the gains of the three axes, then the three couplings.
_PAIRS = (0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2)
_SYMMETRIC = np.array([[[float({i, j} == {a, b}) for j in range(3)] for i in range(3)] for a, b in _PAIRS])
_CUBE = np.array([corner for corner in np.ndindex(3, 3, 3) if corner != (1, 1, 1)]) - 1.0
_ALL_AROUND = _CUBE / np.linalg.norm(_CUBE, axis=1, keepdims=True)
_TUKEY = 4.685


class Ellipsoid(NamedTuple):
    """`covariance` is that of the offset followed by the rows of the matrix."""

    offset: Array
    matrix: Array
    covariance: Array

    def unit(self, readings: Array) -> Array:
        """Corrected readings, which should have length one."""
        return (readings - self.offset) @ np.linalg.inv(self.matrix).T

    def uncertainty(self) -> float:
        """The σ of a corrected unit vector where it is largest. A common gain is no error."""
        inverse = np.linalg.inv(self.matrix)
        gain = np.r_[np.zeros(3), inverse.T.ravel()] / 3
        jacobians = inverse @ reading_jacobians(_ALL_AROUND) - _ALL_AROUND[:, :, None] * gain
        return float(np.sqrt(np.einsum("nij,jk,nik->n", jacobians, self.covariance, jacobians).max()))


def reading_jacobians(vectors: Array) -> Array:
    """(n, 3, 12): how offset + matrix @ vector changes with the offset and the rows of the matrix."""
    by_matrix = np.einsum("ij,nk->nijk", np.eye(3), vectors).reshape(-1, 3, 9)
    return np.concatenate([np.broadcast_to(np.eye(3), (len(vectors), 3, 3)), by_matrix], axis=2)


def surface_distances(readings: Array, offset: Array, matrix: Array) -> tuple[Array, Array, Array]:
    """Each reading's distance from the surface, and the unit vector and the normal where it meets it."""
    inverse = np.linalg.inv(matrix)
    vectors = (readings - offset) @ inverse.T
    lengths = np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-12)
    normals = vectors / lengths @ inverse
    steepness = np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-12)
    return ((lengths - 1) / steepness)[:, 0], vectors / lengths, normals / steepness


def tukey_weights(residuals: Array, sigma: float) -> Array:
    return np.maximum(1 - (residuals / (_TUKEY * sigma)) ** 2, 0.0) ** 2


def refine_ellipsoid(readings: Array, weights: Array, start: Ellipsoid, prior_sigmas: Array) -> Ellipsoid:
    """One Gauss-Newton step for a symmetric matrix; lengths alone cannot show a turn of the axes.

    `weights` are inverse variances. The prior's σ, as shares of the mean gain, are for the step of the
    offset, the differences between the gains, and the couplings.
    """
    distances, vectors, normals = surface_distances(readings, start.offset, start.matrix)
    embed = np.zeros((12, 9))
    embed[:3, :3], embed[3:, 3:] = np.eye(3), _SYMMETRIC.reshape(6, 9).T
    jacobian = np.einsum("ni,nij->nj", normals, reading_jacobians(vectors)) @ embed
    gain = np.trace(start.matrix) / 3
    prior = np.diag(1 / (gain * np.repeat(prior_sigmas, 3)) ** 2)
    prior[3:6, 3:6] = prior[3, 3] * (np.eye(3) - 1 / 3) + prior[0, 0] * np.eye(3) / 3
    anisotropy = np.r_[np.zeros(3), [(start.matrix - gain * np.eye(3))[pair] for pair in _PAIRS]]
    covariance = np.linalg.inv(jacobian.T @ (weights[:, None] * jacobian) + prior)
    step = embed @ covariance @ (jacobian.T @ (weights * distances) - prior @ anisotropy)
    step *= min(1.0, 0.2 * gain / max(np.abs(step).max(), 1e-300))
    return Ellipsoid(
        start.offset + step[:3], start.matrix + step[3:].reshape(3, 3), embed @ covariance @ embed.T
    )
