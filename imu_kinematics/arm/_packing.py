"""Samples, as users give them, in the form that the kernels take."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from .._arrays import Array, as_floats
from .._errors import InputError
from .._kernel import COMPILED
from ..sensors._record import Floats
from ..sensors._samples import Samples
from ._kinematics import JOINTS
from ._stream import CELLS

SEGMENTS = ("torso", "upper_arm", "forearm")
ENCODER = "encoder"  # the sensor whose signals are the robot's joints
TORSO, UPPER_ARM, FOREARM, ENCODERS = range(4)

_SIGNALS = (("quat", 4), ("gyr", 3), ("acc", 3), ("tilt_sigma", 1), ("heading_sigma", 1), ("pos", 3))
_ABSENT = (math.nan, math.nan, math.nan)

Sample = tuple[int, float, Floats]


def _cells(values: Sequence[float]) -> Floats:
    """An array when compiled, so that one compilation serves single samples and rows."""
    return np.array(values) if COMPILED else values


def pack_sample(
    segment: str,
    t: float,
    quat: Sequence[float],
    gyr: Any = None,
    acc: Any = None,
    tilt_sigma: float = 0.0,
    heading_sigma: float = 0.0,
    position: Any = None,
) -> Sample:
    if segment not in SEGMENTS:
        raise InputError(f"segment must be upper_arm, forearm or torso, not {segment!r:.40}")
    try:
        w, x, y, z = quat
        gx, gy, gz = _ABSENT if gyr is None else gyr
        ax, ay, az = _ABSENT if acc is None else acc
        px, py, pz = _ABSENT if position is None else position
        values = (w, x, y, z, gx, gy, gz, ax, ay, az, tilt_sigma, heading_sigma, px, py, pz)
        return SEGMENTS.index(segment), float(t), _cells(tuple(map(float, values)))
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            "t and each σ must be a number, quat four numbers, and gyr, acc and position three each"
        ) from None


def encoder_names(pairs: Sequence[str]) -> dict[str, str]:
    """From the robot's names for its joints to ours, given as NAME=ANGLE."""
    names: dict[str, str] = {}
    for pair in pairs:
        name, _, joint = (word.strip() for word in pair.rpartition("="))
        if not name or joint not in JOINTS:
            raise InputError(f"encoder joint {pair!r:.60} is not NAME=ANGLE, with one of {', '.join(JOINTS)}")
        if name in names or joint in names.values():
            raise InputError(f"encoder joint {pair!r:.60} repeats a name or an angle")
        names[name] = joint
    return names


def pack_readings(t: float, readings: Mapping[str, float]) -> Sample:
    for name in readings.keys() - JOINTS:
        raise InputError(f"there is no joint called {name!r:.40} (known: {', '.join(JOINTS)})")
    try:
        return ENCODERS, float(t), _cells([float(readings.get(joint, math.nan)) for joint in JOINTS])
    except (TypeError, ValueError, OverflowError):
        raise InputError("t and each encoder's reading must be a number") from None


def pack_rows(samples: Samples, block: int = 8192) -> Iterator[tuple[Array, Array]]:
    """Times, and for each row the cells of each segment and of the encoders, in blocks."""
    for segment in SEGMENTS[UPPER_ARM:]:
        if "quat" not in samples.sensors.get(segment, ()):
            raise InputError(f"the samples have no {segment} quat; ArmSensors makes it from raw signals")
    layouts = {**dict.fromkeys(SEGMENTS, _SIGNALS), ENCODER: tuple((joint, 1) for joint in JOINTS)}
    for start in range(0, len(samples), block):
        part = samples[start : start + block]
        rows = np.full((len(part), len(layouts), CELLS), np.nan)
        for source, (sensor, layout) in enumerate(layouts.items()):
            signals, column = part.sensors.get(sensor, {}), 0
            for name, width in layout:
                if name in signals:
                    values = as_floats(f"{sensor} {name}", signals[name], len(part), width)
                    rows[:, source, column : column + width] = values
                column += width
        yield part.t, rows
