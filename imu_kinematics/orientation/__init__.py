"""One IMU's orientation, by filter, smoother or integration; dead reckoning; and the pose filter."""

from ._filter import OrientationEstimates, OrientationFilter
from ._integration import integrate_rates
from ._pose_filter import PoseEstimate, PoseFilter
from ._smoother import smooth_orientation
from ._trajectory import DeadReckoner, Trajectory

__all__ = [
    "DeadReckoner",
    "OrientationEstimates",
    "OrientationFilter",
    "PoseEstimate",
    "PoseFilter",
    "Trajectory",
    "integrate_rates",
    "smooth_orientation",
]
