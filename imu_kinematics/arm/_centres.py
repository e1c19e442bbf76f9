"""Where the joints' centres are, as each sensor sees them, from the accelerations.

A point at r from a sensor accelerates by a + K·r, where K comes from the sensor's turning. So least squares
finds the way to the elbow from the forearm's sensor and, while the shoulder keeps still, from the shoulder.
"""

import math
from typing import NamedTuple

import numpy as np

from .._arrays import Array
from ._levers import NOISE_FLOOR
from ._ticks import TICK

_ERROR_MEMORY = 0.5  # s for which a residual lasts
_UNEXPLAINED = 0.3  # of the forearm's acceleration, above which the movement is not about these centres
_LENGTHS = (0.65, 1.4)  # of the expected way, for the same reason
_VAGUE = math.radians(6.5)


class Turn(NamedTuple):
    """From an expected way to the fitted one. The angle is NaN if the movement says too little."""

    angle: float
    sigma: float
    towards: Array


class CentreFit:
    def __init__(self) -> None:
        self._moments = np.zeros((8, 8))  # of both sensors' K, then their a
        self._count = self._torso_power = 0.0

    def add(self, terms: Array, heading: Array, torso: Array, kept: float = 1.0) -> None:
        """Take ticks' lever terms, headings and torso accelerations, and keep that share of the earlier."""
        upper, fore = terms.reshape(-1, 2, 3, 4).swapaxes(0, 1)
        level = (fore[:, 0] + 1j * fore[:, 1]) * np.exp(1j * heading[:, None])
        fore = np.stack([level.real, level.imag, fore[:, 2]], axis=1)
        sizes = NOISE_FLOOR + np.linalg.norm(upper[..., 0], axis=1) + np.linalg.norm(fore[..., 0], axis=1)
        rows = np.dstack([upper[..., 1:], -fore[..., 1:], upper[..., 0], fore[..., 0]]) / sizes[:, None, None]
        rows, torso = rows.reshape(-1, 8), torso / sizes
        self._moments = kept * self._moments + rows.T @ rows
        self._count, self._torso_power = (
            kept * self._count + len(rows),
            kept * self._torso_power + torso @ torso,
        )

    def forearm(self, levers: Array) -> Turn:
        """Both sensors must agree on the elbow's acceleration, however the trunk moves."""
        return self._turn(np.array([-1.0, 1.0]), levers.ravel(), slice(3, 6), np.eye(3))

    def upper_arm(self, frame: Array, length: float, fore_lever: Array) -> tuple[Turn, float]:
        """In the plane of flexion, as the girdle moves sideways; and what the trunk may have added."""
        bone, plane = -length * frame[:, 2], frame[:, ::2] @ frame[:, ::2].T
        by_trunk = math.sqrt(self._torso_power / max(bone @ self._moments[:3, :3] @ bone, 1e-9))
        return self._turn(np.array([0.0, 1.0]), np.r_[bone, fore_lever], slice(3), plane), by_trunk

    def _turn(self, target: Array, prior: Array, part: slice, plane: Array) -> Turn:
        moments, expected = self._moments, prior[part]
        inverse = np.linalg.inv(moments[:6, :6] + 1e-3 * np.eye(6))
        fitted = prior + inverse @ (moments[:6, 6:] @ target - moments[:6, :6] @ prior)
        residual = max(np.r_[fitted, -target] @ moments @ np.r_[fitted, -target], 0.0)
        way, length = fitted[part], np.linalg.norm(expected)
        along = way @ expected / length
        aside = plane @ (way - along * expected / length)
        towards = aside / (np.linalg.norm(aside) + 1e-12)
        variance = towards @ inverse[part, part] @ towards * residual / max(self._count, 1.0)
        sigma = math.sqrt(variance * _ERROR_MEMORY / TICK) / length
        is_telling = residual < _UNEXPLAINED**2 * moments[7, 7] and sigma < _VAGUE
        is_telling = is_telling and _LENGTHS[0] < np.linalg.norm(way) / length < _LENGTHS[1]
        return Turn(math.atan2(aside @ towards, along) if is_telling else math.nan, sigma, towards)
