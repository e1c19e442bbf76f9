"""The whisker nodes' parameters."""

from collections.abc import Mapping
from typing import Any

from ..._errors import InputError
from ._declaration import PUBLISH_TF, Declaration

WHISKER_TRACKER_SETTINGS = {
    "plane_z": Declaration(
        None, "Keep contacts at this height of the base frame, in metres; unset for 3-D.", (-1e3, 1e3)
    ),
    "mount_position": Declaration(
        [0.0, 0.0, 0.0], "The base's origin in the frame that carries it, in metres.", (-1e3, 1e3)
    ),
    "mount_quat": Declaration(
        [1.0, 0.0, 0.0, 0.0], "The base's orientation in that frame: w, x, y, z.", (-1.0, 1.0)
    ),
    "stale_after": Declaration(0.2, "Seconds without base motion after which contacts stop.", (0.001, 60.0)),
    "base_drift": Declaration(
        0.0, "How fast the base motion's error grows at the contact, in m/√s.", (0.0, 1.0)
    ),
    "touch_threshold": Declaration(
        0.1, "A touch, as a share of the calibration's RMS deflection.", (1e-3, 10.0)
    ),
    "contact": Declaration(
        "auto", "Whether contacts are fixed in the world or slide.", choices=("auto", "fixed", "sliding")
    ),
}

WHISKER = {
    "calibration_file": Declaration("", "The whisker's calibration, from whisker calibrate. Required."),
    **WHISKER_TRACKER_SETTINGS,
    "max_sigma": Declaration(
        0.005, "A contact with a larger σ, in metres, is published only with its covariance.", (0.0, 1e3)
    ),
    "carrier_frame": Declaration(
        "", "Take the base's motion from this TF frame; empty for the pose or twist topic."
    ),
    "fixed_frame": Declaration("odom", "The frame in which carrier_frame moves."),
    "publish_tf": PUBLISH_TF,
    "mount_frame": Declaration(
        "", "On TF, hang the base from this frame, the carrier's; empty for the fixed frame."
    ),
    "child_frame": Declaration(
        "", "The frame of the base and the contacts; empty for NAMESPACE_whisker_base."
    ),
}

WHISKER_SERIAL = {
    "port": Declaration("", "The board's serial port, such as /dev/ttyACM0. Required."),
    "baudrate": Declaration(115200, "The serial speed.", (300, 12_000_000)),
    "whiskers": Declaration([], "The names of a line's whiskers, in its order; empty for a single whisker."),
    "board_time": Declaration(
        "none",
        "The unit of the board's own time, if a line starts with it.",
        choices=("none", "s", "ms", "us"),
    ),
    "unit": Declaration(
        "uT",
        "The unit of a line's field, which is published in tesla; counts are published as they are.",
        choices=("uT", "mT", "T", "gauss", "counts"),
    ),
}

WHISKER_ARRAY = {
    "whiskers": Declaration([], "The whiskers' names. Each one's field is on NAME/whisker/mag. Required."),
    "calibration_files": Declaration([], "A calibration for each whisker, or one for all. Required."),
    "mounts": Declaration([], "Each base's pose on the carrier: 'X Y Z QW QX QY QZ', in metres. Required."),
    **{name: setting for name, setting in WHISKER_TRACKER_SETTINGS.items() if not name.startswith("mount_")},
    "max_sigma": Declaration(0.003, "A contact with a larger σ, in metres, is left out.", (0.0, 1e3)),
    "common_field": Declaration(
        False, "Take the outside field that the free whiskers agree on off all readings. Two must stay free."
    ),
    "surface_points": Declaration(5000, "How many of the latest points the surface keeps.", (1, 1e6)),
    "carrier_frame": Declaration(
        "", "Take the carrier's motion from this TF frame; empty for the pose or twist topic."
    ),
    "fixed_frame": WHISKER["fixed_frame"],
}

WHISKER_NODES = {
    "whisker_node": WHISKER,
    "whisker_array_node": WHISKER_ARRAY,
    "whisker_serial_node": WHISKER_SERIAL,
}


def field_topic(whisker: str) -> str:
    """Where a named whisker's readings are, relative to the rig's namespace."""
    return "whisker/mag" if whisker == "whisker" else f"{whisker}/whisker/mag"


def require_distinct(whiskers: list[str]) -> list[str]:
    if twice := [name for name in whiskers if whiskers.count(name) > 1]:
        raise InputError(f"parameter whiskers names {twice[0]} twice")
    return whiskers


def array_members(settings: Mapping[str, Any]) -> list[tuple[str, str, list[float]]]:
    """Each whisker's name, calibration file and the seven numbers of its mounting."""
    names, files, mounts = (settings[key] for key in ("whiskers", "calibration_files", "mounts"))
    if not require_distinct(names):
        raise InputError("parameter whiskers is required")
    if len(files) not in (1, len(names)):
        raise InputError(f"{len(names)} whiskers need as many calibration_files, or one, not {len(files)}")
    if len(mounts) != len(names):
        raise InputError(f"{len(names)} whiskers need as many mounts, not {len(mounts)}")
    return list(zip(names, files * (len(names) // len(files)), map(_read_mount, mounts)))


def _read_mount(text: str) -> list[float]:
    try:
        numbers = [float(word) for word in text.replace(",", " ").split()]
    except ValueError:
        numbers = []
    if len(numbers) != 7:
        raise InputError(f"each of mounts must be 'X Y Z QW QX QY QZ', not {text!r:.60}")
    return numbers
