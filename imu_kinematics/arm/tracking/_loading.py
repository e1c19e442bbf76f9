"""A calibration, written into the kernels' state."""

import math
from typing import Any

import numpy as np

from ..._arrays import Array
from ...geometry._conversions import quat_from_matrix
from .._calibration import ArmCalibration, frame_from_axes, on_flesh
from .._kinematics import side_sign

_ZERO_ON_FLESH = math.radians(2.5)  # of an encoder, which has it from the sensors


def assign(record: Any, **values: Any) -> None:
    """Set fields of a record from `allocate`, whether it is compiled or plain."""
    for name, value in values.items():
        if np.ndim(value):
            record[name][:] = np.asarray(value, float).tolist()
        else:
            record[name] = value


def mountings(calibration: ArmCalibration) -> tuple[Array, Array]:
    """q_sensor_segment, of the upper arm and the forearm."""
    return quat_from_matrix(calibration.upper_arm_frame), quat_from_matrix(calibration.forearm_frame)


def load_joint(state: Any, calibration: ArmCalibration, use_mag: bool, at_once: bool) -> None:
    """Unless `at_once`, the mountings are blended into."""
    sign, (q_upper, q_fore) = side_sign(calibration.side or "right"), mountings(calibration)
    for name in ("adopted", "joint") if at_once else ("adopted",):
        assign(state[name], q_sensor_upper=q_upper, q_sensor_fore=q_fore)
    north, north_sigma = calibration.north if use_mag and calibration.north else (math.nan, math.nan)
    upper_lever, fore_lever = np.zeros((2, 3)) if calibration.levers is None else calibration.levers
    assign(
        state["joint"],
        splay=float(sign * calibration.carrying),
        splay_gain=float(sign * calibration.carrying_gain),
        spread=float(calibration.spread),
        softness=float(calibration.softness),
        sign=sign,
        anatomical=calibration.side is not None,
        flesh=on_flesh(calibration),
        hinge=bool(calibration.hinge),
        upper_sigma=float(calibration.axis_sigmas[0]) if not calibration.hinge else 0.0,
        fore_sigma=float(calibration.axis_sigmas[1]),
        north=float(north),
        north_sigma=float(north_sigma),
        upper_lever=upper_lever,
        fore_lever=fore_lever,
        lever_noise=math.nan if calibration.levers is None else float(calibration.lever_noise),
    )


def load_trunk(state: Any, calibration: ArmCalibration, use_mag: bool, source: str) -> None:
    """`source` is "sensor", "pose" or "" for a trunk that stays as it was in the bent pose."""
    q_sensor_torso, facing = np.array([1.0, 0.0, 0.0, 0.0]), calibration.facing
    if source == "sensor":
        q_sensor_torso = quat_from_matrix(frame_from_axes(calibration.torso_up, x=calibration.torso_forward))
        facing = 0.0
    elif source == "pose":
        facing = math.nan if calibration.robot_heading is None else calibration.robot_heading
    assign(state["pairing"], torso_is_pose=source == "pose")
    assign(
        state["bearing"],
        q_sensor_torso=q_sensor_torso,
        uses_torso=bool(source),
        arm_had_north=use_mag and calibration.north is not None,
        torso_had_north=calibration.torso_has_north,
        north_facing=float(facing),
        calibrated_facing=float(calibration.facing),
        facing=float(facing),
        q_last=(1.0, 0.0, 0.0, 0.0),
    )


def load_encoders(state: Any, calibration: ArmCalibration) -> None:
    assign(state, has_encoders=bool(calibration.encoders))
    for joint, encoder in calibration.encoders.items():
        sigma = math.hypot(encoder.play, _ZERO_ON_FLESH if on_flesh(calibration) else 0.0)
        assign(state[joint], sigma=sigma, **{name: float(value) for name, value in encoder._asdict().items()})
