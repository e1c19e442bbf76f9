"""A fit, judged and put down as a calibration."""

import math

import numpy as np

from ..._arrays import Array
from .._calibration import FLESH, REVISION, ArmCalibration, on_flesh
from .._kinematics import side_sign
from ._axis_fit import AxisFit, Solution, axis_sigmas
from ._best_fit import NORTH_LIMIT, from_north
from ._flesh import straightest
from ._frames import angles_between
from ._motion import Motion, wrapped
from ._verdict import (
    has_tilted,
    moves_by_itself,
    no_heading,
    ranges_of,
    require_joint,
    too_little,
    unfixed_axes,
)

MAX_LEVER_NOISE = 0.15  # above it the axes do not meet in a point

_LEAST_LEVER_NOISE = 0.04  # below it is luck
_LEAST_SPREAD = math.radians(1.5)  # the sensors' own errors
_LEAST_NORTH_SIGMA = math.radians(4.0)  # two good magnetometers on one arm
_USUAL_CARRYING = math.radians(5.0)  # for an elbow that was never straight enough to show its own
_NEARLY_STRAIGHT = math.cos(math.radians(40.0))
_FIRM_NORTH = math.radians(12.0)  # σ up to which north can stand in for shoulder movement
_USELESS_NORTH = math.radians(25.0)  # σ from which the joint alone does better
_FLESH_IN_RATES = (0.04, 0.12)  # the rate residual's scale: mechanisms are below, and people 0.2 or more


def limb_softness(solution: Solution) -> float:
    """Flesh shows in the rates even when the shoulder keeps still."""
    return float(np.interp(solution.scales.get("rate", 0.0), _FLESH_IN_RATES, [0.0, 1.0]))


def spread_of(fit: AxisFit, angles: Array) -> float:
    _, pronation, splay = angles
    weights = fit.motion.activity
    squared = splay**2 + pronation**2 if fit.hinge else (splay - np.average(splay, weights=weights)) ** 2
    return math.sqrt(np.average(squared, weights=weights))


def describe(
    fit: AxisFit, solution: Solution, upper: Array, fore: Array, side: str | None, softness: float
) -> ArmCalibration:
    """The calibration for two segment frames."""
    motion, flesh, sign = fit.motion, side is not None and softness >= FLESH, side_sign(side or "right")
    relative = motion.relative(fit.knot_weights @ solution.headings)
    angles = angles_between(relative, upper, fore)
    spread, north = spread_of(fit, angles), shared_north(fit, solution)
    carrying = 0.0 if fit.hinge else sign * float(np.average(angles[2], weights=motion.activity))
    if flesh:
        _, aside, along = straightest(relative @ fore[:, 2] @ upper)
        carrying = sign * math.asin(aside) if along > _NEARLY_STRAIGHT else _USUAL_CARRYING
    lever_noise = solution.scales.get("lever", math.inf)
    has_levers = lever_noise < MAX_LEVER_NOISE
    return ArmCalibration(
        side,
        fit.hinge,
        flexion_axis=-upper[:, 1],
        upper_arm_axis=upper[:, 2],
        pronation_axis=fore[:, 2],
        thumb_axis=fore[:, 0],
        carrying=carrying,
        carrying_gain=-carrying if flesh else 0.0,
        spread=max(spread, _LEAST_SPREAD),
        softness=softness,
        axis_sigmas=axis_sigmas(solution),
        ranges=ranges_of(angles),
        north=north,
        levers=solution.levers.reshape(2, 3) if has_levers else None,
        lever_noise=max(lever_noise, _LEAST_LEVER_NOISE) if has_levers else 0.0,
        revision=REVISION,
    )


def unfixed_in(found: ArmCalibration, motion: Motion) -> list[int]:
    """Which of the two axes its movement does not fix.

    The first is not needed on flesh, nor for a hinge, whose flexion is right wherever it is put.
    """
    if not moves_by_itself(motion, is_firm=found.hinge or (bool(found.side) and not on_flesh(found))):
        return [0, 1]
    sigmas = (found.axis_sigmas[1], 0.0) if found.hinge else found.axis_sigmas
    sigmas = (0.0, sigmas[1]) if on_flesh(found) else sigmas
    return [axis for axis in unfixed_axes(found.ranges, sigmas, found.spread) if not (found.hinge and axis)]


def knows_heading(motion: Motion, north: tuple[float, float] | None) -> bool:
    return (north is not None and north[1] <= _FIRM_NORTH) or has_tilted(motion)


def require_movement(found: ArmCalibration, motion: Motion) -> ArmCalibration:
    """For a calibration that has nothing else to go by."""
    if unfixed := unfixed_in(found, motion):
        raise too_little([0, 1] if found.hinge else unfixed)
    if not (found.hinge or knows_heading(motion, found.north)):
        raise no_heading()
    require_joint(found.spread)
    return found


def shared_north(fit: AxisFit, solution: Solution) -> tuple[float, float] | None:
    """The mean and σ of the disagreement between the sensors' reported headings, if it is small."""
    if fit.north is None:
        return None
    disagreement = from_north(fit, solution)
    offset = float(np.median(disagreement))
    scatter = 1.5 * float(np.median(np.abs(wrapped(disagreement - offset))))  # as a Gaussian's σ
    sigma = math.hypot(scatter, 0.3 * offset)  # a field that disagrees much also varies from place to place
    if abs(offset) > NORTH_LIMIT or sigma > _USELESS_NORTH:
        return None
    return offset, max(sigma, _LEAST_NORTH_SIGMA)
