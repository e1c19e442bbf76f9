"""Where the sensors sit on a person, from placement, poses, movement, accelerations and encoders.

Each source measures a segment's long axis, or its twist about that. The σ are those between the people that
docs/arm.md credits, widened for the placement, which one careful team did for all of them.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from ..._arrays import Array
from ..._errors import InputError
from .._calibration import PARTS, Basis, frame_from_axes
from .._centres import CentreFit
from .._kinematics import DEFAULT_LENGTHS
from .._levers import LEAST_LEVER
from .._model import USUAL_LAG
from .._placement import case_axes, placed_frame
from . import _flesh
from ._frames import turn
from ._fusion import Measurement, fuse
from ._motion import Motion, turned, unit
from ._poses import Pose, angle, rows_at

# By part and source: the σ in degrees, and the chance of being far worse.
_ERRORS = {
    "forearm_axis": {
        "movement": (1.5, 0.002),
        "encoders": (3.0, 0.01),
        "placement": (3.0, 0.1),
        "poses": (8.0, 0.2),
        "accelerations": (9.0, 0.1),
    },
    "upper_arm_axis": {"poses": (3.0, 0.2), "placement": (4.5, 0.05), "accelerations": (3.0, 0.1)},
    "upper_arm_twist": {"poses": (6.0, 0.2), "placement": (15.0, 0.05), "bend": (15.0, 0.1)},
    "thumb": {"poses": (10.0, 0.3), "placement": (5.5, 0.005)},
    "torso_up": {"poses": (1.0, 0.01), "upright": (3.0, 0.1), "placement": (6.0, 0.1)},
    "forward": {"poses": (11.0, 0.2), "placement": (4.0, 0.01)},
}
_SKIN_DEPTH = 0.025  # m from the forearm's middle line
_CONTRADICTION = math.radians(60.0)  # a wrong axis is 90° off, and nothing else is 45° off
_UNKNOWN = math.radians(20.0)  # a σ from which a long axis is of no use
_CLEARLY_BENT = (math.radians(45.0), math.radians(135.0))
_WELL_FIXED = math.radians(2.0)  # the fit's σ of the forearm's axis after a good routine
_LEAST_ROWS = 20  # a second
_FASTEST_ROBOT = 10.0  # rad/s; more is a gap or a jump in the readings
_LYING = math.radians(35.0)  # of the chest from facing up; in an upright trunk that is about 60°


@dataclass
class Evidence:
    motion: Motion
    heading: Array
    sign: float
    hanging: Pose | None
    bent: Pose | None
    placement: Mapping[str, str]
    turning_axis: Array | None = None  # the forearm's, if the movement fixes it
    turning_sigma: float = 0.0
    encoder_axis: Array | None = None  # the same, by an encoder
    levers: Array | None = None
    knows_heading: bool = True  # other than from the placement
    bases: dict[str, Basis] = field(default_factory=dict)  # what each part has been found from

    def fused(
        self,
        part: str,
        directions: Mapping[str, Array | None],
        about: Array | None = None,
        sigmas: Mapping[str, float] = {},
        decisive: str = "",
    ) -> Array:
        """The placement's say is added to the `directions`, and a fit's own `sigmas` to their usual errors.

        A placement's error along the limb is a habit of whoever straps it on, which averaging would let in.
        So a `decisive` source, which has measured the wearer, stands alone unless it is shown to be wrong.
        """
        sensor, what = PARTS[part]
        known = {source: unit(direction) for source, direction in directions.items() if direction is not None}
        if axes := self.placement.get(sensor):
            known["placement"] = placed = placed_frame(sensor, axes, self.sign)[:, 2 if about is None else 0]
        measurements = []
        for source, direction in known.items():
            degrees, wrong = _ERRORS[part][source]
            sigma = math.hypot(math.radians(degrees), sigmas.get(source, 0.0))
            measurements.append(Measurement(source, direction, sigma, wrong))
            level = direction if about is None else direction - about * (about @ direction)
            # A thumb may not turn up.
            if axes and part != "thumb" and (apart := angle(level, placed)) > _CONTRADICTION:
                raise wrong_placement(sensor, f"its {what} is {math.degrees(apart):.0f}° off by the {source}")
        direction, self.bases[part] = fuse(measurements, about)
        if about is None and self.bases[part].sigma > _UNKNOWN:
            raise wrong_placement(sensor, f"the sources leave its {what} in doubt")
        return known[decisive] if decisive in self.bases[part].sources else direction


def wrong_placement(sensors: str, why: str) -> InputError:
    return InputError(
        f"the placement of {sensors} does not fit, as {why}: check which of the case's axes point to the "
        "hand and away from the skin, the side, and which sensor is on which segment; leave out a pose that "
        "cannot be held"
    )


def arm_frames(evidence: Evidence) -> tuple[Array, Array]:
    motion, sign, hanging, bent = evidence.motion, evidence.sign, evidence.hanging, evidence.bent
    placed = {name: placed_frame(name, axes, sign) for name, axes in evidence.placement.items()}
    rough_thumb = bent.fore_up if bent and "forearm" not in placed else placed["forearm"][:, 0]
    directions: dict[str, Array | None] = {
        source: _flesh.middle_line(axis, rough_thumb, sign)[:, 2]
        for source, axis in (("movement", evidence.turning_axis), ("encoders", evidence.encoder_axis))
        if axis is not None
    }
    directions = directions or {"poses": hanging and hanging.fore_up}
    if evidence.levers is not None and "forearm" in placed:
        lever = evidence.levers[1] + _SKIN_DEPTH * case_axes(evidence.placement["forearm"])[1]
        directions["accelerations"] = lever if np.linalg.norm(lever) > LEAST_LEVER else None
    decisive = "movement" if evidence.turning_sigma < _WELL_FIXED else ""
    fore_axis = evidence.fused(
        "forearm_axis", directions, None, {"movement": 1.5 * evidence.turning_sigma}, decisive
    )

    relative = motion.relative(evidence.heading)
    backwards = relative @ fore_axis  # the forearm's z in the upper arm's sensor
    front = -backwards[rows_at(motion, bent.t)].mean(axis=0) if bent else placed["upper_arm"][:, 0]
    directions = {"poses": hanging and _flesh.upper_arm_axis(hanging, bent, backwards, front, sign)}
    sigmas = {}
    if evidence.levers is not None and "upper_arm" in placed:
        directions["accelerations"], sigmas["accelerations"] = _towards_shoulder(
            evidence, placed["upper_arm"]
        )
    upper_axis = evidence.fused("upper_arm_axis", directions, None, sigmas, decisive="poses")
    directions = {}
    if evidence.knows_heading:
        directions = {"poses": front} if bent else _bending_direction(backwards, upper_axis, sign)
    upper = frame_from_axes(upper_axis, x=evidence.fused("upper_arm_twist", directions, upper_axis))

    thumb = None
    if bent:  # in the plane of the arm
        left = np.cross(upper_axis, front) @ relative[rows_at(motion, bent.t)]
        thumb = np.cross(left.mean(axis=0), fore_axis)
    return upper, frame_from_axes(fore_axis, x=evidence.fused("thumb", {"poses": thumb}, fore_axis))


def _towards_shoulder(evidence: Evidence, placed: Array) -> tuple[Array | None, float]:
    """The wearer is asked to keep upright, so a trunk that is not measured is taken to be still."""
    assert evidence.levers is not None
    motion, fit, rows = evidence.motion, CentreFit(), ~np.isnan(evidence.motion.terms[:, 0])
    fit.add(motion.terms[rows], evidence.heading[rows], np.nan_to_num(motion.torso_acceleration[rows]))
    (off, sigma, towards), by_trunk = fit.upper_arm(placed, DEFAULT_LENGTHS[0], evidence.levers[1])
    direction = None if math.isnan(off) else math.cos(off) * placed[:, 2] - math.sin(off) * towards
    return direction, sigma + by_trunk


def _bending_direction(backwards: Array, upper_axis: Array, sign: float) -> dict[str, Array | None]:
    bends = np.arccos((backwards @ upper_axis).clip(-1.0, 1.0))
    rows = (bends > _CLEARLY_BENT[0]) & (bends < _CLEARLY_BENT[1])
    if rows.sum() < _LEAST_ROWS:
        return {}
    front = frame_from_axes(upper_axis, x=-backwards[rows].mean(axis=0))[:, 0]
    return {"bend": turn(-sign * USUAL_LAG * upper_axis) @ front}


def torso_frame(evidence: Evidence, forward: Array | None) -> Array | None:
    """`forward` is the bent pose's in each of its rows, if the torso's sensor shares their north."""
    motion, pose, is_placed = (
        evidence.motion,
        evidence.hanging or evidence.bent,
        "torso" in evidence.placement,
    )
    ups = motion.torso[rows_at(motion, pose.t) if pose else slice(None), 2]
    if np.isnan(ups).all() or not (is_placed or forward is not None):
        return None
    up = unit(np.nanmean(ups, axis=0))
    is_lying = not pose and angle(up, case_axes(evidence.placement["torso"])[1]) < _LYING
    up = evidence.fused("torso_up", {"poses" if pose else "upright": None if is_lying else up})
    if evidence.bent and forward is not None:
        forward = np.einsum("nij,ni->j", motion.torso[rows_at(motion, evidence.bent.t)], forward)
    return frame_from_axes(up, x=evidence.fused("forward", {"poses": forward}, up))


def encoder_axis(motion: Motion, heading: Array, rough: Array) -> Array | None:
    """The forearm's axis of turning: the part of its rate that follows the robot's pronation."""
    flexion, pronation = np.nan_to_num(motion.readings[:, 3]), motion.readings[:, 4]
    flexing, turning = (np.gradient(angles) / motion.dt for angles in (flexion, pronation))
    rows = np.isfinite(turning) & (np.hypot(flexing, turning) < _FASTEST_ROBOT)
    if rows.sum() < _LEAST_ROWS:
        return None
    rates = np.einsum("nji,nj->ni", motion.fore, motion.fore_rate - turned(motion.upper_rate, -heading))[rows]
    # The axis of flexion turns with the forearm.
    terms = np.column_stack([turning, flexing * np.cos(pronation), flexing * np.sin(pronation)])[rows]
    inverse = np.linalg.inv(terms.T @ terms + 1e-6 * np.eye(3))
    axes = inverse @ terms.T @ rates
    sigma = np.std(rates - terms @ axes) * math.sqrt(inverse[0, 0] * _LEAST_ROWS)
    is_clear = (
        sigma < math.radians(_ERRORS["forearm_axis"]["encoders"][0]) and 0.6 < np.linalg.norm(axes[0]) < 1.2
    )
    return unit(axes[0] * np.sign(axes[0] @ rough)) if is_clear else None
