"""Which rests are the two poses. Gravity alone cannot tell, but the movements can: the forearm hangs along
the axis that the palm turns about. None of this needs a heading.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._arrays import Array
from ._motion import Motion
from ._poses import Pose, Rest, mismatch

BEGUN = 4.0  # rad of travel, more than changing from one pose to the next takes

_ALONG = math.cos(math.radians(35.0))  # a rate this near the long axis is the palm's turn
_ACROSS = math.cos(math.radians(55.0))  # and one this far from it is flexion
_LEAST_SPEED = 0.2  # rad/s
_FULL_SPEED = 3.0  # rad/s; haste earns nothing
_MOST_RESTS = 40  # of a long recording, the longest
_MAX_BETWEEN = 20.0  # s between poses that were held in a row


class Reading(NamedTuple):
    """A recording, read on the assumption that these are its poses."""

    hanging: Pose
    bent: Pose
    flexed: float  # rad of travel
    turned: float
    turned_first: bool  # as it seems when palm down and thumb up are taken for the poses

    @property
    def is_in_a_row(self) -> bool:
        return 0.0 < self.bent.t - self.hanging.t < _MAX_BETWEEN


def forearm_travel(motion: Motion) -> tuple[Array, Array]:
    """Row by row: the forearm's axis of turning, in its sensor, and its turn if the upper arm is quiet."""
    speed = motion.fore_speed
    axes = np.einsum("nji,nj->ni", motion.fore, motion.fore_rate) / np.maximum(speed, 1e-9)[:, None]
    quiet = speed > np.maximum(2.0 * motion.upper_speed, _LEAST_SPEED)
    return axes, quiet * np.minimum(speed, _FULL_SPEED) * motion.dt


def upper_arm_travel(motion: Motion) -> float:
    """How far it has tilted, in all."""
    speed = np.hypot(motion.upper_rate[:, 0], motion.upper_rate[:, 1])
    return float(np.where(speed > _LEAST_SPEED, np.minimum(speed, _FULL_SPEED), 0.0) @ motion.dt)


def readings_of(motion: Motion, rests: list[Rest]) -> list[Reading]:
    """Every pair of rests that could be the poses, likeliest first."""
    axes, travel = forearm_travel(motion)
    rests = sorted(sorted(rests, key=lambda rest: -rest.duration)[:_MOST_RESTS], key=lambda rest: rest.pose.t)
    ranked = []
    for i, hanging in enumerate(rests):
        along = np.abs(axes @ hanging.pose.fore_up)
        flexed, turned = np.cumsum(travel * (along < _ACROSS)), np.cumsum(travel * (along > _ALONG))
        turned_first = np.searchsorted(turned, BEGUN) < np.searchsorted(flexed, BEGUN)
        for j, bent in enumerate(rests):
            if not mismatch(hanging.pose, bent.pose):
                reading = Reading(hanging.pose, bent.pose, flexed[-1], turned[-1], bool(turned_first))
                lacking = min(reading.flexed, reading.turned) < BEGUN
                ranked.append(((lacking, turned_first, abs(j - i - 0.75), i), reading))
    return [reading for _, reading in sorted(ranked, key=lambda item: item[0])]
