"""Time the whisker tracker against plain filterpy with polyval2d, on a simulated whisker.

    python benchmarks/whisker_speed.py

Each step's time is the least of several runs. A step takes in a base pose and a reading.
"""

import time
from collections.abc import Callable
from functools import partial

import filterpy
import numpy as np
from filterpy.kalman import MerweScaledSigmaPoints, UnscentedKalmanFilter
from numpy.polynomial.polynomial import polyval2d, polyvander2d

from imu_kinematics._kernel import COMPILED
from imu_kinematics.simulation._whisker import Whisker
from imu_kinematics.whisker import WhiskerCalibration, WhiskerTracker, calibrate_whisker

RUNS = 15 if COMPILED else 3
RATE = 250.0
# The pin goes in and out in steps of 0.4 mm, long enough for the tracker to take in every reading.
DEPTHS = 0.04 - abs(np.arange(-0.04, 0.04, 0.0004))
PIN = np.column_stack([np.full_like(DEPTHS, 0.024), DEPTHS, np.zeros_like(DEPTHS)])


def timed(steps: list[Callable[[], object]]) -> np.ndarray:
    marks = [time.perf_counter()]
    for step in steps:
        step()
        marks.append(time.perf_counter())
    return np.diff(marks)


def plain_steps(calibration: WhiskerCalibration, deflections: np.ndarray) -> list[Callable[[], object]]:
    """The textbook tracker, in millimetres, started at the true contact."""
    x, y = (calibration.positions[:, :2] * 1e3).T
    terms = np.linalg.lstsq(polyvander2d(x / 50, y / 50, (5, 5)), calibration.deflections * 1e6, rcond=None)[
        0
    ]
    surfaces = [column.reshape(6, 6) for column in terms.T]
    ukf = UnscentedKalmanFilter(
        3,
        len(surfaces),
        1 / RATE,
        hx=lambda p: np.array([polyval2d(p[0] / 50, p[1] / 50, surface) for surface in surfaces]),
        fx=lambda p, dt, shift: p + shift,
        points=MerweScaledSigmaPoints(3, alpha=0.1, beta=2.0, kappa=0.0),
    )
    ukf.x, ukf.Q, ukf.R = PIN[0] * 1e3, np.diag([1e-3, 1e-3, 1e-5]), 25 * ukf.R

    def step(shift: np.ndarray, reading: np.ndarray) -> None:
        ukf.predict(shift=shift)
        ukf.update(reading)

    shifts = np.diff(PIN * 1e3, axis=0, prepend=PIN[:1] * 1e3)
    return [partial(step, *row) for row in zip(shifts, deflections * 1e6)]


def our_steps(tracker: WhiskerTracker, fields: np.ndarray, states: list[str]) -> list[Callable[[], object]]:
    def step(t: float, base: np.ndarray, field: np.ndarray) -> None:
        tracker.update_base_pose(t, base, (1.0, 0.0, 0.0, 0.0))
        states.append(tracker.update(t, field).state)

    tracker.reset()
    states.clear()
    return [partial(step, *row) for row in zip((np.arange(len(PIN)) / RATE).tolist(), -PIN, fields)]


def backlog(durations: np.ndarray) -> int:
    """The longest queue if readings arrive at RATE."""
    late = longest = 0.0
    for duration in durations:
        longest, late = max(longest, late + duration), max(late + duration - 1 / RATE, 0.0)
    return int(longest * RATE)


def compare(axes: str, model: str, spacing: float) -> None:
    rng, whisker, columns = np.random.default_rng(0), Whisker(), ["xyz".index(axis) for axis in axes]
    contacts, table = whisker.calibration_table(rng, spacing)
    calibration = calibrate_whisker(contacts, table[:, columns], axes=axes, model=model)
    fields = whisker.against_cylinder(PIN[:, :2], 0.0, rng).field
    tracker, states = WhiskerTracker(calibration), []
    tracker.warm_up()
    ours, plain = np.full((2, len(PIN)), np.inf)
    for _ in range(RUNS):
        ours = np.minimum(ours, timed(our_steps(tracker, fields, states)))
        plain = np.minimum(plain, timed(plain_steps(calibration, fields[:, columns] - calibration.rest)))
    tracking = np.array([state == "tracking" for state in states])
    step, peer = np.median(ours[tracking]), np.median(plain[tracking])
    print(
        f"{len(axes)} axes, {model:<10} {len(calibration.positions):4d} positions: tracking step "
        f"{step * 1e6:.0f} µs, plain {peer * 1e6:.0f} µs, ratio {step / peer:.2f} "
        f"(mean {ours[tracking].mean() / peer:.2f}); slowest step {ours.max() * 1e3:.1f} ms, "
        f"at most {backlog(ours)} readings waiting at {RATE:.0f} Hz"
    )


def main() -> None:
    print(f"filterpy {filterpy.__version__}, {'with' if COMPILED else 'without'} numba")
    compare("y", "polynomial", 0.002)
    compare("xyz", "polynomial", 0.002)
    compare("xyz", "spline", 0.0012)


if __name__ == "__main__":
    main()
