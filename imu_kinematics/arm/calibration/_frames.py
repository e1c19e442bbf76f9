"""From fitted axes to the frames of two segments, and the angles between them."""

import numpy as np

from ..._arrays import Array
from ...geometry._conversions import matrix_from_quat
from ...geometry._quaternions import quat_from_rotvec
from .._calibration import frame_from_axes
from ._motion import mean_angle, wrapped


def turn(rotvec: Array | list[float]) -> Array:
    return matrix_from_quat(quat_from_rotvec(rotvec))


def frame_about_y(y: Array, towards_z: Array) -> Array:
    return frame_from_axes(towards_z - y * (towards_z @ y), y=y)


def angles_between(relative: Array, upper_frame: Array, fore_frame: Array) -> Array:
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
    flexion, pronation, _ = angles_between(relative, upper, fore)
    if not hinge:
        fore = fore @ turn([0.0, 0.0, -middle(pronation)])
    return upper @ turn([0.0, -middle(flexion), 0.0]), fore
