"""A magnetic whisker: its calibrated field model, and the tracker of its contact."""

from ._calibration import FitQuality, WhiskerCalibration, calibrate_whisker
from ._estimate import ContactEstimate, ContactState, ContactTrack
from ._tracker import WhiskerTracker

__all__ = [
    "ContactEstimate",
    "ContactState",
    "ContactTrack",
    "FitQuality",
    "WhiskerCalibration",
    "WhiskerTracker",
    "calibrate_whisker",
]
