format: 1
imus:
  upper_arm:
    device: UPPER_ARM
  forearm:
    device: FOREARM
arm:
  wearer: 0189 A/b
  side: right
  calibration_folder: home
  require_check: true
  placement:
  - upper_arm=+y,+z
  - forearm=+y,+z
