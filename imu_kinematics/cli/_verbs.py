"""The verbs, in the order of the help."""

# verb: (module, which defines a click command of the verb's name; summary)
VERBS = {
    "demo": ("_demo", "Run a simulated rig through the real nodes and score it."),
    "live": ("_live", "Set up, calibrate, watch and record an arm in a browser."),
    "replay": ("_replay", "Send a recording through the real nodes and write a ROS 2 bag."),
    "devices": ("_devices", "List serial ports, or ask the LPMS sensors on named ones what they are."),
    "record": ("_record", "Record LPMS sensors to a table or a ROS 2 bag."),
    "emulate": ("_devices", "Play a recording as stand-in LPMS sensors."),
    "info": ("_info", "Show a recording's sensors, rates, units, gaps and suspicious values."),
    "convert": ("_convert", "Convert a recording to a table or a ROS 2 bag."),
    "orientation": ("_orientation", "Estimate one IMU's orientation."),
    "trajectory": ("_trajectory", "Dead-reckon one IMU's velocity and position between rests."),
    "calibrate": ("_calibrate", "Calibrate an accelerometer, gyroscope or magnetometer."),
    "arm": ("_arm", "Calibrate and track an arm."),
    "urdf": ("_urdf", "Write the wearer of a rig as a URDF."),
    "whisker": ("_whisker", "Calibrate a whisker and track its contacts."),
    "warm-up": ("_warm_up", "Compile the estimators ahead of their first use."),
}
