"""An arm with a side, from its two poses and its motion."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from ..._arrays import Array
from ..._errors import InputError
from .._calibration import FLESH, ArmCalibration, frame_from_axes
from .._kinematics import side_sign
from . import _flesh
from ._axis_fit import NORTH_SIGMA, AxisFit, AxisPrior, Solution, near_axis
from ._best_fit import best_fit, lies_along
from ._describe import MAX_LEVER_NOISE, describe, limb_softness
from ._frames import frame_about_y
from ._mirror import require_one_up
from ._motion import Motion, mean_angle, turned, unit
from ._poses import Pose, angle, rows_at
from ._search import starts_from_poses

_POSE_SIGMA = math.radians(12.0)  # how well people hold a pose
_POSE_LIMIT = math.radians(35.0)  # three times that: it was another pose
_ENOUGH_TOGETHER = 1.0  # s of raising the arm as one, which then shows the heading as well as north does
_COHERENT = 0.8  # the mean cosine of those moments about one offset from north
_NORTH_AGREES = math.radians(20.0)  # twice the most by which the raised arm has missed the heading
_NORTH_HELD = math.radians(0.1)  # a σ that leaves the fit no say


def elbow(
    motion: Motion, side: str, hanging: Pose, bent: Pose, north: float | None
) -> tuple[ArmCalibration, Array]:
    """The calibration, and the heading in each row."""
    sign, bent_rows = side_sign(side), rows_at(motion, bent.t)
    require_one_up(motion, partial(_cost_without_north, hanging, bent))
    fit, solution = _fit_as_rigid(motion, hanging, bent, north)
    softness = limb_softness(solution)
    if softness >= FLESH:
        fit, solution = _fit_on_flesh(fit, solution, hanging, north, softness)
    heading = fit.knot_weights @ solution.headings
    relative = motion.relative(heading)
    if softness >= FLESH:
        turning_axis = _flesh.mean_turning_axis(motion, heading, solution.second)
        fore_axis = _flesh.middle_line(turning_axis, bent.fore_up, sign)[:, 2]
        axes = relative @ fore_axis
        upper = _flesh.upper_arm_frame(hanging, bent, axes, axes[bent_rows].mean(axis=0), sign)
    else:
        upper, fore_axis = frame_about_y(solution.first, hanging.upper_up), solution.second
    fore = frame_from_axes(fore_axis, y=(upper[:, 1] @ relative[bent_rows]).mean(axis=0))
    calibration = describe(fit, solution, upper, fore, side, softness)
    _require_poses(calibration, solution, hanging, bent)
    # Forward is where the elbow bends to in the bent pose: on flesh, where the forearm then points.
    forward = (motion.upper[bent_rows] @ upper[:, 0]) * [1.0, 1.0, 0.0]
    if softness >= FLESH:
        forward = -(turned(motion.fore, heading)[bent_rows] @ fore[:, 2]) * [1.0, 1.0, 0.0]
    calibration = _with_trunk(calibration, motion[rows_at(motion, hanging.t)], motion[bent_rows], forward)
    left = trunk_in(motion, calibration)[:, :, 1]
    outwards = np.arcsin(sign * np.einsum("ni,ni->n", left, motion.upper @ upper[:, 2]).clip(-1.0, 1.0))
    reach = float(np.nanpercentile(outwards, [1, 99]).sum())
    return replace(calibration, pose_times=(float(hanging.t), float(bent.t)), outward_reach=reach), heading


def _fit_as_rigid(motion: Motion, hanging: Pose, bent: Pose, north: float | None) -> tuple[AxisFit, Solution]:
    """Its residuals show whether the joint is."""
    priors = [
        AxisPrior(0, hanging.upper_up, _POSE_SIGMA),
        AxisPrior(1, bent.fore_up, _POSE_SIGMA),
        *near_axis(1, hanging.fore_up, _POSE_SIGMA),
    ]
    starts = partial(starts_from_poses, upper_up=hanging.upper_up, fore_up=hanging.fore_up)
    return best_fit(motion, starts, north, priors=priors, upper_up=hanging.upper_up)


def _cost_without_north(hanging: Pose, bent: Pose, motion: Motion, fore_up: float) -> float:
    hanging, bent = (pose._replace(fore_up=fore_up * pose.fore_up) for pose in (hanging, bent))
    return _fit_as_rigid(motion, hanging, bent, None)[1].cost


def _fit_on_flesh(
    rigid: AxisFit, start: Solution, hanging: Pose, north: float | None, softness: float
) -> tuple[AxisFit, Solution]:
    """Flesh that twists looks like a change of heading. Unless accelerations show the heading, it is taken
    from the moments when the arm is raised as one, and from north if the two agree.
    """
    motion, north_sigma = rigid.motion, NORTH_SIGMA
    together = motion.together * np.exp(-1j * motion.north)
    seconds, offset = float(np.abs(together).sum()), float(np.angle(together.sum()))
    if start.scales.get("lever", math.inf) < MAX_LEVER_NOISE:
        north = rigid.north
    else:
        agrees = abs(offset) < _NORTH_AGREES and abs(together.sum()) > _COHERENT * seconds
        if north is not None and (agrees or (seconds < _ENOUGH_TOGETHER and rigid.north is not None)):
            north, north_sigma = 0.5 * offset * min(seconds / _ENOUGH_TOGETHER, 1.0) * agrees, _NORTH_HELD
            start = _with_headings(rigid, start, motion.north + north)
        elif seconds > _ENOUGH_TOGETHER:
            by_stretch = np.array([motion.together[motion.stretch == s].sum() for s in rigid.knots.stretch])
            north, start = None, _with_headings(rigid, start, rigid.knot_weights @ np.angle(by_stretch))
        else:
            north = None
    # The hanging pose is the better guide to the first axis's tilt. It would only bias the second.
    fit = AxisFit(
        motion,
        rigid.knots,
        north=north,
        north_sigma=north_sigma,
        priors=[AxisPrior(0, hanging.upper_up, 0.25 * _POSE_SIGMA)],
        softness=softness,
        upper_up=hanging.upper_up,
    )
    return fit, fit.solve(start, 20)


def _with_headings(fit: AxisFit, start: Solution, heading: Array) -> Solution:
    """`start` moved to other headings, given row by row. The first axis turns with them."""
    motion, weights = fit.motion, fit.knot_weights
    change = heading - weights @ start.headings
    first = np.einsum(
        "n,nji,nj->i", motion.activity, motion.upper, turned(motion.upper @ start.first, change)
    )
    return replace(start, first=unit(first), headings=np.unwrap(np.angle(weights.T @ np.exp(1j * heading))))


def _require_poses(calibration: ArmCalibration, solution: Solution, hanging: Pose, bent: Pose) -> None:
    off = max(
        angle(solution.second, hanging.fore_up),
        abs(angle(solution.first, hanging.upper_up) - math.pi / 2),
        abs(solution.splay),
    )
    if off > _POSE_LIMIT:
        raise InputError(
            f"the poses at {hanging.t:.2f} and {bent.t:.2f} s are {math.degrees(off):.0f}° off the axes that "
            "the motion shows: check which is hanging and which bent, and which sensor is on which segment"
        )
    if calibration.levers is not None and lies_along(calibration.forearm_frame[:, 1], calibration.levers[1]):
        raise InputError(
            f"the forearm is not hanging at {hanging.t:.2f} s, but lies palm up or down: check the poses"
        )


def _with_trunk(calibration: ArmCalibration, hanging: Motion, bent: Motion, forward: Array) -> ArmCalibration:
    """The torso is upright in the hanging pose."""
    bearing = np.arctan2(forward[:, 1], forward[:, 0])
    calibration = replace(calibration, facing=mean_angle(bearing + bent.upper_correction))
    if np.isnan(hanging.torso).any() or np.isnan(bent.torso).any():
        return calibration
    if bent.torso_is_pose.any():
        own_bearing = np.arctan2(bent.torso[:, 1, 0], bent.torso[:, 0, 0])
        return replace(calibration, robot_heading=mean_angle(bearing - own_bearing))
    torso = frame_from_axes(hanging.torso[:, 2].sum(axis=0), x=np.einsum("nij,ni->j", bent.torso, forward))
    return replace(
        calibration,
        torso_up=torso[:, 2],
        torso_forward=torso[:, 0],
        torso_has_north=bool(bent.torso_has_north.all()),
    )


def trunk_in(motion: Motion, calibration: ArmCalibration) -> Array:
    """Row by row, the trunk's axes in the upper arm's steady frame."""
    if calibration.robot_heading is not None:
        return turned(motion.torso, np.full(len(motion), calibration.robot_heading))
    if calibration.torso_up is not None:
        return motion.torso @ calibration._torso_frame
    return turned(np.tile(np.eye(3), (len(motion), 1, 1)), calibration.facing - motion.upper_correction)
