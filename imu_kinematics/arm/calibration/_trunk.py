"""Which way the wearer faces, and how the torso's sensor or the robot's frame lies to that."""

import math
from dataclasses import replace

import numpy as np

from ..._arrays import Array
from .._calibration import ArmCalibration, Basis, on_flesh
from ._motion import Motion, mean_angle, turned
from ._mountings import Evidence, torso_frame
from ._poses import rows_at

_UNROTATED = math.radians(30.0)  # the σ of a shoulder's rotation at rest


def with_trunk(calibration: ArmCalibration, evidence: Evidence) -> ArmCalibration:
    motion, bent = evidence.motion, evidence.bent
    rows = rows_at(motion, bent.t) if bent else np.arange(len(motion))
    forward = _forward(calibration, motion[rows], evidence.heading[rows], is_posed=bent is not None)
    bearing, there = np.arctan2(forward[:, 1], forward[:, 0]), motion[rows]
    calibration = replace(calibration, facing=mean_angle(bearing + there.upper_correction))
    has_torso, is_placed = ~np.isnan(there.torso).any(axis=(1, 2)), "torso" in evidence.placement
    shares_north = bool(there.torso_has_north.all())
    if there.torso_is_pose.any() and has_torso.any():
        own_bearing = np.arctan2(there.torso[:, 1, 0], there.torso[:, 0, 0])
        calibration = replace(calibration, robot_heading=mean_angle((bearing - own_bearing)[has_torso]))
    else:
        is_seen = bent and has_torso.all() and (not is_placed or (shares_north and calibration.north))
        if (torso := torso_frame(evidence, forward if is_seen else None)) is not None:
            shares_north |= is_placed  # then its forward does not depend on north
            calibration = replace(
                calibration, torso_up=torso[:, 2], torso_forward=torso[:, 0], torso_has_north=shares_north
            )
    if not bent:
        evidence.bases.setdefault("forward", Basis(_UNROTATED, ()))
    return calibration


def _forward(calibration: ArmCalibration, motion: Motion, heading: Array, is_posed: bool) -> Array:
    """Where the elbow bends to: on flesh, where a level forearm points."""
    front = motion.upper @ calibration.upper_arm_frame[:, 0]
    if on_flesh(calibration):
        forearm = -turned(motion.fore, heading) @ calibration.pronation_axis
        front = forearm if is_posed else forearm + 0.3 * front  # which a hanging one does not show
    return front * [1.0, 1.0, 0.0]


def trunk_in(motion: Motion, calibration: ArmCalibration) -> Array:
    """Row by row, the trunk's axes in the upper arm's steady frame."""
    if calibration.robot_heading is not None:
        return turned(motion.torso, np.full(len(motion), calibration.robot_heading))
    if calibration.torso_up is not None:
        return motion.torso @ calibration._torso_frame
    return turned(np.tile(np.eye(3), (len(motion), 1, 1)), calibration.facing - motion.upper_correction)
