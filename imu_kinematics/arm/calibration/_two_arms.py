"""One trunk for two arms, each of whose calibrations has its own idea of forward."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..._errors import InputError
from .._calibration import ArmCalibration, frame_from_axes
from ._flesh import in_current_model
from ._motion import mean_angle, wrapped
from ._poses import angle

_SAME_TRUNK = math.radians(45.0)  # each forearm may point 20° outwards or inwards


def on_one_trunk(calibrations: Sequence[ArmCalibration]) -> list[ArmCalibration]:
    """The same calibrations, with the mean of their trunks. Raises InputError if those are too unlike."""
    first, second = arms = [in_current_model(calibration) for calibration in calibrations]
    if (first.torso_up is None) != (second.torso_up is None):
        raise InputError("only one arm's calibration has the torso sensor: calibrate both together")
    shared: dict[str, Any] = {}
    if first.torso_up is not None:
        ups, forwards = (
            np.array([getattr(arm, name) for arm in arms]) for name in ("torso_up", "torso_forward")
        )
        trunk = frame_from_axes(ups.sum(axis=0), x=forwards.sum(axis=0))
        shared = {"torso_up": trunk[:, 2], "torso_forward": trunk[:, 0]}
        apart = max(angle(*ups), angle(*forwards))
    elif first.north and second.north:
        name = "facing" if None in (first.robot_heading, second.robot_heading) else "robot_heading"
        headings = np.array([getattr(arm, name) for arm in arms])
        shared, apart = {name: mean_angle(headings)}, abs(float(wrapped(np.ptp(headings))))
    else:  # each arm has a world of its own
        apart = 0.0
    if apart > _SAME_TRUNK:
        raise InputError(
            f"the calibrations put the trunk {math.degrees(apart):.0f}° apart: calibrate both together"
        )
    return [replace(arm, **shared) for arm in arms]
