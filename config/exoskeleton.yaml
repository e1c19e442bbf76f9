# A rig: the sensors, and the nodes that work on them. Copy it, edit it, and launch with rig:=YOUR_COPY.
# A section holds its node's parameters (see parameters.yaml), and `topics` to remap it.
# Calibration files are relative to this file.
format: 1
namespace: ""
fixed_frame: odom

imus:
  upper_arm:
    device: ""      # a USB serial string, which survives replugging, or a port such as /dev/ttyUSB0
    # rate: 200     # in Hz, if not 100
    # calibration_file: upper_arm.yaml
  forearm:
    device: ""
  # torso:
  #   device: ""

arm:
  calibration_folder: ~/.ros/imu_kinematics   # written by the guided calibration
  # wearer: P01                            # whose calibrations and lengths to use
  # height: 1.75                           # the lengths follow from it, unless they are measured:
  # upper_arm_length: 0.30
  # forearm_length: 0.26
  # placement: {upper_arm: "+y,+z", forearm: "+y,+z"}   # with it, five seconds upright will calibrate
  # torso_to_shoulder: [0.0, -0.19, 0.0]   # a right shoulder that rides on the trunk
  # require_check: true                    # recommended: nothing is valid after a start until ~/check passes

# A board that prints its whiskers' fields as text lines. Any other driver of whisker/mag serves too.
# whisker_ports:
#   whisker:
#     port: /dev/ttyACM0
#     # whiskers: [left, right]   # if a line holds several

# A whisker on the wrist.
# whiskers:
#   whisker:
#     calibration_file: whisker.yaml
#     mount_position: [0.03, 0.0, 0.0]
#     mount_quat: [1.0, 0.0, 0.0, 0.0]
#     base_drift: 0.001
#     topics: {whisker/base_pose: arm/wrist_pose}

# Or many, whose touched surface is published as whisker/surface.
# whisker_array:
#   whiskers: [left, right]
#   calibration_files: [left.yaml, right.yaml]
#   mounts: ["0.03 0.01 0 1 0 0 0", "0.03 -0.01 0 1 0 0 0"]
#   base_drift: 0.001
#   topics: {whisker/base_pose: arm/wrist_pose}

# The wrist's pose, corrected by a tracker's fixes on fix/pose or fix/point.
# pose:
#   topics: {motion: arm/wrist_pose}
