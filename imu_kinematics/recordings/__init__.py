"""Tables, bags and calibration files, in and out."""

from ._recording import Recording, open_recording
from ._yaml import load_calibration, save_calibration
from .tables._whisker_table import read_whisker_calibration_table

__all__ = [
    "Recording",
    "load_calibration",
    "open_recording",
    "read_whisker_calibration_table",
    "save_calibration",
]
