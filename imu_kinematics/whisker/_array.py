"""Many whiskers on one carrier, and the surface that they have touched."""

import math
from collections import OrderedDict
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array
from ._common_field import CommonField
from ._estimate import ContactEstimate, ContactState
from ._tracker import WhiskerTracker

_SPACING = 0.0005  # m between a sliding contact's points; about the error of a point
_FOUND = (ContactState.TRACKING, ContactState.SLIDING)


@dataclass
class _Touch:
    """What one whisker's latest touch has added to the surface."""

    number: int = -1
    first_key: int = 0  # no point of it is older
    key: int = -1  # of its latest point
    start: list[float] = field(default_factory=list)  # where that point began, if the contact slides


class WhiskerArray:
    """Each tracker has its own mounting. `revision` changes whenever `surface` does.

    With `common_field`, the change of field that the free whiskers agree on is taken off all readings.
    """

    def __init__(
        self, trackers: Sequence[WhiskerTracker], max_sigma: float, points: int, common_field: bool = False
    ) -> None:
        self.trackers, self._max_sigma, self._most_points = trackers, max_sigma, points
        self._common = CommonField(trackers) if common_field else None
        self.revision = 0
        self._points: OrderedDict[int, list[float]] = OrderedDict()  # by the revision that added them
        self._frames = [-1] * len(trackers)
        self._clear()

    @property
    def surface(self) -> Array:
        """Rows of x, y, z in the fixed frame, σ, and the whisker's index; oldest first."""
        return np.array(list(self._points.values())).reshape(-1, 5)

    def reset(self) -> None:
        for tracker in self.trackers:
            tracker.reset()
        if self._common:
            self._common.reset()
        self._clear()

    def update_base_pose(self, t: float, position: ArrayLike, quat: ArrayLike) -> None:
        for tracker in self.trackers:
            tracker.update_base_pose(t, position, quat)

    def update_base_twist(self, t: float, linear: ArrayLike, angular: ArrayLike) -> None:
        for tracker in self.trackers:
            tracker.update_base_twist(t, linear, angular)

    def update(self, index: int, t: float, field: ArrayLike) -> ContactEstimate:
        """One reading of one whisker."""
        tracker = self.trackers[index]
        if tracker._base.frame != self._frames[index]:
            self._frames = [tracker._base.frame for tracker in self.trackers]
            self._clear()  # the points so far cannot be related to those to come
        estimate = self._common.update(index, t, field) if self._common else tracker.update(t, field)
        if not estimate.in_contact:
            return estimate
        if self._touches[index].number != tracker.counts["touches"]:
            self._touches[index] = _Touch(tracker.counts["touches"], self.revision)
        place, sigma = estimate.contact_fixed, estimate.sigma
        if estimate.state is ContactState.WRONG_CALIBRATION or tracker._disturbance.is_disturbed:
            self._withdraw(index)
        elif place is not None and sigma is not None and estimate.state in _FOUND:
            self._add(index, [*place.tolist(), sigma, index], estimate.state is ContactState.SLIDING)
        return estimate

    def _add(self, index: int, point: list[float], slides: bool) -> None:
        """A fixed contact is one point, its latest estimate. A sliding one leaves a trail of its surest."""
        touch, place, sigma = self._touches[index], point[:3], point[3]
        latest = self._points.get(touch.key)
        if latest and not touch.start:
            if latest == point:
                return
            del self._points[touch.key]
            self.revision += 1
        elif latest and slides and math.dist(place, touch.start) <= _SPACING:
            if sigma < latest[3]:
                latest[:] = point
                self.revision += 1
            return
        if sigma <= self._max_sigma:
            touch.key, touch.start = self.revision, place if slides else []
            self._points[touch.key] = point
            self.revision += 1
            if len(self._points) > self._most_points:
                self._points.popitem(last=False)

    def _withdraw(self, index: int) -> None:
        """Take out all that this whisker's touch has added."""
        touch = self._touches[index]
        if touch.key >= 0:
            for key, point in list(self._points.items()):
                if key >= touch.first_key and point[4] == index:
                    del self._points[key]
            touch.key = -1
            self.revision += 1

    def _clear(self) -> None:
        self.revision += bool(self._points)
        self._points.clear()
        self._touches = [_Touch() for _ in self.trackers]
