"""What is known about one IMU's faults, and how its readings are corrected."""

import math
from dataclasses import dataclass, fields
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array, as_floats
from .._errors import InputError
from .._fields import Fields

_MAX_CONDITION = 100.0
_STRENGTH_LIMIT = 1.3


@dataclass(frozen=True, eq=False)
class AccelCalibration:
    """reading = bias + sensitivity @ specific force + noise.

    `noise` is the σ of one reading on one axis. `uncertainty` is the σ that the fit leaves in a corrected
    reading at rest, as a fraction of gravity, in the attitude where it is largest.
    """

    bias: Array
    sensitivity: Array
    noise: float = math.nan
    uncertainty: float = math.nan

    def directions(self, acc: ArrayLike) -> Array:
        """The unit "up" in the sensor frame that readings at rest, (3,) or (n, 3), stand for."""
        force = _correct("acc", acc, np.linalg.inv(self.sensitivity), self.bias)
        with np.errstate(invalid="ignore"):
            return force / np.linalg.norm(force, axis=-1, keepdims=True)


@dataclass(frozen=True, eq=False)
class GyroCalibration:
    """reading = bias + rate + noise. `noise` is the σ of one reading and `uncertainty` that of the bias."""

    bias: Array
    noise: float = math.nan
    uncertainty: float = math.nan


@dataclass(frozen=True, eq=False)
class MagCalibration:
    """reading = hard_iron + soft_iron @ field, in the readings' own unit.

    `strength` is that of the corrected field and `spread` its robust σ as a fraction of it. `outliers` is
    the share of readings set aside. `uncertainty` is the σ that the fit leaves in a corrected reading, as a
    fraction of the strength, in the attitude where it is largest. `aligned` says that the gyroscope took
    part, so that `soft_iron` includes the turn between the two sensors' axes.
    """

    hard_iron: Array
    soft_iron: Array
    strength: float = math.nan
    spread: float = math.nan
    outliers: float = math.nan
    uncertainty: float = math.nan
    aligned: bool = False


_SECTIONS = {"accel": AccelCalibration, "gyro": GyroCalibration, "mag": MagCalibration}


@dataclass(frozen=True, eq=False)
class ImuCalibration:
    """The calibration of one IMU. A sensor without a section is left as it reads.

    The `correct_` methods take (3,) or (n, 3). NaN stays NaN, and an acceleration or field of exactly
    zero, which is how many drivers say "no reading", stays zero.
    """

    KIND: ClassVar[str] = "imu"

    accel: AccelCalibration | None = None
    gyro: GyroCalibration | None = None
    mag: MagCalibration | None = None

    def correction(self, signal: str) -> tuple[Array, Array]:
        """For "gyr", "acc" or "mag", the (matrix, offset) of corrected = matrix @ (reading - offset)."""
        if signal not in ("gyr", "acc", "mag"):
            raise InputError(f"signal must be gyr, acc or mag, not {signal!r}")
        if signal == "gyr" and self.gyro:
            return np.eye(3), np.array(self.gyro.bias, float)
        if signal == "acc" and self.accel:
            return np.linalg.inv(self.accel.sensitivity), np.array(self.accel.bias, float)
        if signal == "mag" and self.mag:
            return np.linalg.inv(self.mag.soft_iron), np.array(self.mag.hard_iron, float)
        return np.eye(3), np.zeros(3)

    def correct_gyr(self, gyr: ArrayLike) -> Array:
        return _readings("gyr", gyr) - self.correction("gyr")[1]

    def correct_acc(self, acc: ArrayLike) -> Array:
        return _correct("acc", acc, *self.correction("acc")) if self.accel else _readings("acc", acc)

    def correct_mag(self, mag: ArrayLike) -> Array:
        return _correct("mag", mag, *self.correction("mag")) if self.mag else _readings("mag", mag)

    def to_dict(self) -> dict[str, Any]:
        """The sections present, as plain Python values. Figures that are not known are left out."""
        return {name: _write_section(getattr(self, name)) for name in _SECTIONS if getattr(self, name)}

    @classmethod
    def from_dict(cls, mapping: object) -> "ImuCalibration":
        document = Fields(mapping, _SECTIONS)
        return cls(**{name: _read_section(document, name) for name in _SECTIONS if name in document})


def field_mismatch(calibration: ImuCalibration, strength: float) -> str:
    """A warning if the corrected field's `strength` is far from what it was when it was calibrated."""
    ratio = strength / calibration.mag.strength if calibration.mag and calibration.mag.strength else math.nan
    if not (0.0 < ratio < 1 / _STRENGTH_LIMIT or ratio > _STRENGTH_LIMIT):
        return ""
    return f"the field is {ratio:.2g} times as strong as calibrated: another sensor, unit or place?"


def _readings(name: str, values: ArrayLike) -> Array:
    try:
        return as_floats(name, values, 3)
    except InputError:
        return as_floats(name, values, None, 3)


def _correct(name: str, values: ArrayLike, matrix: Array, offset: ArrayLike) -> Array:
    readings = _readings(name, values)
    x = readings - offset
    # Written out, because BLAS rounds differently for different numbers of rows.
    with np.errstate(invalid="ignore", over="ignore"):
        corrected = x[..., :1] * matrix[:, 0] + x[..., 1:2] * matrix[:, 1] + x[..., 2:] * matrix[:, 2]
    return np.where((readings == 0).all(axis=-1, keepdims=True), 0.0, corrected)


def _write_section(section: Any) -> dict[str, Any]:
    values = {field.name: np.asarray(getattr(section, field.name)) for field in fields(section)}
    return {key: value.tolist() for key, value in values.items() if value.ndim or np.isfinite(value)}


def _read_section(document: Fields, name: str) -> Any:
    keys = [field.name for field in fields(_SECTIONS[name])]
    section = document.section(name, keys)
    values: dict[str, Any] = {}
    for key in keys:
        if key in ("bias", "hard_iron"):
            values[key] = section.array(key, 3)
        elif key in ("sensitivity", "soft_iron"):
            values[key] = section.array(key, 3, 3)
            gains = np.linalg.svd(values[key], compute_uv=False)
            if not gains[2] > max(gains[0] / _MAX_CONDITION, 1e-100):
                raise section.error(key, "is singular, or nearly so")
        elif key in section:
            values[key] = section.flag(key) if key == "aligned" else section.number(key, low=0.0)
    return _SECTIONS[name](**values)
