"""Orientation, arm angles and whisker contacts from wearable sensors.

SI units and radians; the world is east-north-up. Quaternions are (w, x, y, z), and `q_a_b` turns
vectors of frame b into frame a. NaN means "not known".
"""

from ._errors import InputError

__version__ = "0.3.0"
__all__ = ["InputError", "__version__"]
