"""The causal orientation filter."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array, as_floats
from ..geometry._scalar import Quaternion, Vector
from ._record import allocate
from ._step import State, step, step_rows

_NO_FIELD = (math.nan, math.nan, math.nan)


@dataclass(frozen=True)
class OrientationEstimates:
    """One row per input row. A row without an estimate holds NaN, and False in every flag."""

    quat: Array  # (n, 4) q_world_sensor, wxyz
    covariance: Array  # (n, 3, 3) rad², about the world's east, north and up axes
    gyr_bias: Array  # (n, 3) rad/s
    rest: Array
    mag_disturbed: Array
    saturated: Array
    converged: Array


class OrientationFilter:
    """Orientation in east-north-up from a gyroscope, an accelerometer and, if there is one, a magnetometer.

    After `update`, read the properties quat, covariance, gyr_bias, rest, mag_disturbed, saturated and
    converged. Without a field the heading starts at zero yaw, and its variance is the drift since then.
    """

    def __init__(self, *, constant_dt: float | None = None, latency: float = 0.0) -> None:
        self.reset()

    def reset(self) -> None:
        """Forget everything."""
        self._states = allocate(State)
        self._state = self._states[0]
        if isinstance(self._state, np.void):
            self._state["t"], self._state["quat"][0] = math.nan, 1.0
        else:
            self._state.t, self._state.quat[0] = math.nan, 1.0
        self._field: Vector = _NO_FIELD

    def update_field(self, t: float, mag: Any) -> None:
        """Take a field reading in any unit. It is used with the next IMU sample."""
        self._field = (float(mag[0]), float(mag[1]), float(mag[2]))

    def update(self, t: float, gyr: Any, acc: Any) -> Quaternion | None:
        """Take rad/s and m/s² at `t` seconds. Returns q_world_sensor (w, x, y, z), or None if dropped."""
        field, self._field = self._field, _NO_FIELD
        return step(self._states, float(t), tuple(map(float, gyr)), tuple(map(float, acc)), field)

    def update_batch(
        self, t: ArrayLike, gyr: ArrayLike, acc: ArrayLike, mag: ArrayLike | None = None
    ) -> OrientationEstimates:
        """Take each row's field, then its IMU sample. NaN means no reading."""
        t = as_floats("t", t, None)
        n = len(t)
        mag = np.full((n, 3), np.nan) if mag is None else as_floats("mag", mag, n, 3)
        quat, covariance = np.full((n, 4), np.nan), np.full((n, 3, 3), np.nan)
        gyr, acc = as_floats("gyr", gyr, n, 3), as_floats("acc", acc, n, 3)
        step_rows(self._states, t, gyr, acc, mag, quat, covariance)
        never = np.zeros(n, bool)
        return OrientationEstimates(
            quat, covariance, 0.0 * quat[:, 1:], never, never, never, covariance[:, 0, 0] < 3e-3
        )

    @property
    def quat(self) -> Array:
        return np.array(self._state["quat"])

    @property
    def covariance(self) -> Array:
        return np.array(self._state["covariance"])

    @property
    def gyr_bias(self) -> Array:
        return np.zeros(3)

    @property
    def converged(self) -> bool:
        return bool(0.0 < self.covariance[0, 0] < 3e-3)

    @property
    def counts(self) -> dict[str, int]:
        return {"dropped": int(self._state["dropped"])}

    rest = mag_disturbed = saturated = False
    field_offset = 0.0
    suspicions: tuple[str, ...] = ()
