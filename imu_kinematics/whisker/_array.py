"""Many whiskers on one carrier, and the surface that they have touched."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array
from ._estimate import ContactEstimate, ContactState
from ._tracker import WhiskerTracker

_SPACING = 0.0005  # m between one whisker's points; about the error of a point
_FOUND = (ContactState.TRACKING, ContactState.SLIDING)


class WhiskerArray:
    """Each tracker has its own mounting. `revision` changes whenever `surface` does."""

    def __init__(self, trackers: Sequence[WhiskerTracker], max_sigma: float, points: int) -> None:
        self.trackers, self._max_sigma = trackers, max_sigma
        self.revision = 0
        self._points: deque[list[float]] = deque(maxlen=points)
        self._frames = [-1] * len(trackers)
        self._clear()

    @property
    def surface(self) -> Array:
        """Rows of x, y, z in the fixed frame, σ, and the whisker's index; oldest first."""
        return np.array(self._points).reshape(-1, 5)

    def reset(self) -> None:
        for tracker in self.trackers:
            tracker.reset()
        self._clear()

    def update_base_pose(self, t: float, position: ArrayLike, quat: ArrayLike) -> None:
        for tracker in self.trackers:
            tracker.update_base_pose(t, position, quat)

    def update_base_twist(self, t: float, linear: ArrayLike, angular: ArrayLike) -> None:
        for tracker in self.trackers:
            tracker.update_base_twist(t, linear, angular)

    def update(self, index: int, t: float, field: ArrayLike) -> ContactEstimate:
        """One reading of one whisker."""
        if self.trackers[index]._base.frame != self._frames[index]:
            self._frames = [tracker._base.frame for tracker in self.trackers]
            self._clear()  # the points so far cannot be related to those to come
        estimate = self.trackers[index].update(t, field)
        place, sigma = estimate.contact_fixed, estimate.sigma
        if place is not None and sigma is not None and estimate.state in _FOUND and sigma <= self._max_sigma:
            self._add(index, place.tolist(), sigma)
        return estimate

    def _add(self, index: int, place: list[float], sigma: float) -> None:
        """A whisker that stays at one place refines its last point."""
        start, last = self._latest[index]
        if not last or math.dist(place, start) > _SPACING:
            self._points.append([*place, sigma, index])
            self._latest[index] = place, self._points[-1]
        elif sigma < last[3]:
            last[:4] = *place, sigma
        else:
            return
        self.revision += 1

    def _clear(self) -> None:
        self.revision += bool(self._points)
        self._points.clear()
        self._latest: list[tuple[list[float], list[float]]] = [([], [])] * len(self.trackers)
