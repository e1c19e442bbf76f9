"""The set-up form, read from a rig's description and written back into one."""

import os
import shutil
from collections.abc import Mapping
from copy import deepcopy
from itertools import count
from pathlib import Path
from typing import Any

from .._errors import InputError
from .._fields import Fields
from ..recordings._atomic import atomic_output
from ..rig._description import SIDES, Rig, write_quoted
from ..rig._parameters import PARAMETERS

_OF_THE_ARM = ("wearer", "height", "upper_arm_length", "forearm_length", "placement", "require_check")
_OF_ONE_SIDE = ("side", "calibration_file", "torso_to_shoulder", "joint_prefix", "topics", "encoder_joints")


def roles_for(side: str) -> list[str]:
    """From the hands inwards."""
    prefixes = [f"{it}/" for it in SIDES] if side == "both" else [""]
    return [prefix + segment for segment in ("forearm", "upper_arm") for prefix in prefixes] + ["torso"]


def devices_of(description: Mapping[str, Any]) -> dict[str, str]:
    """The role of each sensor. One whose driver runs elsewhere goes by its role."""
    return {imu.get("device") or role: role for role, imu in description["imus"].items()}


def _arms_of(description: Mapping[str, Any]) -> list[dict[str, Any]]:
    return list(description["arms"].values()) if "arms" in description else [description.get("arm", {})]


def form_of(description: Mapping[str, Any]) -> dict[str, Any]:
    arm = _arms_of(description)[0]
    form = {name: PARAMETERS["arm_node"][name].check(name, arm[name]) for name in _OF_THE_ARM if name in arm}
    side = "both" if "arms" in description else arm.get("side", "")
    return {**form, "side": side, "roles": devices_of(description)}


def with_form(description: Mapping[str, Any], form: object, devices: list[str]) -> dict[str, Any]:
    """A checked description. What the form leaves as it was stays as it was, for each arm."""
    fields, before = Fields(form, (*_OF_THE_ARM, "side", "roles")), form_of(description)
    side, new = fields.text("side", "", choices=("", *SIDES, "both")), deepcopy(dict(description))
    if not side:
        raise InputError("choose the side")
    if (side == "both") != ("arms" in new):
        _change_number_of_arms(new, side)
    elif side != "both":
        arm = new.setdefault("arm", {})
        if "torso_to_shoulder" in arm:
            arm["torso_to_shoulder"][1] = abs(arm["torso_to_shoulder"][1]) * (1 if side == "left" else -1)
        arm["side"] = side
    for name in _OF_THE_ARM:
        value = PARAMETERS["arm_node"][name].check(name, fields.value(name)) if name in fields else None
        if (value or None) != (before.get(name) or None):
            for arm in _arms_of(new):
                arm.pop(name, None)
                arm |= {name: value} if value else {}
    new["imus"] = _assigned(new["imus"], fields.value("roles", {}), side, devices)
    Rig.from_dict(new)
    return new


def _change_number_of_arms(description: dict[str, Any], side: str) -> None:
    if any(description.get(key) for key in ("whiskers", "whisker_array")) or "pose" in description:
        raise InputError("this rig has a whisker or a pose filter: change its number of arms in the rig file")
    arm = {name: value for name, value in _arms_of(description)[0].items() if name not in _OF_ONE_SIDE}
    description.pop("arm" if side == "both" else "arms", None)
    both = {it: deepcopy(arm) for it in SIDES}
    description |= {"arms": both} if side == "both" else {"arm": {**arm, "side": side}}


def _assigned(imus: Mapping[str, Any], roles: object, side: str, devices: list[str]) -> dict[str, Any]:
    """A sensor takes its own settings, such as its calibration, to its new role."""
    sections = {imu.get("device") or role: (role, imu) for role, imu in imus.items()}
    if not isinstance(roles, Mapping) or not roles.keys() <= set(devices):
        raise InputError("the sensors have changed; assign them again")
    assigned: dict[str, Any] = {}
    for device, role in roles.items():
        old_role, section = sections.get(device, ("", {"device": device}))
        if role not in ("", old_role, *roles_for(side)):
            raise InputError(f"{role!r:.40} is no place for a sensor on this rig")
        if role in assigned:
            raise InputError(f"two sensors are given as {role}")
        if role not in ("", old_role) and not section.get("device"):
            raise InputError(f"the driver of {old_role} runs elsewhere, so change its topics there")
        assigned |= {role: section} if role else {}
    if missing := [role for role in roles_for(side)[:-1] if role not in assigned]:
        raise InputError(f"no sensor is given as {' or '.join(missing)}")
    return assigned


def save_rig(path: Path, description: Mapping[str, Any]) -> None:
    """A file that it replaces may have been edited by hand, so that is kept."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with atomic_output(path) as draft:
        write_quoted(draft, description)
        if path.exists() and path.read_bytes() != draft.read_bytes():
            copies = (path.with_name(f"{path.stem}.earlier-{number}.yaml") for number in count(1))
            shutil.copy2(path, next(copy for copy in copies if not os.path.lexists(copy)))
