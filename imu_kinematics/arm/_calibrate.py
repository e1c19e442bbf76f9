"""Calibration from a recorded motion."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from .._arrays import Array
from .._errors import InputError
from ..sensors._samples import Samples
from . import _anatomy as anatomy
from ._axis_fit import AxisFit, AxisPrior, Solution, axis_sigmas, near_axis
from ._calibration import ArmCalibration, frame_from_axes
from ._kinematics import side_sign
from ._motion import Knots, Motion, mean_angle, most_telling, motion_from_ticks, unit, wrapped
from ._poses import Pose, angle, candidate_poses, given_poses, rows_at
from ._search import best_headings, starts_from_poses, starts_without_poses, swapped
from ._ticks import collect_ticks
from ._verdict import cross_centre, exercise_in, require_certainty, require_exercise

_LEAST_DURATION = 5.0  # s
_SEARCH_ROWS = 300
_POSE_CANDIDATES = 4
_POSE_SIGMA, _POSE_LIMIT = math.radians(12.0), math.radians(35.0)
_HINGE_SPREAD = math.radians(7.0)
_CROSS_STRAY = math.radians(10.0)
_LEAST_SPREAD, _SPREAD_ON_FLESH = math.radians(1.5), math.radians(9.0)
_NORTH_LIMIT, _NORTH_SIGMAS = math.radians(45.0), (math.radians(5.0), math.radians(25.0))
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
        needed = np.concatenate([rows_at(motion, pose.t) for pose in poses])
        try:
            return _elbow(most_telling(motion, needed), side, *poses, north)
        except InputError as refusal:
            refusals.append(refusal)
    if refusals:
        raise refusals[0]
    raise InputError(
        "found no hanging and bent pose: hold the arm straight down, then with the elbow at 90° and the "
        "thumb up, for two seconds each, or give their times"
    )


def _best_fit(
    motion: Motion,
    starts: Callable[[AxisFit], list[Solution]],
    north: float | None,
    *,
    hinge: bool = False,
    priors: Sequence[AxisPrior] = (),
    forward: Callable[[Solution], Array] | None = None,
) -> tuple[AxisFit, Solution]:
    """Search on a thinned copy of the motion, then finish the best start on all of it."""
    knots = Knots.spanning(motion)
    rough = AxisFit(
        motion.thinned(_SEARCH_ROWS + 10 * len(knots.t)), knots, hinge=hinge, north=north, priors=priors
    )
    best = min((rough.solve(start, 8) for start in starts(rough)), key=lambda solution: solution.cost)
    again = rough.solve(best_headings(rough, best, forward(best) if forward else None), 8)
    fit = AxisFit(motion, knots, hinge=hinge, north=north, priors=priors)
    return fit, fit.solve(min(best, again, key=lambda solution: solution.cost), 25)


def _elbow(motion: Motion, side: str, hanging: Pose, bent: Pose, north: float | None) -> ArmCalibration:
    sign = side_sign(side)
    priors = [
        AxisPrior(0, hanging.upper_up, _POSE_SIGMA),
        AxisPrior(1, bent.fore_up, _POSE_SIGMA),
        *near_axis(1, hanging.fore_up, _POSE_SIGMA),
    ]
    fit, solution = _best_fit(
        motion,
        lambda rough: starts_from_poses(rough, hanging.upper_up, hanging.fore_up, sign * math.radians(8.0)),
        north,
        priors=priors,
        forward=lambda found: unit(np.cross(found.first, hanging.upper_up)),
    )
    relative, bent_rows = motion.relative(fit.knot_weights @ solution.headings), rows_at(motion, bent.t)
    forearm_axis = solution.second * math.copysign(1.0, solution.second @ hanging.fore_up)
    forearm_axes = relative @ forearm_axis
    bending = np.cross(forearm_axes[bent_rows].mean(axis=0), hanging.upper_up)
    left = solution.first * math.copysign(1.0, solution.first @ bending)

    softness = anatomy.softness_of(solution.scales["joint"])
    long_axis = anatomy.hanging_long_axis(hanging.upper_up, left, sign, softness)
    splay = sign * anatomy.TYPICAL_CARRYING
    upper = anatomy.upper_arm_frame(long_axis, left, forearm_axes, motion.activity, splay, softness)
    fore = frame_from_axes(forearm_axis, y=(upper[:, 1] @ relative[bent_rows]).mean(axis=0))
    calibration = describe(fit, solution, upper, fore, side, softness)
    off = max(angle(forearm_axis, hanging.fore_up), abs(angle(left, hanging.upper_up) - math.pi / 2))
    if off > _POSE_LIMIT:
        raise InputError(
            f"the poses at {hanging.t:.2f} and {bent.t:.2f} s are {math.degrees(off):.0f}° off the axes that "
            "the motion shows: check which is hanging and which bent, and which sensor is on which segment"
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
    if _spread(fit, _centred(fit, solution)[2]) > _HINGE_SPREAD:
        fit, solution = _best_fit(motion, starts_without_poses, north)
        solution = _unswapped(fit, solution)
    upper, fore, _ = _centred(fit, solution)
    softness = anatomy.softness_of(solution.scales["joint"] / 2)
    return describe(fit, solution, upper, fore, None, softness)


def _centred(fit: AxisFit, solution: Solution) -> tuple[Array, Array, Array]:
    relative = fit.motion.relative(fit.knot_weights @ solution.headings)
    upper, fore = anatomy.centred_frames(relative, solution.first, solution.second, fit.hinge)
    return upper, fore, anatomy.joint_angles(relative, upper, fore)


def _unswapped(fit: AxisFit, solution: Solution) -> Solution:
    """Choose between a solution and its swapped twin, which one-at-a-time movements cannot tell apart."""
    angles = _centred(fit, solution)[2]
    row, stray = cross_centre(angles, fit.motion.activity)
    twin = fit.solve(swapped(fit.motion, fit.knot_weights @ solution.headings, solution, row), 15)
    if twin.cost < solution.cost:
        solution, twin = twin, solution
        angles = _centred(fit, solution)[2]
        stray = cross_centre(angles, fit.motion.activity)[1]
    require_exercise(exercise_in(fit.motion, angles, anatomy.softness_of(solution.scales["joint"] / 2)))
    if stray < _CROSS_STRAY:
        raise InputError(
            "the two axes were only moved one at a time, so they could be swapped: move both together, "
            "or give a side and hold the two poses"
        )
    return solution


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
    exercise, spread = exercise_in(motion, angles, softness), _spread(fit, angles)
    if not fit.hinge or exercise.lacks(0):
        require_exercise(exercise)
    require_certainty(axis_sigmas(solution), spread)
    splay = 0.0 if fit.hinge else float(np.average(angles[2], weights=motion.activity))
    lever_noise = solution.scales.get("lever", math.inf)
    has_levers = lever_noise < _LEVER_NOISE[1]
    return ArmCalibration(
        side,
        fit.hinge,
        flexion_axis=-upper[:, 1],
        upper_arm_axis=upper[:, 2],
        pronation_axis=fore[:, 2],
        thumb_axis=fore[:, 0],
        carrying=side_sign(side or "right") * splay,
        spread=max(spread, _LEAST_SPREAD, softness * _SPREAD_ON_FLESH if side else 0.0),
        softness=softness,
        axis_sigmas=axis_sigmas(solution),
        ranges=exercise.ranges,
        north=_shared_north(fit, heading),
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
