"""Integration of rates on closed-form coning motion, and dead reckoning between rests. All simulated."""

import numpy as np

from imu_kinematics.geometry import angle_between, quat_from_rotvec
from imu_kinematics.motion._integration import integrate_rates
from imu_kinematics.motion._trajectory import DeadReckoner
from imu_kinematics.simulation._imu import PERFECT_IMU, ImuErrors, simulate_imu

PATH = 1.2 * np.array([0.8, 0.48, 0.36])
TURN = 2.0 * np.array([0.36, -0.48, 0.8])


def coning(t, frequency, half_angle=0.3):
    """The exact orientation and body rates of an axis that sweeps a cone."""
    speed = 2 * np.pi * frequency
    sine, cosine, ones = np.sin(speed * t), np.cos(speed * t), np.ones_like(t)
    quat = quat_from_rotvec(half_angle * np.column_stack([cosine, sine, 0 * t]))
    return quat, speed * np.sin(half_angle) * np.column_stack([-sine, cosine, -np.tan(half_angle / 2) * ones])


def move(duration, start=2.0, path=PATH, turn=TURN):
    """A minimum-jerk move and turn between rests."""

    def motion(t):
        s = np.clip((t - start) / duration, 0, 1)[:, None]
        share = s**3 * (10 - 15 * s + 6 * s**2)
        return share * path, quat_from_rotvec(share * turn)

    return motion


def waving(t):
    """Two seconds of rest, then an arm-like motion that never stops."""
    age = np.maximum(t - 2.0, 0.0)[:, None]
    size = 1 - np.exp(-(age**3))
    return 0.3 * size * np.sin(age * [1.9, 1.3, 2.6]), quat_from_rotvec(
        0.6 * size * np.sin(age * [0.9, 1.5, 2.1])
    )


def reckon(motion, t, errors, seed=0):
    """The position error at each time, and the trajectory."""
    imu = simulate_imu(motion, t, np.random.default_rng(seed), errors)
    result = DeadReckoner().update_batch(t, imu["gyr"], imu["acc"])
    return np.linalg.norm(result.position - motion(t)[0], axis=1), result


def rms(values):
    return np.sqrt(np.mean(np.square(values), axis=0))


def print_coning():
    print("| Sampling | Cone | `coning` | `classical` |\n|---|---|---|---|")
    for rate in (21, 200):
        for frequency in (0.5, 1, 2, 4):
            t = np.arange(10 * rate + 1) / rate
            quat, gyr = coning(t, frequency)
            results = (integrate_rates(t, gyr, initial=quat[0], method=m) for m in ("coning", "classical"))
            cells = [f"{np.degrees(angle_between(result, quat).max()):.2g}°" for result in results]
            print(f"| {rate} Hz | {frequency} Hz | {' | '.join(cells)} |")


def print_moves():
    print("| Move lasts | 21 Hz, no noise | 200 Hz, MEMS errors | its `pos_sigma` |\n|---|---|---|---|")
    for duration in (1, 2, 4, 8):
        slow, fast = (np.arange(0, duration + 4, 1 / rate) for rate in (21, 200))
        worst = max(reckon(move(duration, 2 + k / 210), slow, PERFECT_IMU)[0][-1] for k in range(10))
        runs = [reckon(move(duration), fast, ImuErrors(), seed) for seed in range(20)]
        error, sigma = rms([(errors[-1], result.position_sigma[-1]) for errors, result in runs])
        print(f"| {duration} s | {1e3 * worst:.1f} mm | {1e3 * error:.0f} mm | {1e3 * sigma:.0f} mm |")


def print_drift():
    print("| Since the last rest | Position error | `pos_sigma` |\n|---|---|---|")
    t = np.arange(0, 62.1, 1 / 200)
    runs = [reckon(waving, t, ImuErrors(), seed) for seed in range(20)]
    errors, sigmas = rms([(errors, result.position_sigma) for errors, result in runs])
    for age in (1, 2, 5, 10, 30, 60):
        row = 200 * (age + 2)
        print(f"| {age} s | {errors[row]:.3f} m | {sigmas[row]:.3f} m |")


if __name__ == "__main__":
    print_coning()
    print()
    print_moves()
    print()
    print_drift()
