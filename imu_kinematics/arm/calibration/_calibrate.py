"""Calibration from a recorded motion."""

from collections.abc import Iterable

import numpy as np

from ..._arrays import Array
from ..._errors import InputError
from ...sensors._samples import Samples
from .._calibration import ArmCalibration
from .._kinematics import side_sign
from .._ticks import collect_ticks
from ._best_fit import lies_along
from ._elbow import elbow
from ._encoder_fit import with_encoders
from ._general import general_joint
from ._mirror import require_side
from ._motion import Motion, most_telling, motion_from_ticks
from ._poses import Pose, given_poses, rests_in, rows_at
from ._routine import BEGUN, readings_of

_LEAST_DURATION = 5.0  # s
_POSE_CANDIDATES = 4  # each costs a fit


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
    north = 0.0 if use_mag and motion.arm_has_north.mean() > 0.5 else None
    if side is None:
        motion = most_telling(motion, np.empty(0, int))
        calibration, heading = general_joint(motion, north)
        return with_encoders(calibration, motion, heading)
    if pose_times:
        calibration = _from_poses(motion, side, *given_poses(motion, *pose_times), north)
    else:
        calibration = _from_rests(motion, side, north)
    require_side(calibration)
    return calibration


def _from_poses(motion: Motion, side: str, hanging: Pose, bent: Pose, north: float | None) -> ArmCalibration:
    motion = most_telling(motion, np.concatenate([rows_at(motion, pose.t) for pose in (hanging, bent)]))
    calibration, heading = elbow(motion, side, hanging, bent, north)
    return with_encoders(calibration, motion, heading)


def _from_rests(motion: Motion, side: str, north: float | None) -> ArmCalibration:
    """To gravity, palm down and thumb up look like the two poses, so an unusual order needs more proof."""
    refusals = []
    for reading in readings_of(motion, rests_in(motion))[:_POSE_CANDIDATES]:
        usual = reading.is_in_a_row or (reading.turned > BEGUN and not reading.turned_first)
        try:
            calibration = _from_poses(motion, side, reading.hanging, reading.bent, north)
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
        "thumb up, for two seconds each, or give their times"
    )
