"""Refinement of a calibration from the motion that a tracker has seen."""

import math
from dataclasses import replace

import numpy as np

from ..._arrays import Array
from ..._errors import InputError
from .._calibration import ArmCalibration, frame_from_axes
from .._kinematics import side_sign
from . import _anatomy as anatomy
from ._axis_fit import AxisFit, Solution, near_axis
from ._calibrate import describe
from ._motion import Knots, motion_from_ticks, unit
from ._poses import angle

_LEAST_DURATION = 15.0  # s
_CREEP = math.radians(3.0)  # how far a strap is expected to have moved
_MAX_CHANGE = math.radians(20.0)


def refine(calibration: ArmCalibration, ticks: Array) -> ArmCalibration:
    """Fit the axes again, near the old ones. The zeros, which only the poses can give, are carried over."""
    motion = motion_from_ticks(ticks)
    motion = motion[np.isfinite(motion.tracked_heading)]
    if motion.dt.sum() < _LEAST_DURATION:
        raise InputError(f"only {motion.dt.sum():.0f} s of motion have been tracked so far")
    upper, fore = calibration.upper_arm_frame, calibration.forearm_frame
    first, second = upper[:, 1], fore[:, 1 if calibration.hinge else 2]
    priors = [
        *near_axis(0, first, math.hypot(calibration.axis_sigmas[0], _CREEP)),
        *near_axis(1, second, math.hypot(calibration.axis_sigmas[1], _CREEP)),
    ]
    north = calibration.north[0] if calibration.north else None
    fit = AxisFit(
        motion,
        Knots.spanning(motion),
        hinge=calibration.hinge,
        north=north,
        priors=priors,
        softness=calibration.softness,
    )
    headings = np.unwrap(np.angle(fit.knot_weights.T @ np.exp(1j * motion.tracked_heading)))
    sign = side_sign(calibration.side or "right")
    solution = fit.solve(Solution(first, second, headings, sign * calibration.carrying), 25)

    forearm_axes = motion.relative(fit.knot_weights @ solution.headings) @ solution.second
    splay = sign * (calibration.carrying - calibration.carrying_gain * forearm_axes @ upper[:, 0])
    softness = calibration.softness if calibration.side else 0.0
    new_upper = anatomy.upper_arm_frame(
        upper[:, 2], solution.first, forearm_axes, motion.activity, splay, softness
    )
    # On flesh, what the arm is busy with seems to turn the sensor by a few degrees. Only more is a creep.
    share = max(1.0 - softness * _CREEP / (angle(new_upper[:, 1], first) + 1e-9), 0.0)
    new_upper = anatomy.frame_about_y(unit(first + share * (new_upper[:, 1] - first)), upper[:, 2])
    if calibration.hinge:
        new_fore = anatomy.frame_about_y(solution.second, fore[:, 2])
    else:
        new_fore = frame_from_axes(solution.second, x=fore[:, 0])
    refined = describe(fit, solution, new_upper, new_fore, calibration.side, calibration.softness)
    change = max(angle(new_upper[:, 1], first), angle(solution.second, second))
    if change > _MAX_CHANGE:
        raise InputError(f"an axis has moved by {math.degrees(change):.0f}°: calibrate again with the poses")
    kept = (
        "carrying",
        "carrying_gain",
        "spread",
        "pose_times",
        "north",
        "facing",
        "torso_up",
        "torso_forward",
    )
    return replace(refined, **{name: getattr(calibration, name) for name in kept})
