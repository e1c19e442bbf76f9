"""Samples, their stamps, and sensor calibration."""

from ._calibration import AccelCalibration, GyroCalibration, ImuCalibration, MagCalibration
from ._samples import Samples

__all__ = ["AccelCalibration", "GyroCalibration", "ImuCalibration", "MagCalibration", "Samples"]
