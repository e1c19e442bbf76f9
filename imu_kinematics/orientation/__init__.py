"""One IMU's orientation."""

from ._filter import OrientationEstimates, OrientationFilter

__all__ = ["OrientationEstimates", "OrientationFilter"]
