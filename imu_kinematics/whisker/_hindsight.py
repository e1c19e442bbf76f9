"""Filtering a fixed contact's first readings again, once its place is known.

A filter takes the field's slopes where it believes the contact to be. In the first readings that can be
millimetres off, where the slopes point another way, and the bias from that would stay for the whole touch.
"""

from typing import NamedTuple

import numpy as np

from .._arrays import Array
from ..geometry._scalar import Vector
from ._base import Pose, carry, motion_between
from ._fit import TAIL
from ._model import ContactModel
from ._ukf import ContactFilter

READINGS = 32  # by then the estimate is near enough; with half as many it can still be a millimetre off


class Taken(NamedTuple):
    t: float
    pose: Pose
    reading: Array


def filter_again(
    model: ContactModel, taken: list[Taken], contact: Vector, base_drift: float
) -> tuple[Array, Array]:
    """The state and its covariance at the last reading, with the field linearised along `contact`'s path."""
    dimensions, axes = model.dimensions, model.axes
    path = np.array([carry(taken[-1].pose, pose, contact)[:dimensions] for _, pose, _ in taken])
    fields, slopes = model.linearise(path)
    sensitivities = np.concatenate([slopes, np.tile(np.eye(axes), (len(path), 1, 2))], axis=2)
    intercepts = fields - (slopes @ path[:, :, None])[:, :, 0]
    travels, outside = np.linalg.norm(np.diff(path, axis=0), axis=1), model.distances_outside(path)

    ukf = ContactFilter(dimensions + 2 * axes, axes, lambda states: states @ sensitivities[row].T, TAIL, 1.0)
    ukf.x = np.r_[path[0], np.zeros(2 * axes)]
    ukf.P = np.diag(np.r_[[model.margin**2] * dimensions, model.error_variances])
    for row, (t, pose, reading) in enumerate(taken):
        if row:
            before = taken[row - 1]
            motion = motion_between(before.pose, pose, dimensions, model.height)
            ukf.predict(*model.transition(motion, travels[row - 1], base_drift**2 * (t - before.t)))
        ukf.correct(reading - intercepts[row], model.noise(slopes[row], outside[row]))
    return ukf.x, ukf.P
