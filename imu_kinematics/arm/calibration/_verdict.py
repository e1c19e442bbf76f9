"""Whether a motion can fix the axes, and if not, which movement is missing."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..._arrays import Array
from ..._errors import InputError
from ._motion import Motion, mean_angle, unit, wrapped

_STROKE = math.radians(30.0)  # more than flesh alone gives
_LEAST_STROKES = 4  # twice to and fro
_SHOULDER_SHARE = 0.5  # of a stroke, that the upper arm may turn meanwhile on flesh
_LEAST_TILT = math.radians(20.0)  # of the upper arm, for the heading to show
_MAX_AXIS_SIGMA = math.radians(15.0)  # three times that of an ordinary routine
_MAX_SPREAD = math.radians(30.0)  # the softest arm that we have seen strayed by 20°
_MOVEMENTS = (
    "flexion (bend and straighten the elbow several times, with the upper arm quiet)",
    "pronation (turn the palm up and down several times, with the elbow bent)",
)
_SHOULDER = "shoulder movement (raise the arm forward and sideways while bending the elbow)"


class Exercise(NamedTuple):
    """How far flexion and pronation ranged, and how many clear strokes each made."""

    ranges: tuple[float, float]
    strokes: tuple[int, int]

    def lacks(self, joint: int) -> bool:
        return self.strokes[joint] < _LEAST_STROKES


def _turning_points(values: list[float]) -> list[int]:
    """The extremes between which `values` moves by at least a stroke."""
    points, low, high, rising = [], 0, 0, None
    for i, value in enumerate(values):
        low, high = i if value < values[low] else low, i if value > values[high] else high
        if rising is not True and value - values[low] > _STROKE:
            points.append(low)
            high, rising = i, True
        elif rising is not False and values[high] - value > _STROKE:
            points.append(high)
            low, rising = i, False
    return [*points, high if rising else low]


def _count_strokes(motion: Motion, angle: Array, softness: float) -> int:
    """On flesh a moving shoulder mimics the elbow, so a stroke counts only if the upper arm is quiet."""
    count = 0
    for stretch in np.unique(motion.stretch):
        rows = motion.stretch == stretch
        values, upper = np.unwrap(angle[rows]), motion.upper[rows]
        for start, end in pairwise(_turning_points(values.tolist())):
            cosine = (np.einsum("nij,ij->n", upper[start : end + 1], upper[start]).min() - 1.0) / 2.0
            shoulder = math.acos(min(max(cosine, -1.0), 1.0))
            count += softness * shoulder < _SHOULDER_SHARE * abs(values[end] - values[start])
    return int(count)


def exercise_in(motion: Motion, angles: Array, softness: float) -> Exercise:
    flexion, pronation = (np.ptp(np.percentile(wrapped(a - mean_angle(a)), [1, 99])) for a in angles[:2])
    strokes = (_count_strokes(motion, angles[0], softness), _count_strokes(motion, angles[1], softness))
    return Exercise((float(flexion), float(pronation)), strokes)


def require_exercise(exercise: Exercise) -> None:
    missing = [movement for joint, movement in enumerate(_MOVEMENTS) if exercise.lacks(joint)]
    if missing:
        raise InputError(f"the motion cannot fix the axes: too little {' and too little '.join(missing)}")


def require_tilt(motion: Motion) -> None:
    """Without north, an upper arm that never tilts leaves the first axis free to turn about the vertical."""
    for stretch in np.unique(motion.stretch):
        up = motion.upper[motion.stretch == stretch, 2]
        farthest = up[np.argmin(up @ unit(up.sum(axis=0)))]
        if (up @ farthest).min() < math.cos(_LEAST_TILT):
            return
    raise InputError(f"the sensors do not agree on north, and without it there is too little {_SHOULDER}")


def require_certainty(sigma: float, spread: float) -> None:
    if spread > _MAX_SPREAD:
        raise InputError(
            f"the sensors stray {math.degrees(spread):.0f}° from any two-axis joint: fasten them, move "
            "less violently, and check their clocks and which is on which segment"
        )
    if sigma > _MAX_AXIS_SIGMA:
        raise InputError(
            f"the motion fixes the axes only to {math.degrees(sigma):.0f}°: add wide flexion and pronation "
            f"with the upper arm quiet, and some {_SHOULDER}"
        )


def cross_centre(angles: Array, weights: Array) -> tuple[int, float]:
    """The row through which the two angles most nearly move one at a time, and how far they stray from that.

    A motion that is only such a cross is explained just as well with the axes swapped.
    """
    rows = np.arange(0, angles.shape[1], math.ceil(angles.shape[1] / 200))
    apart = np.abs(wrapped(angles[:2, rows, None] - angles[:2, None, :])).min(axis=0)
    stray = np.sqrt(apart**2 @ weights / weights.sum())
    return int(rows[stray.argmin()]), float(stray.min())
