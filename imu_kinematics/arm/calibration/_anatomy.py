"""From fitted axes to the frames of the two segments.

On a rigid joint the fitted axes are the frames. On a person the upper arm's sensor rides on muscle that
turns by tens of degrees about the bone, so there the frame rests on the hanging pose and on typical anatomy.
The three typical angles are round means of the nine people that docs/arm.md credits.
"""

import math

import numpy as np

from ..._arrays import Array
from ...geometry._conversions import matrix_from_quat
from ...geometry._quaternions import quat_from_rotvec
from .._calibration import frame_from_axes
from ._motion import mean_angle, unit, wrapped

TYPICAL_CARRYING = math.radians(16.0)
_HANGS_BACK, _HANGS_OUT = math.radians(5.0), math.radians(3.5)  # a relaxed upper arm, from the vertical


def limb_softness(scales: dict[str, float]) -> float:
    """From the fit's residuals. Flesh shows in the rates even when the shoulder keeps still."""
    return float(np.interp(scales.get("rate", 0.0), [0.04, 0.09], [0.0, 1.0]))


def joint_softness(scales: dict[str, float]) -> float:
    """For a joint that may be a machine's, on which loose mounts shake but do not wander."""
    return float(np.interp(scales["joint"], np.radians([2.0, 4.0]), [0.0, 1.0]))


def turn(rotvec: Array | list[float]) -> Array:
    return matrix_from_quat(quat_from_rotvec(rotvec))


def frame_about_y(y: Array, towards_z: Array) -> Array:
    return frame_from_axes(towards_z - y * (towards_z @ y), y=y)


def hanging_long_axis(upper_up: Array, left: Array, sign: float, softness: float) -> Array:
    """The upper arm's long axis, from which way was up in the hanging pose."""
    lean = softness * np.array([math.tan(_HANGS_BACK), sign * math.tan(_HANGS_OUT), 0.0])
    return unit(upper_up + frame_from_axes(upper_up, y=left) @ lean)


def upper_arm_frame(
    long_axis: Array, left: Array, forearm_axes: Array, weights: Array, splay: Array | float, softness: float
) -> Array:
    """Between the frame about the fitted axis `left`, and the one in which the splay is nearest `splay`.

    `forearm_axes` holds the forearm's long axis in the upper arm's sensor, row by row.
    """
    soft = frame_from_axes(long_axis, y=left)
    for _ in range(4):
        x, y, _ = (forearm_axes @ soft).T
        slope = -x / np.sqrt(np.maximum(1.0 - y**2, 1e-3))
        twist = (weights * slope) @ (splay - np.arcsin(y.clip(-1, 1))) / (weights @ slope**2 + 1e-9)
        soft = soft @ turn([0.0, 0.0, twist])
    return frame_about_y(unit((1.0 - softness) * left + softness * soft[:, 1]), long_axis)


def joint_angles(relative: Array, upper_frame: Array, fore_frame: Array) -> Array:
    """(3, n): a right arm's flexion, pronation and carrying angle."""
    elbow = upper_frame.T @ relative @ fore_frame
    flexion, pronation = (
        np.arctan2(-elbow[:, 0, 2], elbow[:, 2, 2]),
        np.arctan2(elbow[:, 1, 0], elbow[:, 1, 1]),
    )
    return np.array([flexion, pronation, np.arcsin(elbow[:, 1, 2].clip(-1, 1))])


def middle(angles: Array) -> float:
    """Halfway between the extremes, so that the wrap at ±180° is as far away as it can be."""
    mean = mean_angle(angles)
    return mean + float(np.mean(np.percentile(wrapped(angles - mean), [1, 99])))


def centred_frames(relative: Array, first: Array, second: Array, hinge: bool) -> tuple[Array, Array]:
    """Frames about two fitted axes, with both angles zero in the middle of the motion."""
    any_other = [np.eye(3)[np.argmin(np.abs(axis))] for axis in (first, second)]
    upper = frame_about_y(first, any_other[0])
    fore = frame_about_y(second, any_other[1]) if hinge else frame_from_axes(second, x=any_other[1])
    flexion, pronation, _ = joint_angles(relative, upper, fore)
    if not hinge:
        fore = fore @ turn([0.0, 0.0, -middle(pronation)])
    return upper @ turn([0.0, -middle(flexion), 0.0]), fore
