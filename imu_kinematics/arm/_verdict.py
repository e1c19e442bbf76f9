"""Whether a motion can fix the axes, and if not, which movement is missing."""

import math
from typing import NamedTuple

import numpy as np

from .._arrays import Array
from .._errors import InputError
from ._motion import Motion, mean_angle, wrapped

_LEAST_RANGE = math.radians(40.0)
_LEAST_TRAVEL = math.radians(200.0)
_MAX_AXIS_SIGMA = math.radians(12.0)
_MAX_SPREAD = math.radians(20.0)
_MOVEMENTS = (
    "flexion (bend and straighten the elbow)",
    "pronation (turn the palm up and down with the elbow bent)",
)


class Exercise(NamedTuple):
    """How far flexion and pronation ranged, and how far they travelled clear of the shoulder's motion."""

    ranges: tuple[float, float]
    travels: tuple[float, float]

    def lacks(self, joint: int) -> bool:
        return self.ranges[joint] < _LEAST_RANGE or self.travels[joint] < _LEAST_TRAVEL


def exercise_in(motion: Motion, angles: Array, softness: float) -> Exercise:
    """On flesh a moving shoulder mimics the elbow, so there only clearly faster elbow motion counts."""
    ranges, travels = [], []
    joined = np.diff(motion.stretch) == 0
    for values in angles[:2]:
        steps = np.abs(wrapped(np.diff(values)))
        counted = joined & (steps / motion.dt[1:] > 0.2 + 2.0 * softness * motion.upper_speed[1:])
        seen = values[1:][counted] if counted.any() else values[:1]
        ranges.append(float(np.ptp(np.percentile(wrapped(seen - mean_angle(seen)), [2, 98]))))
        travels.append(float(steps[counted].sum()))
    return Exercise((ranges[0], ranges[1]), (travels[0], travels[1]))


def require_exercise(exercise: Exercise) -> None:
    missing = [movement for joint, movement in enumerate(_MOVEMENTS) if exercise.lacks(joint)]
    if missing:
        raise InputError(
            f"the motion cannot fix the axes: it has too little {' and too little '.join(missing)}"
        )


def require_certainty(sigmas: tuple[float, float], spread: float) -> None:
    if spread > _MAX_SPREAD:
        raise InputError(
            f"the sensors stray {math.degrees(spread):.0f}° from any two-axis joint: fasten them, move "
            "less violently, and check their clocks and which is on which segment"
        )
    if max(sigmas) > _MAX_AXIS_SIGMA:
        raise InputError(
            f"the motion fixes the axes only to {math.degrees(max(sigmas)):.0f}°: it has too little shoulder "
            "movement (raise the arm forward and sideways while bending the elbow)"
        )


def cross_centre(angles: Array, weights: Array) -> tuple[int, float]:
    """The row through which the two angles most nearly move one at a time, and how far they stray from that.

    A motion that is only such a cross is explained just as well with the axes swapped.
    """
    rows = np.arange(0, angles.shape[1], math.ceil(angles.shape[1] / 200))
    apart = np.abs(wrapped(angles[:2, rows, None] - angles[:2, None, :])).min(axis=0)
    stray = np.sqrt(apart**2 @ weights / weights.sum())
    return int(rows[stray.argmin()]), float(stray.min())
