"""Simulated IMU runs with known truth, for the orientation tests and benchmarks."""

from dataclasses import dataclass, replace

import numpy as np

from imu_kinematics.geometry import (
    quat_conjugate,
    quat_from_rotvec,
    quat_multiply,
    quat_rotate,
    rotvec_from_quat,
)
from imu_kinematics.orientation import OrientationFilter
from imu_kinematics.simulation._imu import EARTH_FIELD, ImuErrors, simulate_imu

CONSUMER_IMU = ImuErrors()
CHIP_AXES = {  # from the gyro's axes to the magnetometer's
    "MPU-9250": np.array([[0, 1, 0], [1, 0, 0], [0, 0, -1]]),
    "ICM-20948": np.diag([1, -1, -1]),
    "LSM9DS1": np.diag([-1, 1, 1]),
}
LEVEL = np.array([1.0, 0.0, 0.0, 0.0])


@dataclass
class Run:
    t: np.ndarray
    gyr: np.ndarray
    acc: np.ndarray
    mag: np.ndarray | None
    truth: np.ndarray

    def __getitem__(self, rows):
        return Run(*(None if values is None else values[rows].copy() for values in vars(self).values()))

    @property
    def readings(self):
        return self.t, self.gyr, self.acc, self.mag

    def without_field(self):
        return replace(self, mag=None)

    def during(self, start, end=np.inf):
        return (self.t >= start) & (self.t < end)

    def filtered(self, **settings):
        estimator = OrientationFilter(**settings)
        return estimator.update_batch(*self.readings), estimator

    def error(self, estimates):
        """The world-frame rotation vector from the estimate to the truth."""
        return rotvec_from_quat(quat_multiply(self.truth, quat_conjugate(estimates.quat)))

    def total_degrees(self, estimates):
        return np.degrees(np.linalg.norm(self.error(estimates), axis=1))

    def tilt_degrees(self, estimates):
        up = quat_rotate(estimates.quat, quat_rotate(quat_conjugate(self.truth), [0.0, 0.0, 1.0]))
        return np.degrees(np.arccos(up[:, 2].clip(-1, 1)))


def waving(seed=0, *, swing=0.7, reach=0.1, start=LEVEL, still_until=-10.0):
    """A hand's motion: each axis is a sum of slow sines, `swing` rad and `reach` m in size."""
    rng = np.random.default_rng(seed)
    frequency, phase = rng.uniform(0.1, 0.6, (3, 6)), rng.uniform(0, 2 * np.pi, (3, 6))

    def motion(t):
        ramp = np.clip((t - still_until) / 2.0, 0.0, 1.0)[:, None]
        waves = np.sin(2 * np.pi * frequency * t[:, None, None] + phase).sum(axis=1) / np.sqrt(3)
        waves *= ramp**3 * (10 - 15 * ramp + 6 * ramp**2)
        return reach * waves[:, :3], quat_multiply(quat_from_rotvec(swing * waves[:, 3:]), start)

    return motion


def shaking():
    """A hand that moves four times as fast, as in sport."""
    hand = waving(swing=0.35, reach=0.02)
    return lambda t: hand(4.0 * t)


def walking(seed=0):
    """The same hand, carried about a room at some 0.9 m/s."""
    hand, rng = waving(seed), np.random.default_rng([seed, 2])
    pulsation, phase = 2 * np.pi * rng.uniform(0.02, 0.15, (3, 2)), rng.uniform(0, 2 * np.pi, (3, 2))

    def motion(t):
        position, quat = hand(t)
        position[:, :2] += (0.5 * np.sin(pulsation * t[:, None, None] + phase) / pulsation).sum(axis=1)
        return position, quat

    return motion


def circling(speed=1.0, rate=0.5):
    """A walker who faces the way round a circle, with a sensor that sways a little in the hand."""
    hand = waving(swing=0.15, reach=0.03)

    def motion(t):
        position, quat = hand(t)
        angle = rate * t + np.sin(0.3 * t)
        position[:, :2] += speed / rate * np.column_stack([np.sin(angle), -np.cos(angle)])
        return position, quat_multiply(quat_from_rotvec(np.outer(angle, [0, 0, 1])), quat)

    return motion


def flying(phase):
    """A drone, which leans into its acceleration, so that its accelerometer always reads straight up."""

    def motion(t):
        lean = 0.25 * np.sin(1.2 * t + phase)
        return np.outer(-9.81 * lean / 1.2**2, [1, 0, 0]), quat_from_rotvec(
            np.outer(np.arctan(lean), [0, 1, 0])
        )

    return motion


def turning(rate, *, start=LEVEL, since=-10.0, until=np.inf):
    """A steady turn about a world axis."""

    def motion(t):
        angle = np.clip(t, since, until) - max(since, 0.0)
        return np.zeros((len(t), 3)), quat_multiply(quat_from_rotvec(np.outer(angle, rate)), start)

    return motion


def resting(start=LEVEL):
    return turning([0.0, 0.0, 0.0], start=start)


def simulate(motion, seconds, *, rate=100.0, seed=0, errors=CONSUMER_IMU, field=lambda t: EARTH_FIELD):
    """As from a real sensor, each reading is that of the middle of the period before its stamp."""
    t = np.arange(round(seconds * rate)) / rate
    signals = simulate_imu(motion, t - 0.5 / rate, np.random.default_rng(seed), errors, field(t))
    return Run(t, signals["gyr"], signals["acc"], signals["mag"], motion(t)[1])


def with_typical_errors(motion, seconds, seed):
    """A sensor and a room drawn from the spreads that the filter assumes, in orientation/_tuning.py."""
    rng = np.random.default_rng([seed, 1])
    strength = np.linalg.norm(EARTH_FIELD)
    knots = np.arange(0.0, seconds + 4.0, 4.0)
    local = rng.normal(0, 0.025 * strength, (3, len(knots)))

    def field(t):
        return EARTH_FIELD + np.stack([np.interp(t, knots, axis) for axis in local], axis=1)

    run = simulate(motion, seconds, seed=seed, errors=ImuErrors(gyr_bias=0.01, acc_bias=0.12), field=field)
    run.gyr += run.gyr @ rng.normal(0, 0.0045, (3, 3))
    delay = abs(rng.normal(0, 0.03))
    run.mag = np.stack([np.interp(run.t - delay, run.t, axis) for axis in run.mag.T], axis=1)
    run.mag += rng.normal(0, 0.03 * strength, 3)
    # What the filter allows for but cannot learn: the sampling instant, and small lasting angle errors.
    lasting = quat_from_rotvec(rng.normal(0, [0.008, 0.008, 0.015]))
    run.truth = quat_multiply(lasting, motion(run.t + rng.normal(0, np.hypot(0.002, 0.005)))[1])
    return run


def nees(run, estimates):
    """The squared error in units of the covariance, for each row: 3 on average if that is honest."""
    error = run.error(estimates)
    return np.einsum("ni,ni->n", error, np.linalg.solve(estimates.covariance, error[:, :, None])[:, :, 0])


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))
