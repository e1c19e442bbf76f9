"""Samples, their stamps, and sensor calibration."""

from ._calibrate_accel import calibrate_accel, calibrate_accel_from_directions
from ._calibrate_gyro import calibrate_gyro
from ._calibrate_mag import calibrate_mag
from ._calibration import AccelCalibration, GyroCalibration, ImuCalibration, MagCalibration
from ._samples import Samples

__all__ = [
    "AccelCalibration",
    "GyroCalibration",
    "ImuCalibration",
    "MagCalibration",
    "Samples",
    "calibrate_accel",
    "calibrate_accel_from_directions",
    "calibrate_gyro",
    "calibrate_mag",
]
