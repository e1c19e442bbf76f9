"""A two-axis joint or a hinge, from motion alone."""

import math

import numpy as np

from ..._arrays import Array
from ..._errors import InputError
from .._calibration import ArmCalibration
from ._axis_fit import AxisFit, Solution
from ._best_fit import are_parallel, best_fit, cost_of, lies_along
from ._describe import describe, require_movement, spread_of
from ._frames import angles_between, centred_frames
from ._motion import Motion
from ._search import starts_without_poses, swapped
from ._verdict import cross_centre

_HINGE_SPREAD = math.radians(7.0)  # up to it, a second axis is only play
_SOFT_HINGE_SPREAD = math.radians(10.0)  # and up to this, if no second axis can be found, as in a knee
_SOFT_JOINT = np.radians([2.0, 4.0])  # the joint residual's scale: loose mounts shake, but only flesh wanders
_CROSS_STRAY = math.radians(10.0)  # from moving one axis at a time
_DECISIVE_COST = 2.0  # of log-likelihood per second of motion


def general_joint(motion: Motion, north: float | None) -> tuple[ArmCalibration, Array]:
    """The calibration, and the heading in each row."""
    as_hinge = best_fit(motion, starts_without_poses, north, hinge=True)
    hinge_spread = spread_of(as_hinge[0], _centred(*as_hinge)[2])
    if hinge_spread >= _HINGE_SPREAD:
        fit, solution = best_fit(motion, starts_without_poses, north)
        fit = AxisFit(motion, fit.knots, north=fit.north, softness=(softness := _softness(solution)))
        try:
            return _judged(fit, _unswapped(fit, fit.solve(solution, 15), softness), softness)
        except InputError:
            if hinge_spread > _SOFT_HINGE_SPREAD:
                raise
    return _judged(*as_hinge, _softness(as_hinge[1]))


def _softness(solution: Solution) -> float:
    return float(np.interp(solution.scales["joint"], _SOFT_JOINT, [0.0, 1.0]))


def _judged(fit: AxisFit, solution: Solution, softness: float) -> tuple[ArmCalibration, Array]:
    found = describe(fit, solution, *_centred(fit, solution)[:2], None, softness)
    return require_movement(found, fit.motion), fit.knot_weights @ solution.headings


def _centred(fit: AxisFit, solution: Solution) -> tuple[Array, Array, Array]:
    relative = fit.motion.relative(fit.knot_weights @ solution.headings)
    upper, fore = centred_frames(relative, solution.first, solution.second, fit.hinge)
    return upper, fore, angles_between(relative, upper, fore)


def _unswapped(fit: AxisFit, solution: Solution, softness: float) -> Solution:
    """Choose between a solution and its swapped twin, which one-at-a-time movements cannot tell apart."""
    motion = fit.motion
    row, _ = cross_centre(_centred(fit, solution)[2], fit.activity)
    twin = fit.solve(swapped(motion, fit.knot_weights @ solution.headings, solution, row), 15)
    best = min(solution, twin, key=cost_of)
    _judged(fit, best, softness)  # missing movement is the better explanation
    rivals = [best] if are_parallel(solution.second, twin.second) else [solution, twin]
    if all(cross_centre(_centred(fit, rival)[2], fit.activity)[1] > _CROSS_STRAY for rival in rivals):
        return best
    if abs(solution.cost - twin.cost) > _DECISIVE_COST * fit.activity.sum():
        return best
    # A forearm turns about its own length, and the accelerations show where that points.
    lengthwise = [rival for rival in rivals if lies_along(rival.second, rival.levers[3:])]
    if len(lengthwise) != 1:
        raise InputError(
            "the two axes were only moved one at a time, so they could be swapped: move both together, "
            "or give a side and hold the two poses"
        )
    return lengthwise[0]
