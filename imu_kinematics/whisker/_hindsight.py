"""Refitting a fixed contact to all its first readings at once.

A filter judges each reading where it then believes the contact to be. Early on that can be millimetres off,
along a curved line, and the bias stays for good. So the first readings are kept, and judged again.
"""

import numpy as np
from scipy.spatial.distance import cdist

from .._arrays import Array
from ._base import Pose, motion_between
from ._model import FRESH_SHARE, TAIL, ContactModel

# Lengths, as shares of the region's size:
_SPACING = 0.01  # between the readings that are kept
_LEASH = 0.1  # the σ that holds the fit in directions which the readings leave open

_MAX_READINGS = 32
_GROWTH = 1.3  # a refit is due when there are this many times more readings than at the last


class Hindsight:
    def __init__(self, model: ContactModel, base_drift: float) -> None:
        self._model, self._base_drift = model, base_drift
        self._kept: list[tuple[float, Pose, Array]] = []
        self._travel, self._due_at = np.inf, 3.0

    def keep(self, t: float, pose: Pose, reading: Array, travel: float) -> bool:
        """Note a reading taken `travel` after the one before. True if a refit is due."""
        self._travel += travel
        if len(self._kept) == _MAX_READINGS or self._travel < _SPACING * self._model.size:
            return False
        self._travel = 0.0
        self._kept.append((t, pose, reading))
        return len(self._kept) >= min(self._due_at, _MAX_READINGS)

    def refit(self, state: Array) -> tuple[Array, Array]:
        """The state at the last reading kept, and its covariance: a Gauss-Newton step from `state`."""
        model, now = self._model, self._kept[-1][1]
        self._due_at = _GROWTH * len(self._kept)
        back = np.array(
            [motion_between(now, pose, model.dimensions, model.height) for _, pose, _ in self._kept]
        )
        return self._step(state[: model.dimensions], back[:, :, :-1], back[:, :, -1])

    def _step(self, contact: Array, turns: Array, shifts: Array) -> tuple[Array, Array]:
        """Generalised least squares, in which the last reading's persistent error is an unknown too."""
        model, unit = self._model, np.eye(self._model.axes)
        stamps, _, readings = zip(*self._kept)
        places = turns @ contact + shifts
        expected, jacobians = model.linearise(places)
        misses = np.array(readings) - expected
        slopes = (jacobians @ turns).reshape(-1, model.dimensions)

        shared = model.persistence(cdist(places, places))
        fresh = np.array([model.fresh_variance(outside) for outside in model.distances_outside(places)])
        fresh *= np.maximum(
            1.0, (TAIL + (misses**2).sum(1) / (fresh + 1 - FRESH_SHARE)) / (TAIL + model.axes)
        )
        errors = (1 - FRESH_SHARE) * (shared - np.outer(shared[-1], shared[-1])) + np.diag(fresh)
        ages = np.repeat(stamps[-1] - np.array(stamps), model.axes)
        drift = self._base_drift**2 * np.minimum.outer(ages, ages) * (slopes @ slopes.T)

        design = np.hstack([slopes, _per_axis(shared[-1][:, None], unit)])
        weighted = np.linalg.solve(_per_axis(errors, unit) + drift, design).T
        prior = [(_LEASH * model.size) ** -2] * model.dimensions + [1 / (1 - FRESH_SHARE)] * model.axes
        covariance = np.linalg.inv(weighted @ design + np.diag(prior))
        state = covariance @ weighted @ misses.ravel()
        state[: model.dimensions] += contact
        return state, 0.5 * (covariance + covariance.T)


def _per_axis(matrix: Array, unit: Array) -> Array:
    """np.kron, at a fifth of its cost."""
    return (matrix[:, None, :, None] * unit[:, None, :]).reshape(len(matrix) * len(unit), -1)
