"""The angles of the International Society of Biomechanics (Wu et al. 2005), from ours."""

import math
from collections.abc import Mapping

import numpy as np

from .._arrays import Array
from .calibration._motion import wrapped


def isb_columns(columns: Mapping[str, Array]) -> dict[str, Array]:
    """The humerus on the thorax as Y-X-Y, with the elevation counted positive, and the forearm's pronation.

    The nearer the arm is to hanging, the less its plane means, and the σ of plane and rotation grow to π.
    """
    forward, outward = columns["shoulder_flexion"], columns["shoulder_abduction"]
    forward_sigma, outward_sigma = columns["shoulder_flexion_sigma"], columns["shoulder_abduction_sigma"]
    elevation, plane = np.hypot(forward, outward), np.arctan2(forward, outward)
    sin, cos = np.sin(plane), np.cos(plane)
    across = np.hypot(cos * forward_sigma, sin * outward_sigma)
    plane_sigma = across / np.maximum(elevation, across / math.pi + 1e-12)
    along = np.hypot(sin * forward_sigma, cos * outward_sigma)
    # Towards straight up, a small error sideways is a large one in our angles, but none in the elevation.
    stretch = 1.0 / np.maximum(np.sinc(elevation / math.pi), 1e-3)
    along = np.minimum(along, np.hypot(forward_sigma, outward_sigma) / np.hypot(1.0, stretch))
    with np.errstate(invalid="ignore"):  # older NumPy warns of a NaN
        rotation = wrapped(columns["shoulder_rotation"] - plane)
    return {
        "isb_plane_of_elevation": plane,
        "isb_elevation": elevation,
        "isb_axial_rotation": rotation,
        "isb_pronation": columns["elbow_pronation"] + math.pi / 2,
        "isb_plane_of_elevation_sigma": plane_sigma,
        "isb_elevation_sigma": along,
        "isb_axial_rotation_sigma": np.minimum(
            np.hypot(columns["shoulder_rotation_sigma"], plane_sigma), math.pi
        ),
        "isb_pronation_sigma": columns["elbow_pronation_sigma"],
    }
