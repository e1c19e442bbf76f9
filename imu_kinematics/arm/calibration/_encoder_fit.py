"""How each of the robot's encoders relates to its joint: sign, zero, play and delay."""

import math
from dataclasses import replace

import numpy as np

from ..._arrays import Array
from ...geometry._conversions import quat_from_matrix
from .._calibration import ArmCalibration, Encoder, on_flesh
from .._kinematics import JOINTS, side_sign
from .._model import joint_angles
from ._motion import Motion, mean_angle, turned, wrapped
from ._trunk import trunk_in

_LEAST_TRAVEL = math.radians(10.0)  # the σ of a joint's angle, below which its sign is a guess
_MOST_PLAY = math.radians(10.0)  # an encoder that strays further is of another joint, or not in radians
_LEAST_PLAY = math.radians(0.5)  # less is luck
_LEAST_ROWS = 100  # five seconds
_LONGEST_DELAY = 0.2  # s


def with_encoders(calibration: ArmCalibration, motion: Motion, heading: Array) -> ArmCalibration:
    """Those that do not follow their joint, or whose joint hardly moved, are left out."""
    if np.isnan(motion.readings).all():
        return calibration
    angles, encoders = angles_in(calibration, motion, heading), {}
    defined = JOINTS if calibration.side else JOINTS[3 : 4 if calibration.hinge else 6]
    for joint, angle, reading in zip(JOINTS, angles.T, motion.readings.T):
        rate = np.r_[np.nan, wrapped(angle[2:] - angle[:-2]) / (2.0 * motion.dt[1:-1]), np.nan]
        rows = np.isfinite(angle + reading + rate)
        if joint in defined and rows.sum() >= _LEAST_ROWS and np.std(angle[rows]) > _LEAST_TRAVEL:
            fits = (_fit(sign, angle[rows], rate[rows], reading[rows]) for sign in (1.0, -1.0))
            best = min(fits, key=lambda encoder: encoder.play)
            if best.play < min(_MOST_PLAY, 0.5 * np.std(angle[rows])):
                encoders[joint] = best
    return replace(calibration, encoders=encoders)


def angles_in(calibration: ArmCalibration, motion: Motion, heading: Array) -> Array:
    trunk = trunk_in(motion, calibration)
    no_trunk = np.isnan(trunk).any(axis=(1, 2))
    matrices = (
        np.where(no_trunk[:, None, None], np.eye(3), trunk),
        motion.upper @ calibration.upper_arm_frame,
        turned(motion.fore, heading) @ calibration.forearm_frame,
    )
    flesh, sign = on_flesh(calibration), side_sign(calibration.side or "right")
    rows = zip(*(map(tuple, quat_from_matrix(matrix).tolist()) for matrix in matrices))
    angles = np.array([joint_angles(flesh, sign, segments) for segments in rows])
    angles[no_trunk, :3] = np.nan
    return angles


def _fit(sign: float, angle: Array, rate: Array, reading: Array) -> Encoder:
    zero = mean_angle(angle - sign * reading)
    missed = wrapped(angle - sign * reading - zero)
    delay = float(np.clip(missed @ rate / (rate @ rate), -_LONGEST_DELAY, _LONGEST_DELAY))
    return Encoder(sign, zero, max(float(np.std(missed - delay * rate)), _LEAST_PLAY), delay)
