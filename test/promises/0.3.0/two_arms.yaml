format: 1
imus:
  torso: {device: SERIAL0, rate: 200}
  left/upper_arm: {device: SERIAL1, rate: 200}
  left/forearm: {device: SERIAL2, rate: 200}
  right/upper_arm: {device: SERIAL3, rate: 200}
  right/forearm: {device: SERIAL4, rate: 200}
arms:
  left:
    calibration_file: arm_torso.yaml
    torso_to_shoulder: [0.0, 0.2, 0.0]
    require_check: true
  right:
    calibration_file: arm_robot.yaml
    encoder_joints: [joint4=elbow_flexion]
    predict: 0.02
whisker_ports:
  whisker:
    port: /dev/ttyACM0
    whiskers: [one, two]
whisker_array:
  whiskers: [one, two]
  calibration_files: [whisker_spline.yaml, whisker_polynomial.yaml]
  mounts: [0.03 0.01 0 1 0 0 0, 0.03 -0.01 0 1 0 0 0]
