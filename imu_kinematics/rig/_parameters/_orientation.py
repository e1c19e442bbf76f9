"""orientation_node's parameters."""

import math

from ._declaration import PUBLISH_TF, Declaration, stale_after

_TURN = (-2 * math.pi, 2 * math.pi)

ORIENTATION = {
    "calibration_file": Declaration("", "The sensor's calibration, from the calibrate verb."),
    "use_mag": Declaration(True, "Take the heading from imu/mag. The node never waits for it."),
    "use_device_orientation": Declaration(
        False, "Pass the orientation in imu/data_raw through instead of filtering."
    ),
    "check_lpms_signs": Declaration(
        False,
        "Correct a vendor's LPMS driver's acceleration and quaternion, where they contradict each other.",
    ),
    "constant_dt": Declaration(
        0.0, "The sampling period in seconds, for useless stamps; 0 uses the stamps.", (0.0, 0.2)
    ),
    "latency": Declaration(0.0, "Seconds by which the readings are known to lag their stamps.", (0.0, 0.1)),
    "mean_rates": Declaration(
        False, "The gyroscope sends the mean rate of the past period, as Xsens sensors do."
    ),
    "gyr_range": Declaration(math.radians(2000.0), "Where the gyroscope clips, in rad/s.", (0.1, 1e3)),
    "acc_range": Declaration(16.0 * 9.81, "Where the accelerometer clips, in m/s².", (11.0, 1e4)),
    "stale_after": stale_after(0.5, "imu/data_raw is reported stale"),
    "world_frame": Declaration("enu", "The world's axes.", choices=("enu", "ned", "nwu")),
    "declination": Declaration(0.0, "Magnetic declination in radians, subtracted from the yaw.", _TURN),
    "yaw_offset": Declaration(0.0, "Radians added to the yaw.", _TURN),
    **{
        f"mag_bias_{axis}": Declaration(
            0.0, f"Subtracted from the field's {axis}, in the field's unit.", (-1e6, 1e6), live=True
        )
        for axis in "xyz"
    },
    "orientation_stddev": Declaration(
        0.0,
        "A fixed σ in radians to publish; 0 publishes the filter's covariance.",
        (0.0, math.pi),
        live=True,
    ),
    "remove_gravity_vector": Declaration(False, "Publish the acceleration without gravity."),
    "publish_tf": PUBLISH_TF,
    "fixed_frame": Declaration("odom", "The world's frame."),
    "child_frame": Declaration("", "The TF frame to place in fixed_frame; empty for NAMESPACE_imu_estimate."),
    "reverse_tf": Declaration(False, "Instead, place fixed_frame in the sensor's own frame."),
}
