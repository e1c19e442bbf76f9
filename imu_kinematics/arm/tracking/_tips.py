"""A sensor that has tipped on its limb: the joint centres, as it sees them, turn with it.

A point at r from a sensor accelerates by a + K·r, where K comes from the sensor's turning. So least squares
finds the way to the elbow from the forearm's sensor and, while the shoulder keeps still, from the shoulder.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..._arrays import Array
from .._calibration import ArmCalibration, on_flesh
from .._levers import LEAST_LEVER, NOISE_FLOOR
from .._ticks import FORE_TERMS, HEADING, TICK, TORSO_ACCELERATION, UPPER_TERMS
from ._states import Fault
from ._witnesses import Witness

_BATCH = 10  # ticks between two fits
_MEMORY = 6.0  # s
_ERROR_MEMORY = 0.5  # s for which a residual lasts
_TIP = math.radians(13.0)  # beyond the fit's σ; flesh and the shoulder girdle gave up to 8°
_UNEXPLAINED = 0.3  # of the forearm's acceleration, above which the movement is not about these centres
_LENGTHS = (0.65, 1.4)  # of the expected way, for the same reason


class TipWitness(Witness):
    fault = Fault.TIPPED

    def __init__(self, calibration: ArmCalibration, upper_length: float) -> None:
        self._upper_frame, self._has_shoulder = calibration.upper_arm_frame, on_flesh(calibration)
        self._bone = -upper_length * self._upper_frame[:, 2]
        self._levers = np.zeros(6) if calibration.levers is None else calibration.levers.ravel()
        self.forget()

    def forget(self) -> None:
        self.level, self._ticks = 0.0, list[Sequence[float]]()
        # Of both sensors' K and a; then the number of equations, and the torso's squared acceleration.
        self._moments, self._count, self._torso_power = np.zeros((8, 8)), 0.0, 0.0

    def observe(self, tick: Sequence[float], dt: float) -> None:
        if not math.isnan(tick[UPPER_TERMS] + tick[HEADING]):
            self._ticks.append(tick)
        if len(self._ticks) == _BATCH:
            self._add(np.array(self._ticks))
            self._ticks = []
            self.weigh(np.fmax(self._forearm_tip(), self._upper_arm_tip()) / _TIP, _BATCH * TICK)

    def _add(self, ticks: Array) -> None:
        upper, fore = (ticks[:, at : at + 12].reshape(-1, 3, 4) for at in (UPPER_TERMS, FORE_TERMS))
        level = (fore[:, 0] + 1j * fore[:, 1]) * np.exp(1j * ticks[:, HEADING, None])
        fore = np.stack([level.real, level.imag, fore[:, 2]], axis=1)
        sizes = NOISE_FLOOR + np.linalg.norm(upper[..., 0], axis=1) + np.linalg.norm(fore[..., 0], axis=1)
        rows = np.dstack([upper[..., 1:], -fore[..., 1:], upper[..., 0], fore[..., 0]]) / sizes[:, None, None]
        # A torso that is not measured may be moving as fast as the arm.
        torso = np.nan_to_num(ticks[:, TORSO_ACCELERATION] / sizes, nan=1.0)
        kept, rows = 1.0 - _BATCH * TICK / _MEMORY, rows.reshape(-1, 8)
        self._moments = kept * self._moments + rows.T @ rows
        self._count, self._torso_power = (
            kept * self._count + len(rows),
            kept * self._torso_power + torso @ torso,
        )

    def _forearm_tip(self) -> float:
        """Both sensors must agree on the elbow's acceleration, however the trunk moves."""
        if np.linalg.norm(lever := self._levers[3:]) < LEAST_LEVER:
            return math.nan
        return self._tip(np.array([-1.0, 1.0]), self._levers, slice(3, 6), np.eye(3), lever)

    def _upper_arm_tip(self) -> float:
        """In the plane of flexion only, since the shoulder girdle moves the centre sideways."""
        if not self._has_shoulder:
            return math.nan
        plane = self._upper_frame[:, ::2] @ self._upper_frame[:, ::2].T
        tip = self._tip(
            np.array([0.0, 1.0]), np.r_[self._bone, self._levers[3:]], slice(3), plane, self._bone
        )
        by_trunk = math.sqrt(self._torso_power / max(self._bone @ self._moments[:3, :3] @ self._bone, 1e-9))
        return tip - by_trunk if by_trunk < _TIP else math.nan

    def _tip(self, target: Array, prior: Array, part: slice, plane: Array, expected: Array) -> float:
        """From the expected way to the fitted one, less its σ. NaN if the movement says too little."""
        moments = self._moments
        inverse = np.linalg.inv(moments[:6, :6] + 1e-3 * np.eye(6))
        fitted = prior + inverse @ (moments[:6, 6:] @ target - moments[:6, :6] @ prior)
        residual = max(np.r_[fitted, -target] @ moments @ np.r_[fitted, -target], 0.0)
        way, length = fitted[part], np.linalg.norm(expected)
        along = way @ expected / length
        aside = plane @ (way - along * expected / length)
        variance = aside @ inverse[part, part] @ aside / (aside @ aside + 1e-12) * residual / self._count
        sigma = math.sqrt(variance * _ERROR_MEMORY / TICK) / length
        is_telling = residual < _UNEXPLAINED**2 * moments[7, 7] and sigma < 0.5 * _TIP
        if not (is_telling and _LENGTHS[0] < np.linalg.norm(way) / length < _LENGTHS[1]):
            return math.nan
        return math.atan2(np.linalg.norm(aside), along) - sigma
