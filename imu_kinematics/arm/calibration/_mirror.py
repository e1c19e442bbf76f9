"""Refuse an arm that is seen in a mirror.

A negated acceleration turns a sensor's world upside down. Its readings then fit a point reflection of the
body perfectly, so only the body's handedness, or another sensor, gives it away.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..._errors import InputError
from .._calibration import ArmCalibration, mirror_doubt
from ._motion import Motion

_UPSIDE_DOWN = np.array([1.0, -1.0, -1.0])
_DECISIVE = 8.0  # of log-likelihood; with shoulder movement, people's right way up won by 70 or more
_ROWS = 300


def require_one_up(motion: Motion, cost_of_fit: Callable[[Motion, float], float]) -> None:
    """The joint must not fit clearly better with the forearm's world turned over, and its up so reversed."""
    motion = motion.thinned(_ROWS)
    as_given = replace(motion, upper_terms=0.0 * motion.upper_terms, fore_terms=0.0 * motion.fore_terms)
    turned_over = replace(
        as_given, fore=_UPSIDE_DOWN[:, None] * motion.fore, fore_rate=_UPSIDE_DOWN * motion.fore_rate
    )
    if cost_of_fit(turned_over, -1.0) + _DECISIVE < cost_of_fit(as_given, 1.0):
        raise InputError(
            "the joint fits far better with one arm sensor's world upside down: check that each one's "
            "acceleration at rest points up, and that neither gives NED"
        )


def require_side(calibration: ArmCalibration) -> None:
    if doubt := mirror_doubt(calibration):
        raise InputError(f"{doubt}; if all that is right, also raise the arm sideways in the routine")
