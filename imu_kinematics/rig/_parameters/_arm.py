"""arm_node's parameters."""

from ._declaration import PUBLISH_TF, Declaration

ARM = {
    "calibration_file": Declaration(
        "", "The arm's calibration. It is loaded if it exists; a guided calibration writes it."
    ),
    "side": Declaration(
        "", "The arm to calibrate; empty for that of the calibration.", choices=("", "left", "right")
    ),
    "upper_arm_length": Declaration(0.30, "Shoulder to elbow, in metres.", (0.01, 2.0)),
    "forearm_length": Declaration(0.26, "Elbow to wrist, in metres.", (0.01, 2.0)),
    "shoulder_position": Declaration(
        [0.0, 0.0, 0.0], "Where the shoulder is in fixed_frame, in metres.", (-1e3, 1e3)
    ),
    "use_mag": Declaration(True, "Whether the sensors' orientations come with a magnetometer's heading."),
    "use_torso": Declaration(
        True, "Measure the shoulder against the torso sensor, if the calibration has one."
    ),
    "refine_period": Declaration(
        0.0, "Seconds between online refinements of the axes; 0 for none.", (0.0, 3600.0)
    ),
    "stale_after": Declaration(
        0.1, "Seconds of a sensor's silence after which the output stops.", (0.001, 0.5)
    ),
    "publish_tf": PUBLISH_TF,
    "fixed_frame": Declaration("odom", "The frame of the sensors' world, with z up."),
}
