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
        [0.0, 0.0, 0.0],
        "Where the shoulder is in fixed_frame, in metres; with torso_to_shoulder, the trunk.",
        (-1e3, 1e3),
    ),
    "torso_to_shoulder": Declaration(
        [0.0, 0.0, 0.0], "The shoulder from the trunk's origin, in metres: forward, left, up.", (-2.0, 2.0)
    ),
    "joint_prefix": Declaration("", "Put before the joints' names, such as left_."),
    "use_mag": Declaration(True, "Whether the sensors' orientations come with a magnetometer's heading."),
    "use_torso": Declaration(
        True, "Measure the shoulder against the torso sensor, if the calibration has one."
    ),
    "use_torso_pose": Declaration(False, "Take the trunk from torso/pose, and publish in that pose's frame."),
    "torso_frame": Declaration("", "Take the trunk from this TF frame of the robot, in fixed_frame."),
    "trunk_frame": Declaration("", "Else the name of the trunk's frame; empty for NAMESPACE_arm_trunk."),
    "encoder_joints": Declaration(
        [], "NAME=ANGLE for each of the robot's joints; empty if they are named as the angles are."
    ),
    "require_check": Declaration(False, "Publish nothing after a start or reset until ~/check has passed."),
    "max_sigma": Declaration(
        None, "Withhold angles with a larger σ, in radians; unset for 25°, any bearing apart.", (1e-3, 1e3)
    ),
    "predict": Declaration(0.0, "Seconds by which to carry the output forward.", (0.0, 0.1)),
    "refine_period": Declaration(
        0.0, "Seconds between online refinements of the axes; 0 for none.", (0.0, 3600.0)
    ),
    "stale_after": Declaration(
        0.1, "Seconds of a sensor's silence after which the output stops.", (0.001, 0.5)
    ),
    "publish_tf": PUBLISH_TF,
    "publish_trunk_tf": Declaration(
        False, "Broadcast the trunk even without publish_tf, for a robot_state_publisher that does the rest."
    ),
    "fixed_frame": Declaration("odom", "The frame of the sensors' world, with z up."),
}
