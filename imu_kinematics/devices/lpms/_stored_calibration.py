"""The calibration that a first-generation sensor keeps, but leaves to the host to apply."""

import math
import struct
from typing import NamedTuple

import numpy as np

from ._dialogue import Dialogue

# The commands that read each signal's matrix, row by row, and its vector.
_COMMANDS = {"gyr": (51, 49), "acc": (30, 28), "mag": (38, 36)}
_GAINS = (0.2, 5.0)  # beyond these a matrix is blank or damaged flash, not a calibration


class Correction(NamedTuple):
    """matrix · reading + offset, in the units in which the sensor sends."""

    matrix: list[list[float]]
    offset: list[float]

    def apply(self, x: float, y: float, z: float) -> list[float]:
        return [a * x + b * y + c * z + offset for (a, b, c), offset in zip(self.matrix, self.offset)]


def read_correction(dialogue: Dialogue, signal: str) -> Correction | None:
    """By OpenZen's formulas. None if the sensor has no usable one."""
    answers = b"".join(dialogue.read(command) or b"" for command in _COMMANDS[signal])
    if len(answers) != struct.calcsize("<12f"):
        return None
    values = np.array(struct.unpack("<12f", answers))
    matrix, vector = values[:9].reshape(3, 3), values[9:]
    if not np.isfinite(values).all():
        return None
    gains = np.linalg.svd(matrix, compute_uv=False)
    if gains.min() < _GAINS[0] or gains.max() > _GAINS[1]:
        return None
    # The hard iron is taken off first. The gyroscope's bias is kept in deg/s, though rates come in rad/s.
    offset = {"gyr": vector * math.radians(1.0), "acc": vector, "mag": -matrix @ vector}[signal]
    return Correction(matrix.tolist(), offset.tolist())
