"""The whisker nodes' parameters."""

from ._declaration import PUBLISH_TF, Declaration

WHISKER_TRACKER_SETTINGS = {
    "plane_z": Declaration(
        None, "Keep contacts at this height of the base frame, in metres; unset for 3-D.", (-1e3, 1e3)
    ),
    "mount_position": Declaration(
        [0.0, 0.0, 0.0], "The base's origin in the frame that carries it, in metres.", (-1e3, 1e3)
    ),
    "mount_quat": Declaration(
        [1.0, 0.0, 0.0, 0.0], "The base's orientation in that frame: w, x, y, z.", (-1.0, 1.0)
    ),
    "stale_after": Declaration(0.2, "Seconds without base motion after which contacts stop.", (0.001, 60.0)),
    "base_drift": Declaration(
        0.0, "How fast the base motion's error grows at the contact, in m/√s.", (0.0, 1.0)
    ),
    "touch_threshold": Declaration(
        0.1, "A touch, as a share of the calibration's RMS deflection.", (1e-3, 10.0)
    ),
    "contact": Declaration(
        "auto", "Whether contacts are fixed in the world or slide.", choices=("auto", "fixed", "sliding")
    ),
}

WHISKER = {
    "calibration_file": Declaration("", "The whisker's calibration, from whisker calibrate. Required."),
    **WHISKER_TRACKER_SETTINGS,
    "max_sigma": Declaration(
        0.005, "A contact with a larger σ, in metres, is published only with its covariance.", (0.0, 1e3)
    ),
    "carrier_frame": Declaration(
        "", "Take the base's motion from this TF frame; empty for the pose or twist topic."
    ),
    "fixed_frame": Declaration("odom", "The frame in which carrier_frame moves."),
    "publish_tf": PUBLISH_TF,
    "child_frame": Declaration(
        "", "The frame of the base and the contacts; empty for NAMESPACE_whisker_base."
    ),
}


WHISKER_NODES = {"whisker_node": WHISKER}
