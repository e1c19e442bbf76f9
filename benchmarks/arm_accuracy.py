"""The arm's errors: on people, on mechanical joints, and in simulation.

    python benchmarks/arm_accuracy.py [--data DIR]

Without the recordings only the simulated part runs. Every real sensor is first turned by a random mounting.
"""

import argparse
import ast
import os
from pathlib import Path

import numpy as np

from imu_kinematics import InputError
from imu_kinematics.arm import JOINTS, ArmCalibration, ArmSensors, ArmTracker, calibrate_arm
from imu_kinematics.geometry import quat_conjugate, quat_from_rotvec, quat_multiply, quat_rotate
from imu_kinematics.recordings import open_recording
from imu_kinematics.sensors import Samples
from imu_kinematics.simulation._arm import BENT_AT, HANGING_AT, SimulatedArm, ease, free_motion, routine_then

RAW = ("gyr", "acc", "mag")
MOUNTINGS = quat_from_rotvec(np.random.default_rng(0).normal(0.0, 1.5, (2, 3)))
Trial = dict[str, np.ndarray]


def load(path: Path) -> Trial:
    with np.load(path) as file:
        return {key: value.astype(float) if value.dtype.kind == "f" else value for key, value in file.items()}


def oriented(trial: Trial, signals: tuple[str, ...] = ("quat",)) -> Samples:
    def mounted(signal: str, values: np.ndarray, q: np.ndarray) -> np.ndarray:
        return quat_multiply(values, q) if signal == "quat" else quat_rotate(quat_conjugate(q), values)

    sensors = {
        name: {signal: mounted(signal, trial[signal + index], q) for signal in signals}
        for name, index, q in zip(("upper_arm", "forearm"), "12", MOUNTINGS)
    }
    return ArmSensors(sensors).orient(Samples(np.round(trial["t"] * 1e9).astype(np.int64), sensors))


def wrapped(angles: np.ndarray) -> np.ndarray:
    return np.angle(np.exp(1j * angles))


def mean_angle(angles: np.ndarray) -> np.ndarray:
    return np.angle(np.nanmean(np.exp(1j * angles), axis=0))


def rms_degrees(angles: np.ndarray) -> np.ndarray:
    return np.degrees(np.sqrt(np.nanmean(wrapped(angles) ** 2, axis=0)))


def differences(columns: Trial, trial: Trial, sign: int = 1) -> np.ndarray:
    return (
        sign * np.column_stack([columns["elbow_flexion"], columns["elbow_pronation"]])
        - trial["ref_angles"][:, ::2]
    )


def scored(difference: np.ndarray, trial: Trial, after: float) -> np.ndarray:
    """The rows with a reference, in which a missing estimate counts 90°."""
    rows = np.isfinite(trial["ref_angles"]).all(axis=1) & (trial["t"] >= trial["t"][0] + after)
    return np.nan_to_num(difference[rows], nan=np.pi / 2)


def offset_at(columns: Trial, trial: Trial, t: float) -> np.ndarray:
    return mean_angle(differences(columns, trial)[np.abs(trial["t"] - t) <= 0.1])


def wrist_error_mm(columns: Trial, trial: Trial) -> float:
    truth = trial["ref_wrist"] - trial["ref_shoulder"]
    rows = np.isfinite(truth).all(axis=1) & (trial["t"] >= trial["t"][0] + 1.0)
    truth, wrist = truth[rows], np.nan_to_num(np.column_stack([columns[f"wrist_{a}"] for a in "xyz"])[rows])
    heading = np.angle((truth[:, :2] @ [1, 1j]) @ (wrist[:, :2] @ [1, -1j]))
    miss = quat_rotate(quat_from_rotvec([0.0, 0.0, heading]), wrist) - truth
    return 1e3 * np.sqrt((miss**2).sum(axis=1).mean())


def show(label: str, rows: list) -> None:
    table = np.array(rows, float)
    summaries = (f"{name} {np.round(f(table, axis=0), 1).tolist()}" for name, f in SUMMARIES.items())
    print(f"{label}: {', '.join(summaries)}")


SUMMARIES = {"median": np.nanmedian, "mean": np.nanmean, "worst": np.nanmax}


def with_drift(trial: Trial, rng: np.random.Generator) -> Trial:
    heading = rng.uniform(-np.pi, np.pi) + rng.choice([-1, 1]) * np.radians(0.2) * trial["t"]
    return trial | {"quat2": quat_multiply(quat_from_rotvec(np.outer(heading, [0, 0, 1])), trial["quat2"])}


def seconds_to_notice(calibration: ArmCalibration, trial: Trial, degrees: float, seconds: float) -> float:
    samples = oriented(trial)
    slip = np.radians(degrees) * ease(samples.t, 25.0, 25.0 + seconds) * calibration.upper_arm_axis
    upper = samples.sensors["upper_arm"]
    upper["quat"] = quat_multiply(upper["quat"], quat_from_rotvec(slip))
    invalid = samples.t[~ArmTracker(calibration).update_batch(samples)["valid"] & (samples.t > 25.0)]
    return invalid[0] - 25.0 if len(invalid) else np.inf


def people(folder: Path) -> None:
    plain, northless, slips, invalid = [], [], [], 0
    for index, path in enumerate(sorted(folder.glob("*_JA_Slow.npz"))):
        slow, fast, reach = (
            load(Path(str(path).replace("JA_Slow", kind))) for kind in ("JA_Slow", "JA_Fast", "ROM")
        )
        events = ast.literal_eval(str(slow["events"]))
        poses = {"side": "right", "hanging": events["N_self"], "bent": events["Alt_self"]}
        calibration = calibrate_arm(oriented(slow), **poses)
        tracks = [
            ArmTracker(calibration, lengths=slow["lengths"]).update_batch(oriented(t))
            for t in (slow, fast, reach)
        ]
        invalid += sum(np.count_nonzero(~track["valid"]) for track in tracks)
        missed = scored(differences(tracks[1], fast), fast, 1.0)
        wrist = wrist_error_mm(tracks[2], reach) if "ref_wrist" in reach else np.nan
        plain.append(
            [*rms_degrees(missed - offset_at(tracks[0], slow, poses["bent"])), rms_degrees(missed)[0], wrist]
        )
        slips.append(
            [seconds_to_notice(calibration, fast, *slip) for slip in ((30, 0.2), (45, 0.2), (45, 5))]
        )

        rng = np.random.default_rng(index)
        calibration = calibrate_arm(oriented(with_drift(slow, rng)), use_mag=False, **poses)
        columns = ArmTracker(calibration, use_mag=False).update_batch(oriented(with_drift(fast, rng)))
        missed = differences(columns, fast)
        northless.append([*rms_degrees(missed - mean_angle(missed)), 100 * np.mean(~columns["valid"])])
    show("people [flexion °, pronation °, flexion with no offset removed °, wrist mm]", plain)
    print(f"  rows that are not valid: {invalid}")
    show("  with a drifting heading added, and no north [flexion °, pronation °, % not valid]", northless)
    print(
        "  seconds to notice a slip of 30° in 0.2 s, 45° in 0.2 s, 45° in 5 s:",
        *np.round(slips, 1).T,
        sep="\n    ",
    )


def disturbed_field(folder: Path) -> None:
    def numbered(number: int) -> Trial:
        trial = load(next(folder.glob(f"{number:02d}_*")))
        return {"ref_angles": np.full((len(trial["t"]), 3), np.nan)} | trial

    parts = [numbered(number) for number in (1, 12, 2, 3, 18)]
    keys = ["ref_angles", *(signal + index for signal in RAW for index in "12")]
    joined = {key: np.concatenate([part[key] for part in parts]) for key in keys}
    joined["t"] = np.concatenate([part["t"] + 100.0 * index for index, part in enumerate(parts)])
    calibration = calibrate_arm(oriented(joined, RAW), side="right", hanging=3.0, bent=101.5)
    zero = offset_at(ArmTracker(calibration).update_batch(oriented(joined, RAW)), joined, 101.5)
    rows = []
    for trial in map(numbered, (11, 13, 14, 15, 19, 20)):
        columns = ArmTracker(calibration).update_batch(oriented(trial, RAW))
        rows.append(rms_degrees(scored(differences(columns, trial), trial, 2.0) - zero))
    show("raw signals in a disturbed field [flexion °, pronation °]", rows)


def mechanical(folder: Path) -> None:
    for kind, angles in (("2dof", 2), ("hinge", 1)):
        rows = []
        for trial in map(load, sorted(folder.glob(f"*{kind}*.npz"))):
            samples = oriented(trial, RAW[:2])
            columns = ArmTracker(calibrate_arm(samples, use_mag=False), use_mag=False).update_batch(samples)
            either = [scored(differences(columns, trial, sign), trial, 10.0) for sign in (1, -1)]
            rows.extend(
                np.min([rms_degrees(missed - mean_angle(missed)) for missed in either], axis=0)[:angles]
            )
        show(f"mechanical {kind}, no magnetometer, °", rows)


def lpms_halves(folder: Path) -> None:
    for path in sorted(folder.glob("*onArm*.csv")):
        raw = open_recording([path]).read()
        samples, middle = ArmSensors(raw.sensors).orient(raw), len(raw) // 2
        try:
            first, second = (calibrate_arm(half) for half in (samples[:middle], samples[middle:]))
        except InputError as refusal:
            print(f"{path.name}: {refusal}")
            continue
        cosines = [first.flexion_axis @ second.flexion_axis, first.pronation_axis @ second.pronation_axis]
        apart, sigmas = (
            np.degrees(np.arccos(np.abs(cosines))),
            np.degrees(np.hypot(first.axis_sigmas, second.axis_sigmas)),
        )
        print(f"{path.name}: the halves' axes differ by {apart.round(1)}°, against a σ of {sigmas.round(1)}°")


def simulated() -> None:
    for label, duration, use_mag, rates in (
        ("100 s, 50 and 200 Hz", 140.0, True, (50, 200)),
        ("30 min, no magnetometer", 1840.0, False, 100),
    ):
        arm = SimulatedArm(routine_then(free_motion), seed=1)
        raw = arm.record(duration, rates=rates)
        samples = ArmSensors(raw.sensors, use_mag=use_mag).orient(raw)
        routine = samples[samples.t < 40.0]
        calibration = calibrate_arm(routine, side="right", hanging=HANGING_AT, bent=BENT_AT, use_mag=use_mag)
        columns = ArmTracker(calibration, use_mag=use_mag).update_batch(samples)
        missed = np.column_stack([columns[joint] for joint in JOINTS]) - arm.trajectory(samples.t)
        first, last = missed[(samples.t > 40.0) & (samples.t < 100.0)], missed[samples.t > duration - 60.0]
        print(f"simulated, {label}, ° for {', '.join(JOINTS)}:")
        print(f"  first minute {rms_degrees(first).round(1)}, last {rms_degrees(last).round(1)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=os.environ.get("IMU_KINEMATICS_DATA"))
    data = parser.parse_args().data
    if data:
        people(data / "arm/mcinnes")
        disturbed_field(data / "arm/bonfiglio")
        mechanical(data / "arm/chain")
        lpms_halves(data / "files/lpms_arm")
    simulated()


if __name__ == "__main__":
    main()
