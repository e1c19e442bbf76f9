"""The whisker tracker's errors: on real sweeps and a real cylinder, and on simulated obstacles and arms.

    python benchmarks/whisker_accuracy.py [--data DIR]

Without the recordings only the simulated part runs.
"""

import argparse
import os
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares

from imu_kinematics.arm import ArmSensors, ArmTracker, calibrate_arm
from imu_kinematics.recordings import read_whisker_calibration_table
from imu_kinematics.sensors._samples import Samples
from imu_kinematics.simulation._rig import SimulatedRig, simulate_rig
from imu_kinematics.simulation._whisker import Whisker, pass_cylinder, slide_along_wall
from imu_kinematics.whisker import WhiskerCalibration, WhiskerTracker, calibrate_whisker


def load(path: Path) -> np.ndarray:
    return np.loadtxt(path, delimiter=",", skiprows=1)


def calibrate(folder: Path, share: float = 1.0, seed: int = 0) -> WhiskerCalibration:
    contacts, fields, axes = read_whisker_calibration_table(folder / "calibration.csv")
    kept = np.isnan(contacts[:, 0]) | (np.random.default_rng(seed).random(len(contacts)) < share)
    return calibrate_whisker(contacts[kept], fields[kept], axes=axes)


def score_sweep(tracker: WhiskerTracker, sweep: np.ndarray, gain: float) -> list[float]:
    """Final error, samples until it stays within 1 mm, share outside 3σ, final σ. Unknown is 100 mm."""
    truth, scored = sweep[:, 4:7], sweep[:, 7] > 0
    tracker.reset()
    track = tracker.update_batch(sweep[:, 0], gain * sweep[:, 1:4], -truth)
    miss = 1e3 * np.nan_to_num(np.linalg.norm(track.contact - truth, axis=1), nan=0.1)[scored]
    sigma = 1e3 * track.sigma[scored]
    return [miss[-1], np.flatnonzero(np.r_[True, miss >= 1])[-1], 1 - np.mean(miss <= 3 * sigma), sigma[-1]]


def sweeps(
    label: str, calibrations: list[tuple[Path, WhiskerCalibration]], plane_z: float | None, gain: float = 1.0
) -> None:
    rows = []
    for folder, calibration in calibrations:
        tracker = WhiskerTracker(calibration, plane_z=plane_z)
        rows += [score_sweep(tracker, load(path), gain) for path in sorted(folder.glob("sweep*.csv"))]
    final, settled, uncovered, sigma = np.array(rows).T
    print(
        f"{label:<28} {len(rows)} sweeps: final {np.median(final):.2f} mm, worst {final.max():.2f} mm, "
        f"within 1 mm after {np.median(settled):g} (worst {settled.max():.0f}), "
        f"{uncovered.mean():.0%} outside 3σ, σ {np.median(sigma):.2f} mm"
    )


def fit_circle(points: np.ndarray) -> str:
    plane = 1e3 * points[:, :2]
    centre = np.linalg.lstsq(
        np.column_stack([2 * plane, np.ones(len(plane))]), (plane**2).sum(1), rcond=None
    )[0]
    fit = least_squares(lambda c: np.linalg.norm(plane - c[:2], axis=1) - c[2], [*centre[:2], 10.0])
    offsets = (plane - fit.x[:2]) @ [1, 1j]
    arc = np.degrees(np.ptp(np.angle(offsets / offsets.mean())))
    return f"radius {fit.x[2]:.1f} mm over {arc:.0f}°, residual {np.sqrt(np.mean(fit.fun**2)):.2f} mm"


def real(data: Path) -> None:
    folders = sorted(path.parent for path in (data / "stanford").glob("*/calibration.csv"))
    whole = [(folder, calibrate(folder)) for folder in folders]
    for folder, calibration in whole:
        for model, quality in calibration.quality.items():
            print(
                f"{folder.name} {model}{' (chosen)' * (model == calibration.model)}: "
                f"R² {min(quality.r_squared):.4f}, RMSE {np.round(quality.training_rmse)}, "
                f"held out {np.round(quality.held_out_rmse)}"
            )
    sweeps("plane given", whole, 0.0)
    sweeps("3-D", whole, None)
    halves = [(folder, calibrate(folder, 0.5, seed)) for folder in folders for seed in range(1, 5)]
    sweeps("half the calibration", halves, 0.0)
    for gain in (0.95, 1.05):
        sweeps(f"field × {gain}", whole, 0.0, gain)
    calibration = next(calibration for folder, calibration in whole if folder.name.startswith("sensor1"))
    for contact in ("auto", "sliding"):
        tracker, contours = WhiskerTracker(calibration, plane_z=0.0, contact=contact), []
        for scan in map(load, sorted((data / "cylinder").glob("scan*.csv"))):
            tracker.reset()
            tracker.update_batch(scan[:, 0], scan[:, 1:4], scan[:, 4:7])
            contours.append(tracker.contour)
        print(f"real cylinder, {contact}: {fit_circle(np.concatenate(contours))}")


def obstacles() -> None:
    rng, whisker = np.random.default_rng(0), Whisker()
    calibration = calibrate_whisker(*whisker.calibration_table(rng))
    passes = ((0.020, 0.0), (0.028, 0.0), (0.022, 0.25))
    scenes = {
        f"cylinder, radius {radius * 1e3:.0f} mm": [
            pass_cylinder(whisker, radius, *way, rng) for way in passes
        ]
        for radius in (0.0, 0.006, 0.015, 0.03)
    }
    scenes["wall"] = [
        slide_along_wall(whisker, *way, rng) for way in ((0.005, 0.0), (0.008, 0.0), (0.007, 0.1))
    ]
    for contact in ("auto", "sliding"):
        tracker = WhiskerTracker(calibration, contact=contact)
        for name, group in scenes.items():
            contours, misses, sigmas = [], [], []
            for scene in group:
                tracker.reset()
                track = tracker.update_batch(scene.t, scene.field, scene.base_position, scene.base_quat)
                located = np.isfinite(track.sigma)
                contours.append(tracker.contour)
                misses += list(np.linalg.norm(track.contact - scene.contact, axis=1)[located])
                sigmas += list(track.sigma[located])
            off = 1e3 * group[0].distance_from_surface(np.concatenate(contours))
            circle = f"; {fit_circle(np.concatenate(contours))}" if "15" in name else ""
            print(
                f"simulated {name}, {contact}: contour RMS {np.sqrt(np.mean(off**2)):.2f} mm, worst "
                f"{abs(off).max():.2f} mm; contact {1e3 * np.median(misses):.2f} mm, "
                f"σ {1e3 * np.median(sigmas):.2f} mm, "
                f"{np.mean(np.array(misses) > 3 * np.array(sigmas)):.0%} outside 3σ{circle}"
            )


def estimated_wrist(rig: SimulatedRig) -> tuple[np.ndarray, np.ndarray]:
    """The wrist's pose from the raw IMUs, on the rows of the forearm's samples."""

    def orient(samples: Samples) -> Samples:
        return ArmSensors({name: list(signals) for name, signals in samples.sensors.items()}).orient(samples)

    calibration = calibrate_arm(
        orient(rig.arm_calibration), side=rig.side, hanging=rig.hanging, bent=rig.bent
    )
    tracker, run = ArmTracker(calibration, lengths=rig.lengths), orient(rig.run)
    position, quat = np.full((len(run), 3), np.nan), np.full((len(run), 4), np.nan)
    for row, t in enumerate(run.t):
        for segment, signals in run.sensors.items():
            if np.isfinite(signals["quat"][row, 0]):
                arm = tracker.update(segment, t, *(signals[name][row] for name in ("quat", "gyr", "acc")))
                if arm is not None and arm.valid:
                    position[row], quat[row] = arm.wrist, arm.q_forearm
    return position, quat


def on_an_arm() -> None:
    results: dict[float, list[np.ndarray]] = {}
    for rig in map(simulate_rig, range(5)):
        wrist, truth = estimated_wrist(rig), rig.truth(rig.run.t)
        calibration = calibrate_whisker(rig.whisker_contacts, rig.whisker_fields)
        for drift in (0.0, rig.base_drift):
            tracker = WhiskerTracker(
                calibration, mount_position=rig.mount_position, mount_quat=rig.mount_quat, base_drift=drift
            )
            track = tracker.update_batch(rig.run.t, rig.run.sensors["whisker"]["mag"], *wrist)
            pairs = np.column_stack([np.linalg.norm(track.contact - truth.contact, axis=1), track.sigma])
            results.setdefault(drift, []).append(1e3 * pairs[np.isin(track.state, ("tracking", "sliding"))])
    for drift, parts in results.items():
        miss, sigma = np.concatenate(parts).T
        print(
            f"simulated arm, base_drift {drift}: RMS {np.sqrt(np.mean(miss**2)):.2f} mm, "
            f"σ {np.median(sigma):.2f} mm, {np.mean(miss > 3 * sigma):.0%} outside 3σ"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, default=os.environ.get("IMU_KINEMATICS_DATA"))
    data = parser.parse_args().data
    if data is not None:
        real(data / "whisker")
    obstacles()
    on_an_arm()


if __name__ == "__main__":
    main()
