# Every node's parameters, at their defaults. Copy what you change, and use it with
#   --ros-args --params-file FILE
# or in the node's section of a rig file. Only those marked "live" can be set while a node runs.

/**/orientation_node:
  ros__parameters:
    # The sensor's calibration, from the calibrate verb.
    calibration_file: ""
    # Take the heading from imu/mag. The node never waits for it.
    use_mag: true
    # Pass the orientation in imu/data_raw through instead of filtering.
    use_device_orientation: false
    # Correct a vendor's LPMS driver's acceleration and quaternion, where they contradict each other.
    check_lpms_signs: false
    # The sampling period in seconds, for useless stamps; 0 uses the stamps. Range: 0 to 0.2.
    constant_dt: 0.0
    # Seconds by which the readings are known to lag their stamps. Range: 0 to 0.1.
    latency: 0.0
    # The gyroscope sends the mean rate of the past period, as Xsens sensors do.
    mean_rates: false
    # Where the gyroscope clips, in rad/s. Range: 0.1 to 1000.
    gyr_range: 34.90658503988659
    # Where the accelerometer clips, in m/s². Range: 11 to 10000.
    acc_range: 156.96
    # Seconds of silence after which imu/data_raw is reported stale. Range: 0.001 to 60.
    stale_after: 0.5
    # The world's axes. One of: enu, ned, nwu.
    world_frame: "enu"
    # Magnetic declination in radians, subtracted from the yaw. Range: -6.28319 to 6.28319.
    declination: 0.0
    # Radians added to the yaw. Range: -6.28319 to 6.28319.
    yaw_offset: 0.0
    # Subtracted from the field's x, in the field's unit. Range: -1e+06 to 1e+06. Live.
    mag_bias_x: 0.0
    # Subtracted from the field's y, in the field's unit. Range: -1e+06 to 1e+06. Live.
    mag_bias_y: 0.0
    # Subtracted from the field's z, in the field's unit. Range: -1e+06 to 1e+06. Live.
    mag_bias_z: 0.0
    # A fixed σ in radians to publish; 0 publishes the filter's covariance. Range: 0 to 3.14159. Live.
    orientation_stddev: 0.0
    # Publish the acceleration without gravity.
    remove_gravity_vector: false
    # Broadcast the result on TF.
    publish_tf: true
    # The world's frame.
    fixed_frame: "odom"
    # The TF frame to place in fixed_frame; empty for NAMESPACE_imu_estimate.
    child_frame: ""
    # Instead, place fixed_frame in the sensor's own frame.
    reverse_tf: false

/**/arm_node:
  ros__parameters:
    # Whose calibrations and lengths to use; empty for an unnamed wearer.
    wearer: ""
    # Where calibrations are kept. With a wearer, empty means ~/.ros/imu_kinematics.
    calibration_folder: ""
    # One file, in place of that folder. It is loaded if it exists; a guided calibration writes it.
    calibration_file: ""
    # The arm that is worn; empty for that of the calibration. One of: left, right.
    side: ""
    # SENSOR=DOWN,OUT for each sensor whose case's axes are known, such as forearm=+y,+z.
    # placement: []
    # The wearer's height in metres, for the lengths that are not set. Range: 0.5 to 2.5.
    # height: 0.0
    # Shoulder to elbow, in metres. If set, it wins over the wearer's own. Range: 0.01 to 2.
    upper_arm_length: 0.3
    # Elbow to wrist, in metres. If set, it wins over the wearer's own. Range: 0.01 to 2.
    forearm_length: 0.26
    # Where the shoulder is in fixed_frame, in metres; with torso_to_shoulder, the trunk. Range: -1000 to 1000.
    shoulder_position: [0.0, 0.0, 0.0]
    # The shoulder from the trunk's origin, in metres: forward, left, up. Range: -2 to 2.
    torso_to_shoulder: [0.0, 0.0, 0.0]
    # Put before the joints' names, such as left_.
    joint_prefix: ""
    # Whether the sensors' orientations come with a magnetometer's heading.
    use_mag: true
    # Measure the shoulder against the torso sensor, if the calibration has one.
    use_torso: true
    # Take the trunk from torso/pose, and publish in that pose's frame.
    use_torso_pose: false
    # Take the trunk from this TF frame of the robot, in fixed_frame.
    torso_frame: ""
    # Else the name of the trunk's frame; empty for NAMESPACE_arm_trunk.
    trunk_frame: ""
    # NAME=ANGLE for each of the robot's joints; empty if they are named as the angles are.
    # encoder_joints: []
    # Publish nothing after a start or reset until ~/check has passed.
    require_check: false
    # Withhold angles with a larger σ, in radians. If unset it is 25°, and doubt about which way the whole arm faces does not count. Range: 0.001 to 1000.
    # max_sigma: 0.0
    # Seconds by which to carry the output forward. Range: 0 to 0.1.
    predict: 0.0
    # Seconds between online refinements of the axes; 0 for none. Range: 0 to 3600.
    refine_period: 0.0
    # Seconds of a sensor's silence after which the output stops. Range: 0.001 to 0.5.
    stale_after: 0.1
    # Broadcast the result on TF.
    publish_tf: true
    # Broadcast the trunk even without publish_tf, for a robot_state_publisher that does the rest.
    publish_trunk_tf: false
    # The frame of the sensors' world, with z up.
    fixed_frame: "odom"

/**/whisker_node:
  ros__parameters:
    # The whisker's calibration, from whisker calibrate. Required.
    calibration_file: ""
    # Keep contacts at this height of the base frame, in metres; unset for 3-D. Range: -1000 to 1000.
    # plane_z: 0.0
    # The base's origin in the frame that carries it, in metres. Range: -1000 to 1000.
    mount_position: [0.0, 0.0, 0.0]
    # The base's orientation in that frame: w, x, y, z. Range: -1 to 1.
    mount_quat: [1.0, 0.0, 0.0, 0.0]
    # Seconds without base motion after which contacts stop. Range: 0.001 to 60.
    stale_after: 0.2
    # How fast the base motion's error grows at the contact, in m/√s. Range: 0 to 1.
    base_drift: 0.0
    # A touch, as a share of the calibration's RMS deflection. Range: 0.001 to 10.
    touch_threshold: 0.1
    # Whether contacts are fixed in the world or slide. One of: auto, fixed, sliding.
    contact: "auto"
    # A contact with a larger σ, in metres, is published only with its covariance. Range: 0 to 1000.
    max_sigma: 0.005
    # Take the base's motion from this TF frame; empty for the pose or twist topic.
    carrier_frame: ""
    # The frame in which carrier_frame moves.
    fixed_frame: "odom"
    # Broadcast the result on TF.
    publish_tf: true
    # On TF, hang the base from this frame, the carrier's; empty for the fixed frame.
    mount_frame: ""
    # The frame of the base and the contacts; empty for NAMESPACE_whisker_base.
    child_frame: ""

/**/whisker_array_node:
  ros__parameters:
    # The whiskers' names. Each one's field is on NAME/whisker/mag. Required.
    # whiskers: []
    # A calibration for each whisker, or one for all. Required.
    # calibration_files: []
    # Each base's pose on the carrier: 'X Y Z QW QX QY QZ', in metres. Required.
    # mounts: []
    # Keep contacts at this height of the base frame, in metres; unset for 3-D. Range: -1000 to 1000.
    # plane_z: 0.0
    # Seconds without base motion after which contacts stop. Range: 0.001 to 60.
    stale_after: 0.2
    # How fast the base motion's error grows at the contact, in m/√s. Range: 0 to 1.
    base_drift: 0.0
    # A touch, as a share of the calibration's RMS deflection. Range: 0.001 to 10.
    touch_threshold: 0.1
    # Whether contacts are fixed in the world or slide. One of: auto, fixed, sliding.
    contact: "auto"
    # A contact with a larger σ, in metres, is left out. Range: 0 to 1000.
    max_sigma: 0.003
    # Take the outside field that the free whiskers agree on off all readings. Two must stay free.
    common_field: false
    # How many of the latest points the surface keeps. Range: 1 to 1e+06.
    surface_points: 5000
    # Take the carrier's motion from this TF frame; empty for the pose or twist topic.
    carrier_frame: ""
    # The frame in which carrier_frame moves.
    fixed_frame: "odom"

/**/whisker_serial_node:
  ros__parameters:
    # The board's serial port, such as /dev/ttyACM0. Required.
    port: ""
    # The serial speed. Range: 300 to 1.2e+07.
    baudrate: 115200
    # The names of a line's whiskers, in its order; empty for a single whisker.
    # whiskers: []
    # The unit of the board's own time, if a line starts with it. One of: none, s, ms, us.
    board_time: "none"
    # The unit of a line's field, which is published in tesla; counts are published as they are. One of: uT, mT, T, gauss, counts.
    unit: "uT"

/**/pose_node:
  ros__parameters:
    # How fast the motion's position error wanders, in m/√s. Range: 0 to 1000.
    position_noise: 0.02
    # How fast the motion's rotation error wanders, in rad/√s. Range: 0 to 10.
    rotation_noise: 0.02
    # The σ in metres of a fix without a covariance. Range: 1e-06 to 1000.
    point_sigma: 0.01
    # Seconds by which a fix may lag the motion. Range: 0 to 60.
    max_delay: 0.5
    # The share of good fixes to let through; 1 takes outliers too. Range: 0.5 to 1.
    gate: 0.999
    # A faster step of the motion, in m/s, is a jump and is not followed. Range: 0 to 1e+06.
    max_speed: 10.0
    # Seconds of silence after which the motion is reported stale. Range: 0.001 to 60.
    stale_after: 0.5
    # Broadcast the result on TF.
    publish_tf: true
    # The TF frame to place in the fixes' frame; empty for NAMESPACE_pose_estimate.
    child_frame: ""

/**/lpms_node:
  ros__parameters:
    # The sensor's device path, such as /dev/rfcomm0, or its USB serial string.
    port: ""
    # The serial speed; 0 finds it. Range: 0 to 4e+06.
    baudrate: 0
    # Samples a second. The nearest that the sensor offers is set. Range: 5 to 500.
    rate: 100.0
    # The sensor's frame; empty for NAMESPACE_imu_link.
    frame_id: ""
    # Put the sensor's own orientation into imu/data_raw.
    publish_orientation: false

/**/player_node:
  ros__parameters:
    # A table or bag, or several files that were recorded together.
    # recording: []
    # OLD=NEW pairs that give sensors other names.
    # rename: []
    # Speed, as a multiple of real time. Range: 0.001 to 1000.
    rate: 1.0
    # Start again at the end, instead of exiting.
    loop: false
    # Publish the recording's time on /clock.
    publish_clock: true
    # Start when all of these have a subscriber; empty for any of the player's own.
    # await_topics: []

/**/page_node:
  ros__parameters:
    # The running rig's description; empty for one arm with two sensors.
    rig_file: ""
    # The address to serve on. Any but loopback needs the logged token.
    host: "127.0.0.1"
    # The page's port; unset for 8642, or any that is free. Range: 0 to 65535.
    # http_port: 0.0

/**/rig_node:
  ros__parameters:
    # The rig's description.
    rig_file: ""
    # With builtin, run an lpms_node for each IMU's device too. One of: none, builtin.
    driver: "none"
