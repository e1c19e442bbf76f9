format: 1
namespace: ''
fixed_frame: odom
imus:
  upper_arm: {device: /dev/ttyUSB0}
  forearm:
    device: A1B2C3
    calibration_file: forearm.yaml
    qos_overrides:
      /forearm/imu/mag:
        subscription: {reliability: reliable}
arm: {calibration_file: arm.yaml, upper_arm_length: 0.3, forearm_length: 0.26}
whiskers:
  whisker:
    mount_position: [0.02, 0.0, -0.04]
    mount_quat: [0.7071067811865476, 0.0, 0.7071067811865476, 0.0]
    calibration_file: whisker_spline.yaml
    plane_z: 0.0
    base_drift: 0.001
    topics: {whisker/base_pose: arm/wrist_pose}
pose:
  topics: {motion: arm/wrist_pose}
