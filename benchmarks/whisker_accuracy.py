"""The whisker tracker's errors: on real sweeps and a real cylinder, and on simulated obstacles and arms.

    python benchmarks/whisker_accuracy.py [--data DIR] [--left-out]

Without the recordings only the simulated part runs.
"""

import argparse
import os
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from scipy.optimize import least_squares

from imu_kinematics.arm import ArmSensors, ArmTracker, calibrate_arm
from imu_kinematics.recordings import read_whisker_calibration_table
from imu_kinematics.sensors._samples import Samples
from imu_kinematics.simulation._rig import SimulatedRig, simulate_rig
from imu_kinematics.simulation._whisker import Whisker, pass_cylinder, slide_along_wall
from imu_kinematics.whisker import WhiskerCalibration, WhiskerTracker, _locator, _model, calibrate_whisker
from imu_kinematics.whisker._sweeps import table_from_sweeps

CANDIDATES = {
    "_LEAST_ERROR": (0.002, 0.003, 0.005),
    "_OFFSET": (0.003, 0.005, 0.008),
    "_LOCAL_ERROR": (1.0, 1.3, 1.7),
    "_PERSISTENCE": (0.04, 0.08, 0.16),
}
REFIT_AFTER = (16, 32, 0)  # readings; 0 is never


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


def score_day(folder: Path, calibration: WhiskerCalibration, planar: bool = True, gain: float = 1.0) -> list:
    rows, trackers = [], {}
    for sweep in map(load, sorted(folder.glob("sweep*.csv"))):
        if (plane_z := sweep[0, 6] if planar else None) not in trackers:
            trackers[plane_z] = WhiskerTracker(calibration, plane_z=plane_z)
        rows.append(score_sweep(trackers[plane_z], sweep, gain))
    return rows


def describe(label: str, rows: list) -> None:
    final, settled, uncovered, sigma = np.array(rows).T
    print(
        f"{label:<32} {len(rows)} sweeps: final {np.median(final):.2f} mm, worst {final.max():.2f} mm, "
        f"within 1 mm after {np.median(settled):g} (worst {settled.max():.0f}), "
        f"{uncovered.mean():.0%} outside 3σ, σ {np.median(sigma):.2f} mm"
    )


def sweeps(label: str, days: list[tuple[Path, WhiskerCalibration]], **options: Any) -> None:
    describe(label, [row for day in days for row in score_day(*day, **options)])


def left_out(days: list[tuple[Path, WhiskerCalibration]]) -> None:
    """Each day with the constants that suit the other days best. A day's two runs are left out together."""
    scores: dict[tuple[float, ...], dict[str, list]] = {}
    for key in product(*CANDIDATES.values(), REFIT_AFTER):
        scores[key] = {}
        with (
            patch.multiple(_model, **dict(zip(CANDIDATES, key))),
            patch.object(_locator, "READINGS", key[-1]),
        ):
            for folder, calibration in days:
                scores[key].setdefault(folder.name.rstrip("b"), []).extend(score_day(folder, calibration))

    def cost(key: tuple[float, ...], without: str) -> float:
        """The geometric mean of the final error and of the readings to 1 mm, plus 3 as they may be 0."""
        means = [np.mean(rows, 0)[:2] for day, rows in scores[key].items() if day != without]
        return float(np.log(np.add(means, (0, 3))).sum())

    for day in scores[key]:
        best = min(scores, key=partial(cost, without=day))
        print(dict(zip([*CANDIDATES, "READINGS"], best)))
        describe(f"{day}, left out", scores[best][day])


def swapped(days: list[tuple[Path, WhiskerCalibration]]) -> None:
    """Each sweep with another whisker's calibration, from a cold start."""
    located, wrong, at_the_end = [], [], []
    for folder, _ in days:
        other = next(model for place, model in days if place.name[:6] != folder.name[:6])
        for sweep in map(load, sorted(folder.glob("sweep*.csv"))):
            truth, scored = sweep[:, 4:7], sweep[:, 7] > 0
            track = WhiskerTracker(other, plane_z=truth[0, 2]).update_batch(
                sweep[:, 0], sweep[:, 1:4], -truth
            )
            located += list(np.isfinite(track.sigma[scored]))
            wrong += list((np.linalg.norm(track.contact - truth, axis=1) > 3 * track.sigma)[scored])
            at_the_end.append(located[-1])
    print(
        f"another whisker's calibration: {np.mean(located):.0%} of readings located, "
        f"{np.mean(wrong):.0%} outside 3σ; {sum(at_the_end)} of {len(at_the_end)} sweeps end located"
    )


def from_sweeps(folder: Path) -> None:
    """Each sweep but the outermost two, with a calibration made from the others as `--pin` makes it."""
    runs, rows = list(map(load, sorted(folder.glob("sweep*.csv")))), []
    for index in range(1, len(runs) - 1):
        others = np.vstack(runs[:index] + runs[index + 1 :])
        table = table_from_sweeps(np.arange(len(others)) / 50, others[:, 1:4], others[:, 4:7])
        rows.append(
            score_sweep(WhiskerTracker(calibrate_whisker(table.contacts, table.fields)), runs[index], 1.0)
        )
    describe("calibrated from the other sweeps", rows)


def fit_circle(points: np.ndarray) -> str:
    plane = 1e3 * points[:, :2]
    centre = np.linalg.lstsq(
        np.column_stack([2 * plane, np.ones(len(plane))]), (plane**2).sum(1), rcond=None
    )[0]
    fit = least_squares(lambda c: np.linalg.norm(plane - c[:2], axis=1) - c[2], [*centre[:2], 10.0])
    offsets = (plane - fit.x[:2]) @ [1, 1j]
    arc = np.degrees(np.ptp(np.angle(offsets / offsets.mean())))
    return f"radius {fit.x[2]:.1f} mm over {arc:.0f}°, residual {np.sqrt(np.mean(fit.fun**2)):.2f} mm"


def real(data: Path, leave_out: bool) -> None:
    folders = sorted(path.parent for path in (data / "stanford").glob("*/calibration.csv"))
    whole = [(folder, calibrate(folder)) for folder in folders]
    for folder, calibration in whole:
        for model, quality in calibration.quality.items():
            print(
                f"{folder.name} {model}{' (chosen)' * (model == calibration.model)}: "
                f"R² {min(quality.r_squared):.4f}, RMSE {np.round(quality.training_rmse)}, "
                f"held out {np.round(quality.held_out_rmse)}"
            )
    light = [(path.parent, calibrate(path.parent)) for path in data.glob("light_touch/*/calibration.csv")]
    firm = [(path.parent, calibrate(path.parent)) for path in data.glob("firm_touch/*/calibration.csv")]
    for label, days in (("", whole), (", light", light), (", firm", firm)):
        sweeps(f"plane given{label}", days)
        sweeps(f"3-D{label}", days, planar=False)
    halves = [(folder, calibrate(folder, 0.5, seed)) for folder in folders for seed in range(1, 5)]
    sweeps("half the calibration", halves)
    for gain in (0.95, 1.05):
        sweeps(f"deflection × {gain}", whole, gain=gain)
    swapped(whole + light + firm)
    from_sweeps(max(folders, key=lambda folder: len(list(folder.glob("sweep*.csv")))))
    if leave_out:
        left_out(whole + light + firm)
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


def changed_gain() -> None:
    rng, whisker = np.random.default_rng(0), Whisker()
    tracker = WhiskerTracker(calibrate_whisker(*whisker.calibration_table(rng)))
    scene = pass_cylinder(whisker, 0.0, 0.02, 0.0, rng)
    for gain in (1.0, 0.95, 1.05, 0.5):
        tracker.reset()
        track = tracker.update_batch(scene.t, gain * scene.field, scene.base_position, scene.base_quat)
        last = np.flatnonzero(np.isfinite(scene.contact[:, 0]))[-1]
        miss = 1e3 * np.linalg.norm(track.contact[last] - scene.contact[last])
        print(f"simulated pin, field × {gain}: gain {tracker.gain:.3f}, {track.state[last]}, {miss:.2f} mm")


def outside_fields() -> None:
    """Fields of 0.3 mT in a run that is still for 2 s, and presses a pin at 5 to 9 and 13 to 17 s."""
    rng, whisker = np.random.default_rng(1), Whisker()
    calibration = calibrate_whisker(*whisker.calibration_table(rng))
    tracker, t = WhiskerTracker(calibration), np.arange(850) / 50
    depth = np.interp(t, [2, 5, 7, 9, 11, 13, 15, 17], [-0.03, 0, 0.025, 0, -0.02, 0, 0.025, 0])
    pins = [np.column_stack([0 * t + x, depth, 0 * t]) for x in (0.02, 0.024, 0.028)]
    runs = 4 * [(pin, whisker.against_cylinder(pin[:, :2], 0.0, rng)) for pin in pins]
    directions = {
        "any way": rng.normal(size=(12, 3)),
        "like a touch": rng.choice(calibration.deflections, 12),
    }
    shapes = {
        "ramp, base still": np.clip(t - 0.5, 0, 1),
        "step, base travelling": 1.0 * (t > 2.3),
        "ramp, base travelling": np.clip(t - 2.3, 0, 1),
        "passing, base travelling": (1 + (4 * (t - 3)) ** 2) ** -1.5,
        "step, in a touch": 1.0 * (t > 6.2),
        "ramp, in a touch": np.clip(2 * (t - 6.2), 0, 1),
        "passing, in a touch": (1 + (7 * (t - 6.7)) ** 2) ** -1.5,
    }
    cases = [(*shape, *way, False) for shape in shapes.items() for way in directions.items()]
    cases += [(*shape, "like a touch", directions["like a touch"], True) for shape in shapes.items()]
    for name, shape, kind, ways, has_reference in cases:
        wrong, found = [], 0
        for way, (pin, touches) in zip(ways, runs):
            outside = 3e-4 * np.outer(shape, way / np.linalg.norm(way))
            reference = outside + rng.normal(0, whisker.noise, outside.shape) if has_reference else None
            tracker.reset()
            track = tracker.update_batch(t, touches.field + outside, -pin, reference=reference)
            miss = np.linalg.norm(track.contact - pin, axis=1)
            is_wrong = ~touches.in_contact | (miss > np.maximum(3 * track.sigma, 1e-3))
            wrong.append(np.sum(is_wrong & (track.sigma < 0.005)) / 50)
            found += miss[750] < 5e-4
        print(
            f"simulated {name}, {kind}{', with a reference' * has_reference}: wrong for "
            f"{np.mean(wrong):.1f} s; the second touch is found in {found} of {len(runs)}"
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
    parser.add_argument("--left-out", action="store_true", help="choose constants without each day in turn")
    arguments = parser.parse_args()
    if arguments.data is not None:
        real(arguments.data / "whisker", arguments.left_out)
    obstacles()
    changed_gain()
    outside_fields()
    on_an_arm()


if __name__ == "__main__":
    main()
