"""What the tracker returns: one estimate, or columns of them."""

import math
from typing import NamedTuple

import numpy as np

from ..._arrays import Array
from .._kinematics import JOINTS
from . import _read_out as at
from ._states import Status, status_of

_NAN = (math.nan,)
_ELBOW_FIRST = (3, 4, 5, 0, 1, 2)
_COLUMN_INDEX = {
    **{JOINTS[i]: at.ANGLES + i for i in _ELBOW_FIRST},
    **{f"elbow_{axis}": at.ELBOW + i for i, axis in enumerate("xyz")},
    **{f"wrist_{axis}": at.WRIST + i for i, axis in enumerate("xyz")},
    **{f"wrist_quat_{axis}": at.Q_FORE + i for i, axis in enumerate("wxyz")},
    **{f"{JOINTS[i]}_rate": at.RATES + i for i in _ELBOW_FIRST},
    "heading_sigma": at.HEADING_SIGMA,
}
_SIGMA_INDEX = {**{f"{JOINTS[i]}_sigma": at.SIGMAS + i for i in _ELBOW_FIRST}, "wrist_sigma": at.WRIST_SIGMA}
_SHOULDER_INDEX = {f"shoulder_{axis}": at.SHOULDER + i for i, axis in enumerate("xyz")}


class ArmEstimate(NamedTuple):
    """The arm at one stamp. When it is not `valid`, `reason` says why and every number but `t` is NaN.

    In a valid one the elbow's flexion is known. The shoulder's angles and the poses may be withheld, as NaN.
    Positions are from the trunk's origin, which is the shoulder unless `torso_to_shoulder` is given. They and
    the wxyz orientations are in the world frame of the upper arm's sensor, z up, or with `torso_pose` in the
    robot's frame. `q_forearm` is the wrist's orientation too: x towards the thumb, z towards the elbow.
    A calibration without a side defines only the elbow's angles, and a hinge only its flexion.
    """

    t: float
    valid: bool
    reason: str
    angles: tuple[float, ...]  # rad, in the order of JOINTS
    rates: tuple[float, ...]  # rad/s
    elbow: tuple[float, ...]
    wrist: tuple[float, ...]
    q_upper_arm: tuple[float, ...]
    q_forearm: tuple[float, ...]
    q_torso: tuple[float, ...]  # the frame that the shoulder's angles are measured in
    heading_sigma: float  # rad: how well the two arm sensors' relative heading is known
    state: str = ""
    sigmas: tuple[float, ...] = _NAN * 6  # rad, of the angles
    wrist_sigma: float = math.nan  # m, the RMS distance from the true wrist
    wrist_covariance: tuple[float, ...] = (
        _NAN * 36
    )  # row by row: position, then rotation about the world's axes
    torso: tuple[float, ...] = _NAN * 3
    shoulder: tuple[float, ...] = _NAN * 3


def estimate_from(t: float, status: Status, out: Array) -> ArmEstimate:
    state, reason, valid = status
    values = tuple(out.tolist()) if valid else _NAN * at.OUTPUTS
    return ArmEstimate(
        t,
        valid,
        "" if valid else reason,
        values[at.ANGLES : at.RATES],
        values[at.RATES : at.SIGMAS],
        values[at.ELBOW : at.WRIST],
        values[at.WRIST : at.Q_UPPER],
        values[at.Q_UPPER : at.Q_FORE],
        values[at.Q_FORE : at.Q_TORSO],
        values[at.Q_TORSO : at.TRUNK],
        values[at.HEADING_SIGMA],
        state,
        values[at.SIGMAS : at.SHOULDER],
        values[at.WRIST_SIGMA],
        values[at.COVARIANCE :],
        values[at.TRUNK : at.HEADING_SIGMA],
        values[at.SHOULDER : at.ELBOW],
    )


def columns_from(faults: Array, out: Array) -> dict[str, Array]:
    kinds, rows = np.unique(faults, return_inverse=True)
    statuses = [status_of(kind) for kind in kinds.tolist()]
    valid = np.array([status.valid for status in statuses], bool)[rows]
    out[~valid] = np.nan
    return {
        **{name: out[:, index] for name, index in _COLUMN_INDEX.items()},
        "valid": valid,
        **{name: out[:, index] for name, index in (_SIGMA_INDEX | _SHOULDER_INDEX).items()},
        "state": np.array([status.state for status in statuses], "U11")[rows],
    }
