"""Where the sensors sit on a person. The upper arm's rides on muscle, so its axes come from the poses.

The typical angles are the means of the people that docs/arm.md credits, for a right arm.
"""

import math
from dataclasses import replace

import numpy as np

from ..._arrays import Array
from .._calibration import REVISION, ArmCalibration, frame_from_axes, on_flesh
from .._kinematics import side_sign
from ._frames import turn
from ._motion import Motion, turned, unit
from ._poses import Pose

# A relaxed upper arm does not hang plumb. Part of its lean shows elsewhere, and the rest is typical.
HANGS_BACK = math.radians(3.5)
HANGS_OUT = math.radians(4.5)
BENT_SHARE = 0.25  # of the backward lean against the vertical of the bent pose
STRAIGHT_SHARE = 0.25  # of the sideways lean against the straightest forearm
# The forearm turns about the line from the radius's head to the ulna's, which is not its middle line.
TURNS_ASKEW = math.radians(4.5)

_LARGEST_PULL = math.radians(20.0)  # of a pose that was badly held
_NEARLY_STRAIGHTEST = math.radians(10.0)  # wide enough to hold many rows
_MOSTLY_PRONATION = math.cos(math.radians(35.0))  # the cone of turns that count


def mean_turning_axis(motion: Motion, heading: Array, fitted: Array) -> Array:
    """The mean of the forearm's turns about roughly the fitted axis, which flesh has biased."""
    rates = np.einsum("nji,nj->ni", motion.fore, motion.fore_rate - turned(motion.upper_rate, -heading))
    speeds, along = np.linalg.norm(rates, axis=1), rates @ fitted
    weights = np.sign(along) * speeds * (np.abs(along) > _MOSTLY_PRONATION * speeds)
    return unit(weights @ rates) if weights.any() else fitted


def middle_line(axis: Array, thumb: Array, sign: float) -> Array:
    """The forearm's frame, from the axis that it turns about."""
    return frame_from_axes(axis, x=thumb) @ turn([-sign * TURNS_ASKEW, 0.0, 0.0])


def turning_axis(fore_frame: Array, sign: float) -> Array:
    return fore_frame @ turn([sign * TURNS_ASKEW, 0.0, 0.0])[:, 2]


def straightest(forearm_axes: Array) -> Array:
    """The forearm's usual direction when it is nearly as straight as it gets, in the frame it is given in."""
    bend = np.arccos(forearm_axes[:, 2].clip(-1.0, 1.0))
    return np.median(forearm_axes[bend < np.percentile(bend, 1) + _NEARLY_STRAIGHTEST], axis=0)


def upper_arm_axis(hanging: Pose, bent: Pose | None, forearm_axes: Array, front: Array, sign: float) -> Array:
    """`forearm_axes` are the forearm's z in the upper arm's sensor; the elbow bends towards `front`."""
    upright = frame_from_axes(hanging.upper_up, x=front)
    pulls = bent.upper_up @ upright[:, 0] if bent else 0.0, straightest(forearm_axes @ upright)[1]
    back, out = np.clip(pulls, -_LARGEST_PULL, _LARGEST_PULL) * [BENT_SHARE, STRAIGHT_SHARE]
    return unit(upright @ [back + HANGS_BACK, out + sign * HANGS_OUT, 1.0])


def in_current_model(calibration: ArmCalibration) -> ArmCalibration:
    """Revision 1 gave a bent elbow a carrying angle, by turning the upper arm and the trunk inwards."""
    if calibration.revision == REVISION or not on_flesh(calibration):
        return calibration
    sign = side_sign(calibration.side or "")
    inwards = sign * (calibration.carrying + calibration.carrying_gain)
    back, torso_forward = turn([0.0, 0.0, -inwards]), calibration.torso_forward
    if calibration.torso_up is not None:
        torso_forward = (frame_from_axes(calibration.torso_up, x=torso_forward) @ back)[:, 0]
    fore = middle_line(calibration.pronation_axis, calibration.thumb_axis, sign)
    return replace(
        calibration,
        flexion_axis=-(calibration.upper_arm_frame @ back)[:, 1],
        pronation_axis=fore[:, 2],
        thumb_axis=fore[:, 0],
        carrying_gain=-calibration.carrying,
        facing=calibration.facing - inwards,
        torso_forward=torso_forward,
        revision=REVISION,
    )
