"""The outside field that all whiskers of an array share, as the free ones measure it."""

import math
from collections.abc import Sequence

from numpy.typing import ArrayLike

from .._errors import InputError
from ..geometry._scalar import Vector, add, conjugate, rotate
from ._estimate import ContactEstimate, ContactState
from ._tracker import WhiskerTracker


class CommonField:
    """Serves each tracker as its reference. Each sensor's axes must be those of its base frame.

    A touch changes one whisker's reading, and an outside field all. So the field follows the two whiskers
    that have changed least, if they agree. Whiskers that are known to be touched have no say.
    """

    def __init__(self, trackers: Sequence[WhiskerTracker]) -> None:
        if len(trackers) < 3 or any(tracker._calibration.axes != "xyz" for tracker in trackers):
            raise InputError("common_field needs three or more whiskers, each calibrated on all three axes")
        self._trackers = trackers
        self.reset()

    def reset(self) -> None:
        self._field: Vector = (0.0, 0.0, 0.0)  # its change since the start, in the carrier's axes
        self._seen: dict[int, tuple[float, Vector]] = {}  # when each whisker last read it, and as what

    def update(self, index: int, t: float, field: ArrayLike) -> ContactEstimate:
        """`WhiskerTracker.update` for one whisker."""
        tracker = self._trackers[index]
        q_carrier_base = tracker._base.mounting[1]
        tracker.update_reference(t, rotate(conjugate(q_carrier_base), self._field))
        estimate = tracker.update(t, field)
        if estimate.state is ContactState.DROPPED:
            return estimate
        if estimate.in_contact and tracker._locator.is_borne_out:
            self._seen.pop(index, None)
        else:
            x, y, z = (value - free for value, free in zip(tracker._reading, tracker._touch.tare))
            self._seen[index] = t, add(self._field, rotate(q_carrier_base, (x, y, z)))
        fresh = [seen for then, seen in self._seen.values() if abs(t - then) <= tracker._base.stale_after]
        least = sorted(fresh, key=lambda seen: math.dist(seen, self._field))[:2]
        if len(least) == 2 and math.dist(*least) < tracker._disturbance.tolerance:
            self._field = least[0]
        return estimate
