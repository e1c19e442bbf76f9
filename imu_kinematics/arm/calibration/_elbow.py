"""An arm with a side, from its movement and whatever else there is: poses, and how the sensors are placed."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._arrays import Array
from ..._errors import InputError
from .._calibration import FLESH, ArmCalibration, frame_from_axes
from .._kinematics import side_sign
from .._placement import placed_frame
from . import _flesh
from ._axis_fit import NORTH_SIGMA, AxisFit, AxisPrior, Solution, axis_sigmas, near_axis
from ._best_fit import best_fit, lies_along
from ._describe import (
    MAX_LEVER_NOISE,
    describe,
    knows_heading,
    limb_softness,
    require_movement,
    shared_north,
    unfixed_in,
)
from ._frames import frame_about_y
from ._mirror import require_one_up
from ._motion import Motion, turned, unit
from ._mountings import Evidence, arm_frames, encoder_axis
from ._poses import Pose, angle, rows_at
from ._search import best_headings, starts_from_poses
from ._trunk import trunk_in, with_trunk
from ._verdict import no_heading, require_joint

_POSE_SIGMA = math.radians(12.0)  # how well people hold a pose
_TWIST_SIGMA = math.radians(20.0)  # of a placed sensor round the upper arm
_POSE_LIMIT = math.radians(35.0)  # three times that: it was another pose
_ENOUGH_TOGETHER = 1.0  # s of raising the arm as one, which then shows the heading as well as north does
_COHERENT = 0.8  # the mean cosine of those moments about one offset from north
_NORTH_AGREES = math.radians(20.0)  # twice the most by which the raised arm has missed the heading
_NORTH_HELD = math.radians(0.1)  # a σ that leaves the fit no say


def elbow(
    motion: Motion,
    side: str,
    poses: tuple[Pose | None, Pose | None],
    north: float | None,
    placement: Mapping[str, str],
) -> tuple[ArmCalibration, Array]:
    """The calibration, and the heading in each row. It needs both poses, or both arm sensors' placement."""
    sign, (hanging, bent) = side_sign(side), poses
    placed = {name: placed_frame(name, axes, sign) for name, axes in placement.items() if name != "torso"}
    seeds = _Seeds.of(hanging, bent, placed)
    require_one_up(motion, lambda motion, up: _fit_as_rigid(motion, seeds.turned_over(up), None)[1].cost)
    fit, solution = _fit_as_rigid(motion, seeds, north)
    upper = frame_about_y(solution.first, seeds.upper_axis)
    rigid = describe(fit, solution, upper, frame_from_axes(solution.second, x=seeds.thumb), side, 0.0)
    softness = limb_softness(solution)
    # Only movement can show that it is a mechanism, and a placement is on a person.
    if softness < FLESH and (placement or unfixed_in(rigid, motion)):
        softness = 1.0
    if softness >= FLESH:
        fit, solution = _fit_on_flesh(fit, solution, seeds, north, softness)
    heading = fit.knot_weights @ solution.headings
    evidence = Evidence(motion, heading, sign, hanging, bent, placement)
    evidence.knows_heading = knows_heading(motion, shared_north(fit, solution))
    if not evidence.knows_heading and seeds.left is None:
        raise no_heading()
    if bent and softness < FLESH:
        left = (upper[:, 1] @ motion.relative(heading)[rows_at(motion, bent.t)]).mean(axis=0)
        found = require_movement(
            describe(fit, solution, upper, frame_from_axes(solution.second, y=left), side, softness), motion
        )
    else:
        found = _on_a_person(
            evidence, fit, solution, replace(rigid, softness=softness, axis_sigmas=axis_sigmas(solution))
        )
    if hanging and bent and not placed:
        _require_poses(found, solution, hanging, bent, unfixed_in(found, motion))
    found = with_trunk(found, evidence)
    if placement or unfixed_in(found, motion):  # else it is the usual routine, with the tracker's usual σ
        found = replace(found, _bases=evidence.bases)
    if hanging and bent:
        found = replace(found, pose_times=(float(hanging.t), float(bent.t)))
    if not placed:  # a placed arm on the wrong side bends backwards instead
        left = trunk_in(motion, found)[:, :, 1]
        outwards = np.arcsin(
            sign * np.einsum("ni,ni->n", left, motion.upper @ found.upper_arm_axis).clip(-1.0, 1.0)
        )
        found = replace(found, outward_reach=float(np.nanpercentile(outwards, [1, 99]).sum()))
    return found, heading


def _on_a_person(
    evidence: Evidence, fit: AxisFit, solution: Solution, rough: ArmCalibration
) -> ArmCalibration:
    unfixed, motion, heading = unfixed_in(rough, evidence.motion), evidence.motion, evidence.heading
    if 1 not in unfixed:
        evidence.turning_axis = _flesh.mean_turning_axis(motion, heading, solution.second)
        evidence.turning_sigma = rough.axis_sigmas[1]
    if evidence.placement or unfixed:
        evidence.encoder_axis = encoder_axis(motion, heading, solution.second)
    if 0 not in unfixed and solution.scales.get("lever", math.inf) < MAX_LEVER_NOISE:
        evidence.levers = solution.levers.reshape(2, 3)
    found = describe(fit, solution, *arm_frames(evidence), rough.side, rough.softness)
    require_joint(found.spread)
    return replace(found, levers=None, lever_noise=0.0) if 0 in unfixed else found


class _Seeds(NamedTuple):
    """Rough directions in the sensors' frames, for the axis fit to start from and stay near."""

    upper_axis: Array
    fore_axis: Array
    thumb: Array
    left: Array | None  # the flexion axis, which only a placement gives

    @property
    def twist_priors(self) -> list[AxisPrior]:
        return [] if self.left is None else near_axis(0, self.left, _TWIST_SIGMA)

    @classmethod
    def of(cls, hanging: Pose | None, bent: Pose | None, placed: Mapping[str, Array]) -> "_Seeds":
        upper, fore = placed.get("upper_arm"), placed.get("forearm")
        if upper is not None and fore is not None:
            return cls(upper[:, 2], fore[:, 2], fore[:, 0], upper[:, 1])
        assert hanging and bent
        return cls(hanging.upper_up, hanging.fore_up, bent.fore_up, None)

    def turned_over(self, up: float) -> "_Seeds":
        return self._replace(fore_axis=up * self.fore_axis, thumb=up * self.thumb)


def _fit_as_rigid(motion: Motion, seeds: _Seeds, north: float | None) -> tuple[AxisFit, Solution]:
    """Its residuals show whether the joint is."""
    priors = [
        AxisPrior(0, seeds.upper_axis, _POSE_SIGMA),
        AxisPrior(1, seeds.thumb, _POSE_SIGMA),
        *near_axis(1, seeds.fore_axis, _POSE_SIGMA),
        *seeds.twist_priors,
    ]

    def starts(fit: AxisFit) -> list[Solution]:
        if seeds.left is None:
            return starts_from_poses(fit, seeds.upper_axis, seeds.fore_axis)
        return [best_headings(fit, Solution(seeds.left, seeds.fore_axis, np.empty(0)))]

    return best_fit(motion, starts, north, priors=priors, upper_up=seeds.upper_axis)


def _fit_on_flesh(
    rigid: AxisFit, start: Solution, seeds: _Seeds, north: float | None, softness: float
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
        priors=[AxisPrior(0, seeds.upper_axis, 0.25 * _POSE_SIGMA), *seeds.twist_priors],
        softness=softness,
        upper_up=seeds.upper_axis,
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


def _require_poses(
    calibration: ArmCalibration, solution: Solution, hanging: Pose, bent: Pose, unfixed: list[int]
) -> None:
    off = max(
        (0 not in unfixed) * abs(angle(solution.first, hanging.upper_up) - math.pi / 2),
        (1 not in unfixed) * angle(solution.second, hanging.fore_up),
        (not unfixed) * abs(solution.splay),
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
