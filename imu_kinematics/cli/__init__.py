"""The `imu-kinematics` command. Its verbs and options are public, the Python is not."""
