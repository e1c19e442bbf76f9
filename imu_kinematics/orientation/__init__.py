"""One IMU's orientation, by filter, smoother or integration; dead reckoning; and the pose filter."""

from ..motion._integration import integrate_rates
from ..motion._pose_filter import PoseEstimate, PoseFilter
from ..motion._trajectory import DeadReckoner, Trajectory
from ._filter import OrientationEstimates, OrientationFilter
from ._smoother import smooth_orientation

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
