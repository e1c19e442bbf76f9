"""pose_node's parameters."""

from ._declaration import PUBLISH_TF, Declaration, stale_after

POSE = {
    "position_noise": Declaration(0.02, "How fast the motion's position error wanders, in m/√s.", (0.0, 1e3)),
    "rotation_noise": Declaration(
        0.02, "How fast the motion's rotation error wanders, in rad/√s.", (0.0, 10.0)
    ),
    "point_sigma": Declaration(0.01, "The σ in metres of a fix without a covariance.", (1e-6, 1e3)),
    "max_delay": Declaration(0.5, "Seconds by which a fix may lag the motion.", (0.0, 60.0)),
    "gate": Declaration(0.999, "The share of good fixes to let through; 1 takes outliers too.", (0.5, 1.0)),
    "max_speed": Declaration(
        10.0, "A faster step of the motion, in m/s, is a jump and is not followed.", (0.0, 1e6)
    ),
    "stale_after": stale_after(0.5, "the motion is reported stale"),
    "publish_tf": PUBLISH_TF,
    "child_frame": Declaration(
        "", "The TF frame to place in the fixes' frame; empty for NAMESPACE_pose_estimate."
    ),
}
