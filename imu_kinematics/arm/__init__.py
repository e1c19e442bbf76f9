"""An arm's joint axes, angles and wrist pose from two or three IMUs that are strapped on at any angle."""

from ._calibration import ArmCalibration
from ._guided import GuidedCalibration
from ._kinematics import JOINTS, ArmPose, forward_kinematics, inverse_kinematics
from ._sensors import ArmSensors
from ._trial import calibrate_arm
from .tracking._estimate import ArmEstimate
from .tracking._tracker import ArmTracker

__all__ = [
    "JOINTS",
    "ArmCalibration",
    "ArmEstimate",
    "ArmPose",
    "ArmSensors",
    "ArmTracker",
    "GuidedCalibration",
    "calibrate_arm",
    "forward_kinematics",
    "inverse_kinematics",
]
