"""What makes a simulated arm a person's. The sizes are like those of the people that docs/arm.md credits."""

from collections.abc import Callable

import numpy as np

from .._arrays import Array
from ..arm._kinematics import side_sign
from ..geometry._quaternions import quat_from_rotvec

_LEAN = np.radians([-5.0, 6.0])  # of a hanging upper arm: forward and outward
_ASKEW = np.radians(4.0)  # the forearm's middle line, from the axis that it turns about
_TWIST_LOST = 0.35  # the share of the bone's twist that the skin does not follow
_TWIST_PER_ABDUCTION = 0.12
_BICEPS_ROLL = np.radians(3.0)
_BICEPS_TILT = np.radians(2.0)


def as_a_person(trajectory: Callable[[Array], Array]) -> Callable[[Array], Array]:
    """The upper arm leans, the carrying angle fades as the elbow bends, and the wrist circles as it turns."""

    def angles(t: Array) -> Array:
        raised, abducted, rotated, flexion, pronation, carrying = trajectory(t).T
        carrying = carrying * np.maximum(np.cos(flexion), 0.0) ** 3 + _ASKEW * (np.cos(pronation) - 1.0)
        flexion = flexion + _ASKEW * np.sin(pronation)
        return np.column_stack(
            [raised + _LEAN[0], abducted + _LEAN[1], rotated, flexion, pronation, carrying]
        )

    return angles


def sensor_on_flesh(angles: Array, side: str) -> Array:
    """The turn of the upper arm's sensor on the bone."""
    _, abducted, rotated, flexion, _, _ = angles.T
    twist = -_TWIST_LOST * rotated - _TWIST_PER_ABDUCTION * abducted + _BICEPS_ROLL * np.sin(3.0 * flexion)
    tilt = _BICEPS_TILT * np.sin(flexion / 2.0) ** 2
    return quat_from_rotvec(np.column_stack([0.0 * tilt, tilt, side_sign(side) * twist]))
