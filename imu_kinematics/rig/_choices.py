"""Turn what a user says on a command line, or in launch arguments, into a rig's description."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from .._errors import InputError
from ..messages._topics import is_whisker, namespace_of
from ._description import FORMAT, WRIST_POSE
from ._parameters import PARAMETERS

_ON_WRIST = {"whisker/base_pose": WRIST_POSE}
_WRIST_DRIFT = 0.001
_OF_THE_WEARER = ("height", "upper_arm_length", "forearm_length")


def _absolute(path: Path | str) -> str:
    return str(Path(path).expanduser().absolute())


def rig_for_sensors(sensors: Mapping[str, Collection[str]], *, with_whiskers: bool) -> dict[str, Any]:
    """An orientation filter for each IMU of a recording and, if asked, a tracker for each whisker."""
    imus: dict[str, Any] = {}
    whiskers: dict[str, Any] = {}
    for name, signals in sensors.items():
        if is_whisker(signals):
            if with_whiskers:
                whiskers[namespace_of(name)[1:] or "whisker"] = (
                    {} if "base" in signals else {"topics": _ON_WRIST}
                )
        elif "gyr" in signals and "acc" in signals:
            imus[namespace_of(name)[1:]] = {"use_mag": "mag" in signals}
        elif "quat" in signals and "pos" not in signals:
            imus[namespace_of(name)[1:]] = {"use_device_orientation": True}
    if with_whiskers and not whiskers:
        raise InputError("there is a whisker calibration, but the recording has no whisker")
    if not imus and not whiskers:
        raise InputError("nothing to replay: an IMU needs gyr and acc, or quat; a whisker, its calibration")
    return {"format": FORMAT, "imus": imus, "whiskers": whiskers}


def choose_for_arms(rig: dict[str, Any], **choices: Any) -> list[str]:
    """Set parameters of each arm. Returns what the user should be told.

    The lengths in a rig file are those of its own wearer, so they are dropped for anybody else.
    """
    arms = [rig["arm"]] if "arm" in rig else list(rig.get("arms", {}).values())
    if choices and not arms:
        raise InputError(f"{' and '.join(choices)} cannot be set, as the rig has no arm")
    declared, dropped = PARAMETERS["arm_node"], set[str]()
    choices = {name: declared[name].check(name, value) for name, value in choices.items()}
    for arm in arms:
        own = declared["wearer"].check("wearer", arm.get("wearer") or "")
        if choices.get("wearer", "") not in ("", own) or "height" in choices:
            dropped |= {name for name in _OF_THE_WEARER if arm.pop(name, None) is not None}
        arm |= choices
    if not dropped:
        return []
    return [
        f"Not using the rig file's {' and '.join(sorted(dropped))}, as another wearer or height is given."
    ]


def apply_choices(
    rig: dict[str, Any],
    *,
    arm_calibration: Path | str | None = None,
    lengths: Sequence[float] | None = None,
    whisker_calibration: Path | str | None = None,
    whisker_mount: Sequence[float] | None = None,
    plane_z: float | None = None,
) -> None:
    """Choices win over the rig file. With a whisker calibration but no whisker, one is put on the wrist."""
    if "arms" in rig and (arm_calibration or lengths):
        raise InputError("this rig has two arms: give their calibrations and lengths in the rig file")
    if arm_calibration:
        rig.setdefault("arm", {})["calibration_file"] = _absolute(arm_calibration)
    if lengths:
        if "arm" not in rig:
            raise InputError("the arm's lengths need an arm calibration")
        rig["arm"] |= {"upper_arm_length": lengths[0], "forearm_length": lengths[1]}
    if whisker_calibration and not rig["whiskers"]:
        rig["whiskers"] = {"whisker": {"topics": _ON_WRIST}}
    if (plane_z is not None or whisker_mount) and not rig["whiskers"]:
        raise InputError("a whisker's plane or mounting needs a whisker calibration")
    for name, whisker in rig["whiskers"].items():
        if whisker_calibration:
            whisker["calibration_file"] = _absolute(whisker_calibration)
        if plane_z is not None:
            whisker["plane_z"] = plane_z
        if whisker_mount:
            whisker |= {"mount_position": list(whisker_mount[:3]), "mount_quat": list(whisker_mount[3:])}
        if whisker.get("topics") is _ON_WRIST:  # put there by us, not by a rig file
            if "arm" not in rig or not whisker_mount:
                raise InputError(
                    f"'{name}' has no base motion of its own: for the wrist to carry it, "
                    "give an arm calibration and the whisker's mounting, or a rig file"
                )
            whisker["base_drift"] = _WRIST_DRIFT
    missing = [segment for segment in ("upper_arm", "forearm") if segment not in rig["imus"]]
    if arm_calibration and missing:
        raise InputError(
            f"the arm needs sensors called upper_arm and forearm; there is no {' or '.join(missing)}"
        )
