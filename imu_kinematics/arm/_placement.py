"""How a sensor is worn: its case lies flat on the skin and along the limb, which measures its mounting."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from .._arrays import Array
from .._errors import InputError
from ..geometry._conversions import matrix_from_quat
from ..geometry._quaternions import quat_from_rotvec
from ._calibration import frame_from_axes
from ._packing import SEGMENTS

Placement = Mapping[str, str] | Sequence[str]

# The turn from a case's axes to its segment's, on a right arm: round means of the people that docs/arm.md
# credits. The breastbone slopes, the arm tapers, and the upper arm's sensor faces a little forwards.
SEATS = {
    "torso": np.radians([0.0, 29.0, 0.0]),
    "upper_arm": np.radians([-2.0, 5.5, -18.0]),
    "forearm": np.radians([-5.0, 7.0, 0.0]),
}


def parse_placement(placement: Placement) -> dict[str, str]:
    """From "forearm=+y,+z" words, or a mapping of the same, to a mapping in the standard spelling."""
    if isinstance(placement, Mapping):
        placement = [f"{sensor}={axes}" for sensor, axes in placement.items()]
    parsed: dict[str, str] = {}
    for word in [placement] if isinstance(placement, str) else placement:
        text = re.sub(r"\s", "", str(word)).replace("\N{MINUS SIGN}", "-").lower()
        found = re.fullmatch(r"(\w+)=([+-]?)([xyz]),([+-]?)([xyz])", text)
        if not found or found[1] not in SEGMENTS or found[3] == found[5]:
            raise InputError(
                f"placement {word!r:.60} is not SENSOR=DOWN,OUT, as in forearm=+y,+z: give upper_arm, "
                "forearm or torso, its axis that points to the hand, and the one away from the skin"
            )
        if found[1] in parsed:
            raise InputError(f"the placement of {found[1]} is given twice")
        parsed[found[1]] = f"{found[2] or '+'}{found[3]},{found[4] or '+'}{found[5]}"
    return parsed


def case_axes(axes: str) -> tuple[Array, Array]:
    """Down and out, in the sensor's frame."""
    down, out = (np.eye(3)["xyz".index(word[1])] * float(f"{word[0]}1") for word in axes.split(","))
    return down, out


def placed_frame(sensor: str, axes: str, sign: float) -> Array:
    """The mounting that a placement suggests. The arm's sensors face outwards, and the torso's forwards."""
    down, out = case_axes(axes)
    case = frame_from_axes(-down, x=out if sensor == "torso" else sign * np.cross(out, down))
    return case @ matrix_from_quat(quat_from_rotvec(SEATS[sensor] * [sign, 1.0, sign]))
