"""What sensor calibration achieves: the magnetometer on real recordings, the accelerometer in simulation."""

import argparse
import os
from pathlib import Path

import numpy as np

from imu_kinematics import InputError
from imu_kinematics.geometry import angle_between, quat_rotate
from imu_kinematics.orientation import OrientationFilter
from imu_kinematics.recordings import open_recording
from imu_kinematics.sensors import ImuCalibration, calibrate_accel, calibrate_mag

DRAWS = 3


def corrected(calibration, mag):
    return ImuCalibration(mag=calibration).correct_mag(mag)


def total_error(trial, mag):
    quat = OrientationFilter().update_batch(trial["t"], trial["gyr"], trial["acc"], mag).quat
    errors = angle_between(quat, trial["ref_quat"])[trial["movement"] > 0]
    return np.degrees(np.sqrt(np.nanmean(errors**2)))


def distort(mag, rng, symmetric):
    """A 40 µT offset, and a matrix that changes the field by 15 % in its worst direction."""
    offset, change = rng.normal(size=3), rng.normal(size=(3, 3))
    change = change + change.T if symmetric else change
    return mag + 0.15 * mag @ change.T / np.linalg.norm(change, 2) + 40e-6 * offset / np.linalg.norm(offset)


def print_broad(data):
    print("| Trial | Distortion | Clean | Distorted | Calibrated | Calibrated without rates |")
    print("|---|---|---|---|---|---|")
    for path in sorted(data.glob("orientation/broad/*slow_rotation*.npz")):
        trial = {key: values.astype(float) for key, values in np.load(path).items()}
        clean, rng = total_error(trial, trial["mag"]), np.random.default_rng(int(path.name[:2]))
        for kind in ("symmetric", "any"):
            errors = []
            for _ in range(DRAWS):
                mag = distort(trial["mag"], rng, kind == "symmetric")
                fits = calibrate_mag(mag, t=trial["t"], gyr=trial["gyr"]), calibrate_mag(mag)
                errors.append([total_error(trial, m) for m in (mag, *(corrected(fit, mag) for fit in fits))])
            cells = " | ".join(f"{error:.2f}°" for error in (clean, *np.max(errors, axis=0)))
            print(f"| {path.name[:2]} | {kind} | {cells} |")


def field_quality(t, signals, mag):
    """The field's strength and dip, each with its σ. The tilt is estimated without the field."""
    quat = OrientationFilter().update_batch(t, signals["gyr"], signals["acc"]).quat
    strength = 1e6 * np.linalg.norm(mag, axis=1)
    dip = -np.degrees(np.arcsin(1e6 * quat_rotate(quat, mag)[:, 2] / strength))
    return ", ".join(
        f"{np.nanmean(v):.0f} ± {np.nanstd(v):.1f}{unit}" for v, unit in ((strength, " µT"), (dip, "°"))
    )


def print_forearm(data):
    print("| Recording | Forearm as recorded | Calibrated on data5 | Upper arm as recorded | Own fit |")
    print("|---|---|---|---|---|")
    first = None
    for path in sorted(data.glob("files/lpms_arm/data[578]_*.csv")):
        samples = open_recording(path).read()
        t, forearm, upper_arm = samples.t, samples.sensors["forearm"], samples.sensors["upper_arm"]
        try:
            own = calibrate_mag(forearm["mag"], t=t, gyr=forearm["gyr"])
            first = first or own
            verdict = "hard iron ({:.1f}, {:.1f}, {:.1f}) µT".format(*1e6 * own.hard_iron)
        except InputError as error:
            verdict = f"refused: {str(error).split(',')[0]}"
        cases = (
            (forearm, forearm["mag"]),
            (forearm, corrected(first, forearm["mag"])),
            (upper_arm, upper_arm["mag"]),
        )
        print(f"| {path.name[:5]} | {' | '.join(field_quality(t, *case) for case in cases)} | {verdict} |")


def accel_errors(ups, rng):
    """The largest error of a reading at rest, before and after, and the reported uncertainty, in m/s²."""
    coupling = rng.normal(0, 0.005, (3, 3))
    sensitivity, bias = np.diag(rng.normal(1, 0.02, 3)) + coupling + coupling.T, rng.normal(0, 0.3, 3)
    ups = ups + rng.normal(0, 0.03, ups.shape)
    force = np.repeat(9.81 * ups / np.linalg.norm(ups, axis=1, keepdims=True), 200, axis=0)
    acc = force @ sensitivity.T + bias + rng.normal(0, 0.02, force.shape)
    found = calibrate_accel(np.arange(len(acc)) / 100, acc)
    probes = rng.normal(size=(500, 3))
    probes *= 9.81 / np.linalg.norm(probes, axis=1, keepdims=True)
    raw = probes @ sensitivity.T + bias
    errors = [
        np.linalg.norm(x - probes, axis=1).max() for x in (raw, ImuCalibration(accel=found).correct_acc(raw))
    ]
    return [*errors, 9.81 * found.uncertainty]


def print_accel():
    print("| Poses | Uncalibrated | Calibrated | Reported `uncertainty` |\n|---|---|---|---|")
    faces, corners = np.vstack([np.eye(3), -np.eye(3)]), 2.0 * np.array(list(np.ndindex(2, 2, 2))) - 1
    for name, ups in (("6 faces", faces), ("6 faces and 8 corners", np.vstack([faces, corners]))):
        rng = np.random.default_rng(0)
        errors = np.median([accel_errors(ups, rng) for _ in range(50)], axis=0)
        print(f"| {name} | {' | '.join(f'{error:.3f} m/s²' for error in errors)} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    default = os.environ.get("IMU_KINEMATICS_DATA")
    parser.add_argument(
        "--data", type=Path, default=default, required=not default, help="the recordings' folder"
    )
    data = parser.parse_args().data
    if not (data / "orientation/broad").is_dir():
        parser.error(f"{data} has no orientation/broad")
    print_accel()
    print()
    print_broad(data)
    print()
    print_forearm(data)
