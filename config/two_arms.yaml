# Both arms on one trunk. Copy it, edit it, and launch with rig:=YOUR_COPY.
# /rig_node/calibrate, /rig_node/quick_calibrate and /rig_node/check guide both arms at once.
format: 1
fixed_frame: odom

imus:
  torso: {device: ""}
  left/upper_arm: {device: ""}
  left/forearm: {device: ""}
  right/upper_arm: {device: ""}
  right/forearm: {device: ""}

arms:
  left:
    calibration_folder: ~/.ros/imu_kinematics
    torso_to_shoulder: [0.0, 0.19, 0.0]
    require_check: true
  right:
    calibration_folder: ~/.ros/imu_kinematics
    torso_to_shoulder: [0.0, -0.19, 0.0]
    require_check: true
