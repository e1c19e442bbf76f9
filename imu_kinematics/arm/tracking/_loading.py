"""A calibration, written into the kernels' state."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...geometry._conversions import quat_from_matrix
from ...geometry._scalar import wrap
from .._calibration import ArmCalibration, on_flesh
from .._kinematics import JOINTS, about_z, side_sign
from ._posture import yaw_between

_ZERO_ON_FLESH = math.radians(2.5)  # of an encoder, which has it from the sensors
# For each σ: its part; in degrees, what flesh and the usual routine leave of it, and how well a check's poses
# are repeated; and the share of what a check sees that may be the sensor's doing, and not the pose's.
_MOUNTINGS = {
    "upper_sigma": ("upper_arm_axis", 2.5, 2.5, 0.4),
    "fore_sigma": ("forearm_axis", 2.0, 2.0, 0.0),
    "thumb_sigma": ("thumb", 3.0, 9.0, 0.5),
    "forward_sigma": ("forward", 6.0, 7.0, 0.7),
    "torso_sigma": ("torso_up", 0.0, 0.0, 0.4),
}


def assign(record: Any, **values: Any) -> None:
    """Set fields of a record from `allocate`, whether it is compiled or plain."""
    for name, value in values.items():
        if np.ndim(value):
            record[name][:] = np.asarray(value, float).tolist()
        else:
            record[name] = value


def _mounting_sigmas(calibration: ArmCalibration) -> dict[str, float]:
    sigmas = {name: math.radians(least) for name, (_, least, *_) in _MOUNTINGS.items()}
    if not on_flesh(calibration):  # a mechanism's links hold the poses for the wearer
        upper, fore = map(float, calibration.axis_sigmas)
        return {name: 0.25 * it for name, it in sigmas.items()} | {
            "upper_sigma": upper * (not calibration.hinge),
            "fore_sigma": fore,
        }
    bases = calibration._bases
    return {
        name: max(sigmas[name], bases[part].sigma if part in bases else 0.0)
        for name, (part, *_) in _MOUNTINGS.items()
    }


def load_joint(state: Any, calibration: ArmCalibration, use_mag: bool, at_once: bool) -> None:
    """Unless `at_once`, the mountings are blended into."""
    sign = side_sign(calibration.side or "right")
    q_upper, q_fore = map(quat_from_matrix, (calibration.upper_arm_frame, calibration.forearm_frame))
    for name in ("adopted", "joint") if at_once else ("adopted",):
        assign(state[name], q_sensor_upper=q_upper, q_sensor_fore=q_fore)
    north, north_sigma = calibration.north if use_mag and calibration.north else (math.nan, math.nan)
    upper_lever, fore_lever = np.zeros((2, 3)) if calibration.levers is None else calibration.levers
    if at_once:  # a refinement leaves the zeros, and what a check has seen, as they were
        assign(state["joint"], **_mounting_sigmas(calibration))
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
        q_sensor_torso = quat_from_matrix(calibration._torso_frame)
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


def load_check(
    state: Any, calibration: ArmCalibration, steady_forward: float, offs: Mapping[str, float]
) -> None:
    """The sensors may have been put on anew, and are then known only as well as the check has seen them.

    With no common north, its bent pose shows which way is forward, as the calibration's did.
    """
    if on_flesh(calibration):
        seen = {
            name: math.hypot(math.radians(repeated), share * offs.get(part, 0.0))
            for name, (part, _, repeated, share) in _MOUNTINGS.items()
        }
        assign(
            state["joint"],
            **{name: max(seen[name], it) for name, it in _mounting_sigmas(calibration).items()},
        )
    bearing, pairing = state["bearing"], state["pairing"]
    if bearing["shares_north"]:
        return
    forward = steady_forward + float(pairing["upper"]["steady"]["shown"])
    facing = yaw_between(about_z(forward), tuple(bearing["q_last"]))
    turn = -facing if pairing["torso_is_pose"] else wrap(bearing["calibrated_facing"] - forward)
    turn = 0.0 if bearing["has_north"] else float(turn)
    assign(bearing, facing=facing, world_turn=turn, is_guess=False, found_at=float(pairing["fore"]["t"]))


def load_encoders(state: Any, calibration: ArmCalibration) -> None:
    assign(state, has_encoders=bool(calibration.encoders))
    for joint, encoder in calibration.encoders.items():
        sigma = math.hypot(encoder.play, _ZERO_ON_FLESH if on_flesh(calibration) else 0.0)
        state["output"]["encoders"]["fits"][JOINTS.index(joint)][:] = [*map(float, encoder), sigma]
