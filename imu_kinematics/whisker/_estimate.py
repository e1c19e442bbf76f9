"""What the tracker reports."""

from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

from .._arrays import Array


class ContactState(str, Enum):
    """What is known of the contact, or why nothing is. Only the first three come with a position."""

    SEARCHING = "searching"  # rival places remain, and σ spans them
    TRACKING = "tracking"  # one place, fixed in the world
    SLIDING = "sliding"  # one place, moving over a surface
    FREE = "free"
    SLIPPED = "slipped"  # the whisker has just snapped off, and is left to ring out
    OUTSIDE = "outside_region"  # in contact, beyond the calibrated region
    UNEXPLAINED = "unexplained_field"  # deflected as no calibrated contact deflects it
    DISTURBED = "disturbed"  # the field does not follow the base's motion as a contact's would
    WRONG_CALIBRATION = "wrong_calibration"  # of another whisker, or the gain has changed too much
    BASE_TOO_FAST = "base_too_fast"  # it crosses much of the region between two readings
    STALE_BASE = "stale_base"  # no base motion near this stamp
    DROPPED = "dropped"  # the reading was missing, unusable or late


class ContactEstimate(NamedTuple):
    """The result of one reading, in metres. What is not known is None.

    `contact` (3,) and its `covariance` (3, 3) are in the base frame, and `sigma` is √trace of the latter.
    `contact_fixed` is the same point in the fixed frame, where the base's origin is `base_position` and its
    orientation `base_quat` (w, x, y, z; base to fixed).
    """

    t: float
    state: ContactState
    in_contact: bool
    contact: Array | None = None
    covariance: Array | None = None
    sigma: float | None = None
    contact_fixed: Array | None = None
    base_position: tuple[float, float, float] | None = None
    base_quat: tuple[float, float, float, float] | None = None


@dataclass(frozen=True)
class ContactTrack:
    """`ContactEstimate` with a row per reading, and NaN for what is not known. `state` holds the values."""

    state: Array
    in_contact: Array
    contact: Array
    covariance: Array
    sigma: Array
    contact_fixed: Array
