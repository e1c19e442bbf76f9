"""Calibration from a recorded motion."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np

from ..._arrays import Array
from ..._errors import InputError
from ...sensors._samples import Samples
from .._calibration import ArmCalibration, frame_from_axes
from .._kinematics import side_sign
from .._ticks import collect_ticks
from . import _anatomy as anatomy
from ._axis_fit import HEADINGS, AxisFit, AxisPrior, Solution, axis_sigmas, near_axis
from ._motion import Knots, Motion, mean_angle, most_telling, motion_from_ticks, wrapped
from ._poses import Pose, angle, candidate_poses, given_poses, in_routine_order, rows_at
from ._search import best_headings, starts_from_poses, starts_without_poses, swapped
from ._verdict import Exercise, cross_centre, exercise_in, require_certainty, require_exercise, require_tilt

_LEAST_DURATION = 5.0  # s
_SEARCH_ROWS = 300
_POSE_CANDIDATES = 4
_POSE_SIGMA, _POSE_LIMIT = math.radians(12.0), math.radians(35.0)
_SOFT_POSE_SIGMA = math.radians(3.0)
_COST = attrgetter("cost")
_CONTRADICTION = 8.0  # of log-likelihood
_CLEAR_OFFSET = math.radians(20.0)  # from north; soft tissue alone can suggest less
_FIRM_NORTH = math.radians(12.0)
_MANY_STROKES = 16
_STRAIGHT = math.radians(20.0)
_DECISIVE_COST = 2.0  # per second of motion
_ALONG_THE_LIMB, _LEAST_LEVER = math.radians(35.0), 0.08
_HINGE_SPREAD = math.radians(7.0)
_CROSS_STRAY = math.radians(10.0)
_LEAST_SPREAD, _SPREAD_ON_FLESH = math.radians(1.5), math.radians(9.0)
_NORTH_LIMIT, _NORTH_SIGMAS = math.radians(45.0), (math.radians(4.0), math.radians(25.0))
_LEVER_NOISE = (0.04, 0.15)  # below the first it is luck; above the second the axes do not meet in a point


def calibrate_arm(
    samples: Samples | Iterable[Samples],
    *,
    side: str | None = None,
    hanging: float | None = None,
    bent: float | None = None,
    use_mag: bool = True,
) -> ArmCalibration:
    """Find how the sensors sit, from samples or blocks such as `ArmSensors.orient` returns.

    With a `side`, `hanging` and `bent` are the times of the two poses, which are looked for if not given.
    Without one the result is a general two-axis joint or a hinge. Set `use_mag` false when the orientations
    come without a magnetometer. Raises InputError, naming what is missing, if the motion does not suffice.
    """
    if side is not None:
        side_sign(side)
    if (hanging is None) != (bent is None):
        raise InputError("give the times of both the hanging and the bent pose, or of neither")
    if side is None and hanging is not None:
        raise InputError("the poses need a side, left or right")
    ticks = collect_ticks([samples] if isinstance(samples, Samples) else samples)
    return calibrate_ticks(ticks, side, None if hanging is None or bent is None else (hanging, bent), use_mag)


def calibrate_ticks(
    ticks: Array, side: str | None, pose_times: tuple[float, float] | None, use_mag: bool
) -> ArmCalibration:
    motion = motion_from_ticks(ticks)
    if motion.dt.sum() < _LEAST_DURATION:
        raise InputError(
            f"the upper_arm and forearm sensors have only {motion.dt.sum():.1f} s of usable samples at the "
            "same times: record for half a minute, with both on one clock"
        )
    north = 0.0 if use_mag else None
    if side is None:
        return _general_joint(most_telling(motion, np.empty(0, int)), north)
    candidates = [given_poses(motion, *pose_times)] if pose_times else candidate_poses(motion)
    refusals = []
    for poses in candidates[:_POSE_CANDIDATES]:
        likely = pose_times or in_routine_order(motion, *poses)
        needed = np.concatenate([rows_at(motion, pose.t) for pose in poses])
        try:
            calibration = _elbow(most_telling(motion, needed), side, *poses, north)
            if likely or _lies_along_forearm(calibration):
                return calibration
        except InputError as refusal:
            refusals += [refusal] if likely else []
    if refusals:
        raise refusals[0]
    raise InputError(
        "found no hanging and bent pose: hold the arm straight down, then with the elbow at 90° and the "
        "thumb up, for two seconds each, or give their times"
    )


def _search(
    motion: Motion, starts: Callable[[AxisFit], list[Solution]], **options: Any
) -> tuple[AxisFit, Solution]:
    """The best of several starts, on a thinned copy of the motion."""
    knots = Knots.spanning(motion)
    fit = AxisFit(motion.thinned(_SEARCH_ROWS + 10 * len(knots.t)), knots, **options)
    best = min((fit.solve(start, 8) for start in starts(fit)), key=_COST)
    return fit, min(fit.solve(best, 8), fit.solve(best_headings(fit, best), 8), key=_COST)


def _best_fit(
    motion: Motion, starts: Callable[[AxisFit], list[Solution]], north: float | None, **options: Any
) -> tuple[AxisFit, Solution]:
    """Fit with and without north, and keep it unless the motion clearly contradicts it."""
    rough, solution = _search(motion, starts, **options)
    if north is not None:
        offset = np.median(np.abs(wrapped(rough.knot_weights @ solution.headings - rough.motion.north)))
        sigma = math.sqrt(np.median(np.diag(solution.covariance)[HEADINGS]))
        rough, found = _search(motion, starts, north=north, **options)
        found = min(found, rough.solve(solution, 8), key=_COST)
        if offset > max(_NORTH_LIMIT, 3.0 * sigma) and found.cost > solution.cost + _CONTRADICTION:
            north = None
        else:
            solution, offset = found, _north_offset(rough, found)
            north = offset if abs(offset) > _CLEAR_OFFSET else north
    fit = AxisFit(motion, rough.knots, north=north, **options)
    return fit, fit.solve(solution, 25)


def _north_offset(fit: AxisFit, solution: Solution) -> float:
    return float(np.median(wrapped(fit.knot_weights @ solution.headings - fit.motion.north)))


def _fit_with_poses(
    motion: Motion, hanging: Pose, bent: Pose, north: float | None
) -> tuple[AxisFit, Solution, float]:
    """Fit as if the joint were rigid; the residual shows how soft it is, and so how much the poses count."""
    priors = [
        AxisPrior(0, hanging.upper_up, _POSE_SIGMA),
        AxisPrior(1, bent.fore_up, _POSE_SIGMA),
        *near_axis(1, hanging.fore_up, _POSE_SIGMA),
    ]
    starts = partial(starts_from_poses, upper_up=hanging.upper_up, fore_up=hanging.fore_up)
    fit, solution = _best_fit(motion, starts, north, priors=priors, upper_up=hanging.upper_up)
    softness = anatomy.limb_softness(solution.scales)
    if not softness:
        return fit, solution, softness
    # The hanging pose is now the better guide to the first axis's tilt. It would only bias the second.
    priors = [AxisPrior(0, hanging.upper_up, _POSE_SIGMA + softness * (_SOFT_POSE_SIGMA - _POSE_SIGMA))]
    fit = AxisFit(
        motion, fit.knots, north=fit.north, priors=priors, softness=softness, upper_up=hanging.upper_up
    )
    return fit, fit.solve(solution, 15), softness


def _elbow(motion: Motion, side: str, hanging: Pose, bent: Pose, north: float | None) -> ArmCalibration:
    sign = side_sign(side)
    fit, solution, softness = _fit_with_poses(motion, hanging, bent, north)
    relative, bent_rows = motion.relative(fit.knot_weights @ solution.headings), rows_at(motion, bent.t)
    left, forearm_axis = solution.first, solution.second
    forearm_axes = relative @ forearm_axis
    long_axis = anatomy.hanging_long_axis(hanging.upper_up, left, sign, softness)
    splay = sign * anatomy.TYPICAL_CARRYING
    upper = anatomy.upper_arm_frame(long_axis, left, forearm_axes, motion.activity, splay, softness)
    fore = frame_from_axes(forearm_axis, y=(upper[:, 1] @ relative[bent_rows]).mean(axis=0))
    calibration = describe(fit, solution, upper, fore, side, softness)
    off = max(
        angle(forearm_axis, hanging.fore_up),
        abs(angle(left, hanging.upper_up) - math.pi / 2),
        abs(solution.splay),
    )
    if off > _POSE_LIMIT:
        raise InputError(
            f"the poses at {hanging.t:.2f} and {bent.t:.2f} s are {math.degrees(off):.0f}° off the axes that "
            "the motion shows: check which is hanging and which bent, and which sensor is on which segment"
        )
    if calibration.levers is not None and _lies_along(fore[:, 1], calibration.levers[1]):
        raise InputError(
            f"the forearm is not hanging at {hanging.t:.2f} s, but lies palm up or down: check the poses"
        )
    calibration = replace(calibration, pose_times=(float(hanging.t), float(bent.t)))
    return _with_trunk(calibration, motion[rows_at(motion, hanging.t)], motion[bent_rows])


def _with_trunk(calibration: ArmCalibration, hanging: Motion, bent: Motion) -> ArmCalibration:
    """Forward is where the elbow bends to in the bent pose; the torso is upright in the hanging one."""
    forward = (bent.upper @ calibration.upper_arm_frame[:, 0]) * [1.0, 1.0, 0.0]
    facing = mean_angle(np.arctan2(forward[:, 1], forward[:, 0]) + bent.upper_correction)
    if np.isnan(hanging.torso).any() or np.isnan(bent.torso).any():
        return replace(calibration, facing=facing)
    torso = frame_from_axes(hanging.torso[:, 2].sum(axis=0), x=np.einsum("nij,ni->j", bent.torso, forward))
    return replace(calibration, facing=facing, torso_up=torso[:, 2], torso_forward=torso[:, 0])


def _general_joint(motion: Motion, north: float | None) -> ArmCalibration:
    fit, solution = _best_fit(motion, starts_without_poses, north, hinge=True)
    is_hinge = _spread(fit, _centred(fit, solution)[2]) < _HINGE_SPREAD
    if not is_hinge:
        fit, solution = _best_fit(motion, starts_without_poses, north)
    softness = anatomy.joint_softness(solution.scales)
    if not is_hinge:
        fit = AxisFit(motion, fit.knots, north=fit.north, softness=softness)
        solution = _unswapped(fit, fit.solve(solution, 15))
    upper, fore, _ = _centred(fit, solution)
    return describe(fit, solution, upper, fore, None, softness)


def _centred(fit: AxisFit, solution: Solution) -> tuple[Array, Array, Array]:
    relative = fit.motion.relative(fit.knot_weights @ solution.headings)
    upper, fore = anatomy.centred_frames(relative, solution.first, solution.second, fit.hinge)
    return upper, fore, anatomy.joint_angles(relative, upper, fore)


def _unswapped(fit: AxisFit, solution: Solution) -> Solution:
    """Choose between a solution and its swapped twin, which one-at-a-time movements cannot tell apart."""
    motion = fit.motion
    row, _ = cross_centre(_centred(fit, solution)[2], fit.activity)
    twin = fit.solve(swapped(motion, fit.knot_weights @ solution.headings, solution, row), 15)
    best = min(solution, twin, key=_COST)
    require_exercise(_exercise(motion, _centred(fit, best)[2], best, None))
    distinct = abs(solution.second @ twin.second) < math.cos(_ALONG_THE_LIMB)
    rivals = [solution, twin] if distinct else [best]
    if all(cross_centre(_centred(fit, rival)[2], fit.activity)[1] > _CROSS_STRAY for rival in rivals):
        return best
    if abs(solution.cost - twin.cost) > _DECISIVE_COST * fit.activity.sum():
        return best
    # A forearm turns about its own length, and the accelerations show where that points.
    lengthwise = [rival for rival in rivals if _lies_along(rival.second, rival.levers[3:])]
    if len(lengthwise) != 1:
        raise InputError(
            "the two axes were only moved one at a time, so they could be swapped: move both together, "
            "or give a side and hold the two poses"
        )
    return lengthwise[0]


def _lies_along_forearm(calibration: ArmCalibration) -> bool:
    return calibration.levers is not None and _lies_along(calibration.pronation_axis, calibration.levers[1])


def _lies_along(axis: Array, lever: Array) -> bool:
    length = float(np.linalg.norm(lever))
    return length > _LEAST_LEVER and abs(lever @ axis) > length * math.cos(_ALONG_THE_LIMB)


def _exercise(motion: Motion, angles: Array, solution: Solution, side: str | None) -> Exercise:
    """A general joint may be a machine's, whose base cannot be asked to keep as quiet as a shoulder."""
    softness = anatomy.limb_softness(solution.scales)
    lenient = exercise_in(motion, angles, 0.6 * softness)
    if side is None and min(lenient.strokes) >= _MANY_STROKES:
        return lenient
    return exercise_in(motion, angles, softness)


def _carrying(angles: Array, weights: Array, side: str | None, softness: float) -> tuple[float, float]:
    """The carrying angle with the elbow straight, and on flesh what bending to 90° adds to it."""
    carrying, bend = side_sign(side or "right") * angles[2], np.sin(angles[0])
    mean, straight = np.average(carrying, weights=weights), np.abs(angles[0]) < _STRAIGHT
    if side is None or not straight.any():
        return float(mean), 0.0
    base = mean + softness * (np.average(carrying[straight], weights=weights[straight]) - mean)
    return float(base), float((weights * bend) @ (carrying - base) / (weights @ bend**2))


def _spread(fit: AxisFit, angles: Array) -> float:
    _, pronation, splay = angles
    weights = fit.motion.activity
    squared = splay**2 + pronation**2 if fit.hinge else (splay - np.average(splay, weights=weights)) ** 2
    return math.sqrt(np.average(squared, weights=weights))


def describe(
    fit: AxisFit, solution: Solution, upper: Array, fore: Array, side: str | None, softness: float
) -> ArmCalibration:
    """The calibration for two segment frames, if the motion bears it out."""
    motion, heading = fit.motion, fit.knot_weights @ solution.headings
    angles = anatomy.joint_angles(motion.relative(heading), upper, fore)
    exercise, spread = _exercise(motion, angles, solution, side), _spread(fit, angles)
    if not fit.hinge or exercise.lacks(0):
        require_exercise(exercise)
    north = _shared_north(fit, heading)
    if not fit.hinge and (north is None or north[1] > _FIRM_NORTH):
        require_tilt(motion)
    # A hinge on a base that never tilts has a right angle of flexion wherever its first axis is put.
    require_certainty(max(axis_sigmas(solution)[fit.hinge :]), spread)
    carrying, gain = (0.0, 0.0) if fit.hinge else _carrying(angles, motion.activity, side, softness)
    lever_noise = solution.scales.get("lever", math.inf)
    has_levers = lever_noise < _LEVER_NOISE[1]
    return ArmCalibration(
        side,
        fit.hinge,
        flexion_axis=-upper[:, 1],
        upper_arm_axis=upper[:, 2],
        pronation_axis=fore[:, 2],
        thumb_axis=fore[:, 0],
        carrying=carrying,
        carrying_gain=gain,
        spread=max(spread, _LEAST_SPREAD, softness * _SPREAD_ON_FLESH if side else 0.0),
        softness=softness,
        axis_sigmas=axis_sigmas(solution),
        ranges=exercise.ranges,
        north=north,
        levers=solution.levers.reshape(2, 3) if has_levers else None,
        lever_noise=max(lever_noise, _LEVER_NOISE[0]) if has_levers else 0.0,
    )


def _shared_north(fit: AxisFit, heading: Array) -> tuple[float, float] | None:
    """The mean and σ of the disagreement between the sensors' reported headings, if it is small."""
    if fit.north is None:
        return None
    disagreement = wrapped(heading - fit.motion.north)
    offset = float(np.median(disagreement))
    scatter = 1.5 * float(np.median(np.abs(wrapped(disagreement - offset))))
    sigma = math.hypot(scatter, 0.3 * offset)  # a field that disagrees much also varies from place to place
    if abs(offset) > _NORTH_LIMIT or sigma > _NORTH_SIGMAS[1]:
        return None
    return offset, max(sigma, _NORTH_SIGMAS[0])
