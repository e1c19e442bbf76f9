"""Whether a movement fixes the axes, by the fit's own information, and if not, which movement is missing."""

import math

import numpy as np

from ..._arrays import Array
from ..._errors import InputError
from ._motion import Motion, mean_angle, unit, wrapped

# Flesh alone mimics a joint that moves by up to 38°, and that error does not average out.
_LEAST_RANGE = (math.radians(30.0), math.radians(45.0))  # on a clean mechanism, and on flesh
_RANGE_PER_SPREAD = 20.0  # in between
_MAX_SIGMAS = (math.radians(15.0), math.radians(6.0))  # of each axis; three times an ordinary routine's
_OWN_TRAVEL = 4.0  # rad, twice to and fro
_OWN_SHARE = (0.5, 1.0)  # of the first segment's speed: for a firm joint, and beyond what flesh mimics
_NOISY_RATE = 0.1  # rad/s
_LEAST_TILT = math.radians(20.0)  # of the upper arm, for the heading to show
_MAX_SPREAD = math.radians(30.0)  # the softest arm that we have seen strayed by 20°
_MOVEMENTS = (
    "flexion (bend and straighten the elbow widely, several times)",
    "pronation (turn the palm up and down several times, with the elbow bent)",
)
_SHOULDER = "shoulder movement (raise the arm forward and sideways while bending the elbow)"


def ranges_of(angles: Array) -> tuple[float, float]:
    flexion, pronation = (np.ptp(np.percentile(wrapped(a - mean_angle(a)), [1, 99])) for a in angles[:2])
    return float(flexion), float(pronation)


def unfixed_axes(ranges: tuple[float, float], sigmas: tuple[float, float], spread: float) -> list[int]:
    least = np.clip(_RANGE_PER_SPREAD * spread, *_LEAST_RANGE)
    return [axis for axis in (0, 1) if ranges[axis] < least or sigmas[axis] > _MAX_SIGMAS[axis]]


def moves_by_itself(motion: Motion, is_firm: bool) -> bool:
    """At a wrong heading, segments that move as one seem to have a joint. These rates need no heading."""
    upper, fore = motion.upper_rate, motion.fore_rate
    least = np.hypot(fore[:, 2] - upper[:, 2], np.hypot(*fore[:, :2].T) - np.hypot(*upper[:, :2].T))
    is_own = least > np.maximum(_OWN_SHARE[not is_firm] * motion.upper_speed, _NOISY_RATE)
    return least * is_own @ motion.dt > _OWN_TRAVEL


def too_little(axes: list[int]) -> InputError:
    missing = " and too little ".join(_MOVEMENTS[axis] for axis in axes)
    return InputError(f"the motion cannot fix the axes: too little {missing}")


def has_tilted(motion: Motion) -> bool:
    """Without north, an upper arm that never tilts leaves the first axis free to turn about the vertical."""
    for stretch in np.unique(motion.stretch):
        up = motion.upper[motion.stretch == stretch, 2]
        farthest = up[np.argmin(up @ unit(up.sum(axis=0)))]
        if (up @ farthest).min() < math.cos(_LEAST_TILT):
            return True
    return False


def no_heading() -> InputError:
    return InputError(f"the sensors do not agree on north, and without it there is too little {_SHOULDER}")


def require_joint(spread: float) -> None:
    if spread > _MAX_SPREAD:
        raise InputError(
            f"the sensors stray {math.degrees(spread):.0f}° from any two-axis joint: fasten them, move "
            "less violently, and check their clocks and which is on which segment"
        )


def cross_centre(angles: Array, weights: Array) -> tuple[int, float]:
    """The row through which the two angles most nearly move one at a time, and how far they stray from that.

    A motion that is only such a cross is explained just as well with the axes swapped.
    """
    rows = np.arange(0, angles.shape[1], math.ceil(angles.shape[1] / 200))
    apart = np.abs(wrapped(angles[:2, rows, None] - angles[:2, None, :])).min(axis=0)
    stray = np.sqrt(apart**2 @ weights / weights.sum())
    return int(rows[stray.argmin()]), float(stray.min())
