"""Refinement of a calibration from the motion that a tracker has seen."""

import math
from dataclasses import replace

import numpy as np

from ..._arrays import Array
from ..._errors import InputError
from .._calibration import ArmCalibration, frame_from_axes, on_flesh
from .._kinematics import side_sign
from ._axis_fit import AxisFit, Solution, near_axis
from ._describe import describe, require_movement
from ._flesh import mean_turning_axis, middle_line, turning_axis
from ._frames import frame_about_y
from ._motion import Knots, motion_from_ticks
from ._poses import angle

_LEAST_DURATION = 15.0  # s
_CREEP = math.radians(3.0)  # how far a strap is expected to have moved
_MAX_CHANGE = math.radians(20.0)  # more is a slip, and spoils the zeros
_REFINED = ("flexion_axis", "upper_arm_axis", "pronation_axis", "thumb_axis", "axis_sigmas", "ranges")


def refine(calibration: ArmCalibration, ticks: Array) -> ArmCalibration:
    """Fit the axes again, near the old ones. The zeros, which only the poses can give, are carried over."""
    motion = motion_from_ticks(ticks)
    motion = motion[np.isfinite(motion.tracked_heading)]
    if motion.dt.sum() < _LEAST_DURATION:
        raise InputError(f"only {motion.dt.sum():.0f} s of motion have been tracked so far")
    upper, fore = calibration.upper_arm_frame, calibration.forearm_frame
    sign, flesh = side_sign(calibration.side or "right"), on_flesh(calibration)
    first, second = upper[:, 1], turning_axis(fore, sign) if flesh else fore[:, 1 if calibration.hinge else 2]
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
    solution = fit.solve(Solution(first, second, headings, sign * calibration.carrying), 25)

    if flesh:  # the upper arm's twist comes from the forearm, and its long axis from the poses
        fore = middle_line(
            mean_turning_axis(motion, fit.knot_weights @ solution.headings, solution.second), fore[:, 0], sign
        )
    elif calibration.hinge:
        upper, fore = frame_about_y(solution.first, upper[:, 2]), frame_about_y(solution.second, fore[:, 2])
    else:
        upper, fore = (
            frame_about_y(solution.first, upper[:, 2]),
            frame_from_axes(solution.second, x=fore[:, 0]),
        )
    refined = require_movement(
        describe(fit, solution, upper, fore, calibration.side, calibration.softness), motion
    )
    change = max(angle(upper[:, 1], first), angle(solution.second, second))
    if change > _MAX_CHANGE:
        raise InputError(f"an axis has moved by {math.degrees(change):.0f}°: calibrate again with the poses")
    return replace(calibration, **{name: getattr(refined, name) for name in _REFINED})
