"""A placement that was declared wrongly makes poses that no body takes."""

import math

import numpy as np

from ..._arrays import Array
from .._calibration import ArmCalibration
from ._encoder_fit import angles_in
from ._motion import Motion
from ._mountings import wrong_placement

_SHARE = 0.03  # of the rows; fewer may be glitches
_OVERHEAD = math.radians(125.0)  # nobody is calibrated with the arm up there throughout
# By joint: its least and greatest angle in degrees, with room for our errors, and which sensor to blame.
_LIMITS = {
    3: (-30.0, 165.0, "the elbow bends beyond its range", "upper_arm or forearm"),
    4: (-115.0, 115.0, "the palm turns beyond its range", "forearm"),
    2: (-110.0, 110.0, "the shoulder turns beyond its range", "torso or upper_arm"),
}


def require_possible(calibration: ArmCalibration, motion: Motion, heading: Array) -> None:
    motion_rows = slice(None, None, len(motion) // 500 + 1)
    angles = angles_in(calibration, motion[motion_rows], heading[motion_rows])
    raised = np.hypot(angles[:, 0], angles[:, 1])
    if not (raised < _OVERHEAD).any() and np.isfinite(raised).any():
        raise wrong_placement("upper_arm", "the arm seems to be overhead throughout")
    knows_trunk = calibration.north and calibration.torso_up is not None and motion.torso_has_north.all()
    angles[~(raised < 0.5 * math.pi) | (not knows_trunk), 2] = np.nan  # higher up, rotation has other limits
    for joint, (least, greatest, why, sensors) in _LIMITS.items():
        degrees = np.degrees(angles[:, joint])
        if np.mean((degrees < least) | (degrees > greatest)) > _SHARE:
            raise wrong_placement(sensors, why)
