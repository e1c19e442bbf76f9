"""The constants that decide the filter's accuracy. One set serves every sensor.

They were tuned on all the data sets of the benchmarks, and are part of the state so that
benchmarks/orientation_left_out.py can vary them. A spread is a σ; a walk is the σ gained in one second, and a
noise that of one second's mean.
"""


class Tuning:
    # What a consumer MEMS unit may be off by.
    gyr_bias_trimmed: float = 0.00025  # rad/s, of a gyro that was calibrated today
    gyr_bias_typical: float = 0.009  # rad/s, half a degree a second
    gyr_bias_large: float = 0.04  # rad/s, of a bare chip
    gyr_bias_caution: float = 2.0  # times the bias's variance in choosing, as errors are not white
    gyr_bias_walk: float = 1e-4  # rad/s, with temperature
    rest_noise: float = 1e-3  # rad/s, of a gyro at rest, with the sway of what it rests on
    gyr_matrix: float = 0.0045  # of each axis's gain, and in rad between its axes and the accelerometer's
    angle_walk: float = 7e-4  # rad at rest, and as much again per rad/s
    acc_bias: float = 0.12  # m/s²
    gravity_walk: float = 0.013  # m/s², for the accelerometer's errors that change with the attitude

    # How a body moves.
    still_noise: float = 0.03  # m/s, of the velocity of one that seems still
    least_speed: float = 0.25  # m/s of one that moves, lest smooth travel be put down to the gyro's bias
    speed_by_rate: float = 2.0  # m, by which that sets in as it begins to turn
    speed_by_push: float = 0.18  # s: the least speed of one that is pushed about, per m/s²
    top_speed: float = 1.0  # m/s, a walk; anything faster is more likely our own error
    speed_memory: float = 4.0  # s, a few strides or gestures
    course_memory: float = 8.0  # s for which it keeps its velocity in its own frame, as a walker does

    # The field, in fractions of the earth's.
    field_noise: float = 0.03  # mostly the room's unevenness and soft iron, not the sensor's own
    field_noise_by_change: float = 0.4  # s; a changing field is likely to change on
    field_delay: float = 0.03  # s by which a magnetometer may lag the gyro
    least_disturbance: float = 0.02  # in a clean room
    disturbance_time: float = 1.1  # s of brisk motion after which it is another
    disturbance_by_change: float = 0.5  # share of a change's square that goes to the disturbance's variance
    iron_by_change: float = 0.3  # likewise to the hard iron's, as a magnet may have been attached
    disturbance_by_whole: float = 0.25  # of a departure's square with its bearing, which may be our own drift
    earth_by_departure: float = 0.25  # of a small one's square, by which the earth's field is doubted
    alarm_memory: float = 0.3  # s for which a change or departure is held
    brisk_rate: float = 0.5  # rad/s at which each reading counts as from a new place
    novelty_at_rest: float = 0.05  # what one counts for at rest, where a magnet is as steady as the earth
    tolerance: float = 0.08  # the departure up to which a field agrees with the earth's
    least_dissent: float = 0.3  # s of motion in another steady field before that is taken for the earth's
    dissent_by_assent: float = 0.4  # and so much more per second for which the old one held
    trial_time: float = 3.0  # s of agreement in motion after which the earth's field has been tried
    assent_at_rest: float = 0.2  # what a second of holding counts for at rest
    field_memory: float = 40.0  # s of motion

    # Errors that the Kalman filter cannot learn, and that are added to its covariance.
    tilt_floor: float = 0.008  # rad: nonlinearity, and the sensor in its case
    heading_floor: float = 0.015  # rad: the room's lasting field
    timing_floor: float = 0.002  # s: the instant of sampling
    unlearnt_iron: float = 0.03  # left by a calibration, and too like the room's unevenness to be learnt
    lasting_after_rest: float = 1.0  # times its usual departure, by which the field may be off on average
    lasting_without_rest: float = 3.0  # more, as a drifting field then passes for the gyro's bias
    largest_departure: float = 0.25  # one that departs further is plainly disturbed, and misleads no more


DEFAULTS = {name: getattr(Tuning, name) for name in Tuning.__annotations__}
