"""arm_node's parameters."""

import unicodedata
from collections.abc import Mapping
from typing import Any

from ..._errors import InputError
from ._declaration import PUBLISH_TF, Declaration

_LONGEST_NAME = 80  # bytes, so that it makes a folder's name even if each is escaped
_WORDS = Declaration([], "")


def _wearer(name: str, value: Any) -> str:
    if not isinstance(value, str):
        raise InputError(f"'{name}' must be text, not {value!r:.40}: put the name in quotes")
    text = unicodedata.normalize("NFC", value).strip()
    if not text.isprintable() or len(text.encode()) > _LONGEST_NAME or (value and not text):
        raise InputError(
            f"'{name}' must be a printable name of up to {_LONGEST_NAME} bytes, not {value!r:.40}"
        )
    return text


def _placement(name: str, value: Any) -> list[str]:
    """A rig file may also map each sensor to its axes."""
    if isinstance(value, Mapping):
        value = [
            f"{sensor}={','.join(map(str, axes)) if isinstance(axes, list) else axes}"
            for sensor, axes in value.items()
        ]
    if not (words := _WORDS.check(name, value)):
        return []
    from ...arm._placement import parse_placement  # not before it is needed, as the arm is slow to import

    try:
        return [f"{sensor}={axes}" for sensor, axes in parse_placement(words).items()]
    except InputError as error:
        raise InputError(f"'{name}': {error}") from None


ARM = {
    "wearer": Declaration(
        "", "Whose calibrations and lengths to use; empty for an unnamed wearer.", reader=_wearer
    ),
    "calibration_folder": Declaration(
        "",
        "Where calibrations are kept. With a wearer, empty means ~/.ros/imu_kinematics.",
    ),
    "calibration_file": Declaration(
        "", "One file, in place of that folder. It is loaded if it exists; a guided calibration writes it."
    ),
    "side": Declaration(
        "", "The arm that is worn; empty for that of the calibration.", choices=("", "left", "right")
    ),
    "placement": Declaration(
        [],
        "SENSOR=DOWN,OUT for each sensor whose case's axes are known, such as forearm=+y,+z.",
        reader=_placement,
    ),
    "height": Declaration(
        None, "The wearer's height in metres, for the lengths that are not set.", (0.5, 2.5)
    ),
    "upper_arm_length": Declaration(
        0.30, "Shoulder to elbow, in metres. If set, it wins over the wearer's own.", (0.01, 2.0)
    ),
    "forearm_length": Declaration(
        0.26, "Elbow to wrist, in metres. If set, it wins over the wearer's own.", (0.01, 2.0)
    ),
    "shoulder_position": Declaration(
        [0.0, 0.0, 0.0],
        "Where the shoulder is in fixed_frame, in metres; with torso_to_shoulder, the trunk.",
        (-1e3, 1e3),
    ),
    "torso_to_shoulder": Declaration(
        [0.0, 0.0, 0.0], "The shoulder from the trunk's origin, in metres: forward, left, up.", (-2.0, 2.0)
    ),
    "joint_prefix": Declaration("", "Put before the joints' names, such as left_."),
    "use_mag": Declaration(True, "Whether the sensors' orientations come with a magnetometer's heading."),
    "use_torso": Declaration(
        True, "Measure the shoulder against the torso sensor, if the calibration has one."
    ),
    "use_torso_pose": Declaration(False, "Take the trunk from torso/pose, and publish in that pose's frame."),
    "torso_frame": Declaration("", "Take the trunk from this TF frame of the robot, in fixed_frame."),
    "trunk_frame": Declaration("", "Else the name of the trunk's frame; empty for NAMESPACE_arm_trunk."),
    "encoder_joints": Declaration(
        [], "NAME=ANGLE for each of the robot's joints; empty if they are named as the angles are."
    ),
    "require_check": Declaration(False, "Publish nothing after a start or reset until ~/check has passed."),
    "max_sigma": Declaration(
        None,
        "Withhold angles with a larger σ, in radians. If unset it is 25°, and doubt about which way the "
        "whole arm faces does not count.",
        (1e-3, 1e3),
    ),
    "predict": Declaration(0.0, "Seconds by which to carry the output forward.", (0.0, 0.1)),
    "refine_period": Declaration(
        0.0, "Seconds between online refinements of the axes; 0 for none.", (0.0, 3600.0)
    ),
    "stale_after": Declaration(
        0.1, "Seconds of a sensor's silence after which the output stops.", (0.001, 0.5)
    ),
    "publish_tf": PUBLISH_TF,
    "publish_trunk_tf": Declaration(
        False, "Broadcast the trunk even without publish_tf, for a robot_state_publisher that does the rest."
    ),
    "fixed_frame": Declaration("odom", "The frame of the sensors' world, with z up."),
}
