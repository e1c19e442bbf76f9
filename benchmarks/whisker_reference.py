"""The published planar experiment (Dang 2023), with noise and over many starts, beside its Cramér-Rao bound.

    python benchmarks/whisker_reference.py --data DIR

The readings are drawn from the fitted model, so this tests the filter and says nothing about real whiskers.
Lengths are in millimetres here, as in the source.
"""

import argparse
import os
from collections.abc import Callable
from pathlib import Path

import numpy as np

from imu_kinematics.whisker import calibrate_whisker
from imu_kinematics.whisker._ukf import ContactFilter

PATH = np.linspace([10.0, 125.0], [90.0, 145.0], 161)
START_ERROR = 5.0
PROCESS_NOISE = np.diag([1e-3, 1e-3])  # the source's third coordinate is never observed, and is left out
GAUSSIAN = 1e9  # degrees of freedom

Field = Callable[[np.ndarray], np.ndarray]


def fit(grid_file: Path) -> tuple[Field, float]:
    """The 5×5 polynomial, and its RMSE."""
    x, y, by, touching = np.loadtxt(grid_file, delimiter=",", skiprows=1).T
    contacts = np.column_stack([x, y, np.zeros_like(x)])[touching > 0] / 1e3
    rest = by[touching == 0].mean()
    calibration = calibrate_whisker(
        [[np.nan] * 3, *contacts], np.r_[rest, by[touching > 0]][:, None], axes="y", model="polynomial"
    )
    quality = calibration.quality["polynomial"]
    print(
        f"polynomial on {len(contacts)} contacts: R² {quality.r_squared[0]:.4f}, "
        f"RMSE {quality.training_rmse[0]:.3f}, held out {quality.held_out_rmse[0]:.3f}"
    )
    return lambda points: calibration.predict(np.pad(points, ((0, 0), (0, 1))) / 1e3), quality.training_rmse[
        0
    ]


def bound(field: Field, rmse: float, process_noise: np.ndarray) -> np.ndarray:
    """The least RMS error after each step, for a contact that wanders by `process_noise`."""
    slopes = np.hstack([field(PATH + step) - field(PATH - step) for step in 1e-3 * np.eye(2)]) / 2e-3
    covariance, errors = START_ERROR**2 * np.eye(2), []
    for slope in slopes[1:]:
        information = np.linalg.inv(covariance + process_noise) + np.outer(slope, slope) / rmse**2
        covariance = np.linalg.inv(information)
        errors.append(np.sqrt(np.trace(covariance)))
    return np.array(errors)


def run(field: Field, rmse: float, process_noise: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The error after each step, from a start that is START_ERROR off in a random direction."""
    ukf, angle = ContactFilter(2, 1, field, GAUSSIAN), rng.uniform(0, 2 * np.pi)
    ukf.x = PATH[0] + START_ERROR * np.array([np.cos(angle), np.sin(angle)])
    ukf.P = START_ERROR**2 * np.eye(2)
    errors = []
    for truth, reading in zip(PATH[1:], field(PATH[1:]) + rng.normal(0, rmse, (len(PATH) - 1, 1))):
        ukf.predict(np.eye(2), PATH[1] - PATH[0], process_noise)
        ukf.correct(reading, rmse**2 * np.eye(1))
        errors.append(np.linalg.norm(ukf.x - truth))
    return np.array(errors)


def describe(errors: np.ndarray) -> str:
    return f"within 1 mm from step {np.flatnonzero(errors >= 1)[-1] + 2}, final {errors[-1]:.3f} mm"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, default=os.environ.get("IMU_KINEMATICS_DATA"))
    parser.add_argument("--starts", type=int, default=400)
    arguments = parser.parse_args()
    if arguments.data is None:
        parser.error("give --data or set IMU_KINEMATICS_DATA")
    field, rmse = fit(arguments.data / "whisker" / "planar_grid" / "grid.csv")
    rng = np.random.default_rng(0)
    rms = np.sqrt(
        np.mean([run(field, rmse, PROCESS_NOISE, rng) ** 2 for _ in range(arguments.starts)], axis=0)
    )
    print(f"UKF, RMS over {arguments.starts} starts: {describe(rms)}")
    for name, noise in (
        ("the path as it is", 0 * PROCESS_NOISE),
        ("a path with the filter's Q", PROCESS_NOISE),
    ):
        least = bound(field, rmse, noise)
        print(f"bound for {name}: {describe(least)}; UKF/bound {rms[-1] / least[-1]:.2f}")


if __name__ == "__main__":
    main()
