"""The one model of the arm: how its joint turns, how flesh hides that, and which poses it can take.

On a person the upper arm's sensor rides on muscle, and lags the bone's twist by up to 60°. An elbow has no
such freedom, so while it is bent the forearm shows that twist: the second humerus frame of Wu et al. 2005.
The typical angles are round means of the people that docs/arm.md credits.
"""

import math
from typing import Any

import numpy as np

from .._kernel import kernel
from ..geometry._scalar import Quaternion, conjugate, multiply, rotate
from ..sensors._record import Floats3, Floats4
from ._kinematics import about_z, elbow_angles, shoulder_angles

MAX_RATE = 30.0  # rad/s; the fastest forearm that we have seen turned at 28
USUAL_LAG = math.radians(10.0)  # people work with the shoulder turned further in than in the bent pose
LAG_SIGMA = math.radians(15.0)  # of the upper arm's sensor about the bone, in daily tasks
TOGETHER_SIGMA = math.radians(15.0)  # between the axes about which the segments of a raised arm tilt

_ALIKE = 0.2  # the share by which the rates of segments that move as one may differ
_BRISK = 1.0  # rad/s from which such a movement counts in full
_STRAIGHT = math.radians(15.0)  # up to here the forearm shows its carrying angle, not the twist
_BENT = math.radians(45.0)  # from here on it shows the twist alone
_BACKWARDS = (math.radians(95.0), math.radians(135.0))  # between these a lag becomes an overstretched elbow
_OUTWARD_LAG = math.radians(50.0)  # the furthest that the bone turns outwards under the sensor
_INWARD_LAG = math.radians(68.0)  # and inwards
_PLAY_OF_FLESH = math.radians(18.0)  # by which a forearm may lie outside all that
_LEAST_PLAY = math.radians(7.5)  # of a mechanism, however well it fitted its calibration
_OVERSTRETCH = math.radians(25.0)  # a lax elbow, and the errors of both mountings
_MAX_FLEXION = math.radians(162.0)  # people have read 158°
_MAX_PRONATION = math.radians(140.0)  # either way from thumb up; people reach 90°

Segments = tuple[Quaternion, Quaternion, Quaternion]  # trunk, upper arm and forearm, in one world
Angles = tuple[float, float, float, float, float, float]  # in the order of JOINTS


class Joint:
    """A calibration as the kernels read it."""

    q_sensor_upper: Floats4
    q_sensor_fore: Floats4
    splay: float  # the straight forearm's angle towards the upper arm's y axis
    splay_gain: float  # and what bending to 90° adds to it
    spread: float
    softness: float
    sign: float
    anatomical: bool
    flesh: bool
    hinge: bool
    upper_sigma: float  # of the mountings: on flesh each long axis's, else each axis of rotation's
    fore_sigma: float
    thumb_sigma: float
    forward_sigma: float
    torso_sigma: float
    north: float  # NaN if the sensors share none
    north_sigma: float
    upper_lever: Floats3
    fore_lever: Floats3
    lever_noise: float  # NaN without levers


@kernel
def _smoothstep(value: float, low: float, high: float) -> float:
    share = min(max((value - low) / (high - low), 0.0), 1.0)
    return share * share * (3.0 - 2.0 * share)


@kernel
def bend_and_lag(q_upper_fore: Quaternion) -> tuple[float, float]:
    """The angle between the long axes, and the turn about the upper arm's z from its x to where it bends."""
    x, y, z = rotate(q_upper_fore, (0.0, 0.0, 1.0))
    return math.atan2(math.hypot(x, y), z), math.atan2(-y, -x)


@kernel
def forearm_share(bend: float, lag: float) -> float:
    """How much of the twist the forearm gives, from 0 to 1, with no step in its value or slope."""
    return _smoothstep(bend, _STRAIGHT, _BENT) * (1.0 - _smoothstep(abs(lag), _BACKWARDS[0], _BACKWARDS[1]))


@kernel
def upper_bone(flesh: bool, q_upper: Quaternion, q_fore: Quaternion) -> Quaternion:
    """The orientation of the upper arm's bone, from those of the two segments as their sensors see them."""
    if not flesh:
        return q_upper
    bend, lag = bend_and_lag(multiply(conjugate(q_upper), q_fore))
    return multiply(q_upper, about_z(forearm_share(bend, lag) * lag))


@kernel
def joint_angles(flesh: bool, sign: float, segments: Segments) -> Angles:
    q_trunk, q_upper, q_fore = segments
    q_bone = upper_bone(flesh, q_upper, q_fore)
    shoulder = shoulder_angles(multiply(conjugate(q_trunk), q_bone), sign)
    return shoulder + elbow_angles(multiply(conjugate(q_bone), q_fore), sign)


@kernel
def excess(joint: Joint, q_upper: Quaternion, q_fore: Quaternion) -> float:
    """By how many radians the sensors lie outside the poses that this joint can take; negative inside."""
    q_elbow = multiply(conjugate(upper_bone(joint.flesh, q_upper, q_fore)), q_fore)
    flexion, pronation, splay = elbow_angles(q_elbow, 1.0)
    if joint.flesh:
        bend, lag = bend_and_lag(multiply(conjugate(q_upper), q_fore))
        beyond = max(joint.sign * lag - _INWARD_LAG, -joint.sign * lag - _OUTWARD_LAG, 0.0)
        outside = math.asin(math.sin(bend) * math.sin(min(beyond, 0.5 * math.pi))) - _PLAY_OF_FLESH
    else:
        stray = splay - joint.splay - joint.splay_gain * math.sin(flexion)
        outside = math.hypot(stray, pronation if joint.hinge else 0.0) - max(3.0 * joint.spread, _LEAST_PLAY)
    if not joint.anatomical:
        return outside
    out_of_range = max(flexion - _MAX_FLEXION, -flexion - _OVERSTRETCH, abs(pronation) - _MAX_PRONATION)
    return max(outside, out_of_range)


@kernel
def moving_together(upper_tilting: Any, fore_tilting: Any, upper_turning: Any, fore_turning: Any) -> Any:
    """From 0 to 1: how clearly two segments tilt as one, judged by rates that need no heading.

    The arguments are the horizontal and the vertical parts of their rates, as numbers or arrays.
    """
    unlike = (upper_tilting - fore_tilting) ** 2 + (upper_turning - fore_turning) ** 2
    speed = upper_tilting**2 + upper_turning**2 + 1e-9
    return np.exp(-unlike / (_ALIKE**2 * speed)) * np.minimum(upper_tilting * fore_tilting / _BRISK**2, 1.0)
