"""Calibration from a recorded motion."""

import math
from collections.abc import Mapping

import numpy as np

from ..._arrays import Array
from ..._errors import InputError
from .._calibration import ArmCalibration
from .._kinematics import side_sign
from .._placement import placed_frame
from .._ticks import T
from ._best_fit import lies_along
from ._describe import unfixed_in
from ._elbow import elbow
from ._encoder_fit import with_encoders
from ._general import general_joint
from ._mirror import require_side
from ._motion import LONGEST_SPAN, Motion, most_telling, motion_from_ticks
from ._poses import Pose, angle, given_poses, mismatch, rests_in, rows_at
from ._possible import require_possible
from ._routine import BEGUN, readings_of
from ._verdict import too_little

_LEAST_DURATION = 2.0  # s
_POSE_CANDIDATES = 4  # each costs a fit
_AS_PLACED = math.radians(20.0)  # a rest that is further from a pose, by the placement, was not meant as one

_OR_PLACE = "; with the placement of both arm sensors, no pose is needed"

PoseTimes = tuple[float | None, float | None]


def is_placed(placement: Mapping[str, str]) -> bool:
    return {"upper_arm", "forearm"} <= placement.keys()


def calibrate_ticks(
    ticks: Array, side: str | None, pose_times: PoseTimes, use_mag: bool, placement: Mapping[str, str]
) -> ArmCalibration:
    motion = motion_from_ticks(ticks)
    if motion.dt.sum() < _LEAST_DURATION:
        if len(ticks) > 2 and (period := np.median(np.diff(ticks[:, T]))) >= LONGEST_SPAN / 2:
            raise InputError(
                f"the sensors' rate, {1 / period:.2g} Hz, is too low to calibrate from: use 50 Hz"
            )
        raise InputError(
            f"the upper_arm and forearm sensors have only {motion.dt.sum():.1f} s of usable samples at the "
            "same times: record for longer, with both on one clock"
        )
    north = 0.0 if use_mag and motion.arm_has_north.mean() > 0.5 else None
    if side is None:
        motion = most_telling(motion, np.empty(0, int))
        calibration, heading = general_joint(motion, north)
        return with_encoders(calibration, motion, heading)
    hanging, bent = poses = given_poses(motion, pose_times)
    if is_placed(placement):
        poses = poses if any(poses) else _rests_as_placed(motion, side, placement)
    elif hanging and bent and (problem := mismatch(hanging, bent)):
        raise InputError(f"{problem}: check their times, and which sensor is on which segment{_OR_PLACE}")
    if any(poses) or is_placed(placement):
        calibration = _from_poses(motion, side, north, placement, *poses)
    else:
        calibration = _from_rests(motion, side, north, placement)
    require_side(calibration)
    return calibration


def _from_poses(
    motion: Motion,
    side: str,
    north: float | None,
    placement: Mapping[str, str],
    hanging: Pose | None,
    bent: Pose | None,
) -> ArmCalibration:
    needed = [row for pose in (hanging, bent) if pose for row in rows_at(motion, pose.t)]
    motion = most_telling(motion, np.array(needed, int))
    calibration, heading = elbow(motion, side, (hanging, bent), north, placement)
    if placement:
        require_possible(calibration, motion, heading)
    return with_encoders(calibration, motion, heading)


def _rests_as_placed(
    motion: Motion, side: str, placement: Mapping[str, str]
) -> tuple[Pose | None, Pose | None]:
    upper, fore = (placed_frame(name, placement[name], side_sign(side)) for name in ("upper_arm", "forearm"))
    for reading in readings_of(motion, rests_in(motion)):
        hanging, bent = reading.hanging, reading.bent
        pairs = ((hanging.upper_up, upper[:, 2]), (hanging.fore_up, fore[:, 2]), (bent.fore_up, fore[:, 0]))
        if reading.is_in_a_row and all(angle(*pair) < _AS_PLACED for pair in pairs):
            return hanging, bent
    return None, None


def _from_rests(
    motion: Motion, side: str, north: float | None, placement: Mapping[str, str]
) -> ArmCalibration:
    """To gravity, palm down and thumb up look like the two poses, so only the movement can show those."""
    refusals = []
    for reading in readings_of(motion, rests_in(motion))[:_POSE_CANDIDATES]:
        usual = reading.is_in_a_row or (reading.turned > BEGUN and not reading.turned_first)
        try:
            calibration = _from_poses(motion, side, north, placement, reading.hanging, reading.bent)
            if unfixed := unfixed_in(calibration, motion):
                raise InputError(f"{too_little(unfixed)}; or give the poses' times{_OR_PLACE}")
        except InputError as refusal:
            refusals += [refusal] if usual else []
            continue
        levers = calibration.levers
        if usual or (levers is not None and lies_along(calibration.pronation_axis, levers[1])):
            return calibration
    if refusals:
        raise refusals[0]
    raise InputError(
        "found no hanging and bent pose: hold the arm straight down, then with the elbow at 90° and the "
        f"thumb up, for two seconds each, or give their times{_OR_PLACE}"
    )
