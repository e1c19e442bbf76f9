"""One IMU's orientation: a causal filter, and a smoother for recordings."""

from ._filter import OrientationEstimates, OrientationFilter
from ._smoother import smooth_orientation

__all__ = ["OrientationEstimates", "OrientationFilter", "smooth_orientation"]
