"""The summary against skin markers, wrong quaternion conventions, and an Xsens's mean rates.

python benchmarks/arm_exports.py --data DIR
"""

import argparse
import os
from collections import Counter
from pathlib import Path

import numpy as np
from support.people import (
    RAW,
    SEGMENTS,
    Person,
    bonfiglio_calibration,
    everybody,
    load,
    oriented,
    rows_of,
    stacked_angles,
)

from imu_kinematics import InputError
from imu_kinematics.arm import JOINTS, ArmSensors, ArmTracker
from imu_kinematics.arm._summary import MovementSummary
from imu_kinematics.arm._trial import Request
from imu_kinematics.cli._arm_conventions import in_the_right_convention
from imu_kinematics.geometry import quat_conjugate, quat_from_rotvec, quat_multiply
from imu_kinematics.sensors import Samples
from imu_kinematics.sensors._conventions import Conventions

SAVED_AS = {
    "": lambda quat: quat,
    "--world-up y": lambda quat: quat_multiply(quat_from_rotvec([-np.pi / 2, 0.0, 0.0]), quat),
    "--quat-inverse": quat_conjugate,
    "--quat-order zwxy": lambda quat: quat[:, [3, 0, 1, 2]],
    "--quat-order xyzw": lambda quat: quat[:, [1, 2, 3, 0]],
}


def summaries(people: list[Person]) -> None:
    """The markers go through the same summary. Their twist is known only where the elbow is bent.

    In two recordings a marker jumps by over 100°, so the two worst misses are the reference's.
    """
    found: dict[tuple[str, str, str], list] = {}
    for person in people:
        calibration = person.calibrate()
        offset = person.offset(calibration) * [0, 0, 1, 0, 1, 0]
        for trial in (person.fast, person.daily):
            samples, truth = oriented(trial, segments=SEGMENTS), person.truth(trial) + offset
            columns = ArmTracker(calibration).update_batch(samples)
            angles, unknown = stacked_angles(columns), np.isnan(truth).any(axis=1)
            angles[unknown] = truth[unknown | ~columns["valid"]] = np.nan
            for with_twist in (False, True):
                figures = []
                for rows in (angles.copy(), truth.copy()):
                    rows[with_twist & ~(np.abs(truth[:, 3] - np.pi / 2) < np.pi / 4)] = np.nan
                    summary = MovementSummary("right", tuple(person.slow["lengths"]))
                    summary.add(samples.stamps_ns, columns | dict(zip(JOINTS, rows.T)))
                    figures.append(summary.figures())
                for ours, true in zip(*figures):
                    if with_twist == (ours.subject in ("shoulder_rotation", "elbow_pronation")):
                        found.setdefault((*ours[:2], ours.unit), []).append(
                            (ours.value, true.value, ours.sigma)
                        )
    for (subject, quantity, unit), rows in found.items():
        if not quantity.startswith(("least", "greatest", "duration", "time_tracked")):
            ours, true, sigma = np.transpose(rows)
            miss = np.abs(ours - true)
            print(
                f"{subject} {quantity} ({unit}): markers {np.median(true):.3g};",
                f"off by {np.median(miss):.2g}, third worst {np.sort(miss)[-3]:.2g};",
                f"σ {np.median(sigma):.2g}, beyond 3σ {(miss > 3 * sigma).sum()} of {len(miss)}",
            )


def conventions(people: list[Person], seed: int) -> None:
    """`seed` draws the mountings and facings. The signs of strain were chosen on those of seed 0."""
    rng = np.random.default_rng(seed)
    for option, saved_as in SAVED_AS.items():
        outcomes: Counter[str] = Counter()
        for index, person in enumerate(people):
            trial, facing = (
                rows_of(person.slow, slice(None, None, 4)),
                quat_from_rotvec([0, 0, rng.uniform(0, 7)]),
            )
            for name in ("quat1", "quat2"):
                mounting = quat_from_rotvec(rng.normal(0.0, 2.0, 3))
                trial[name] = saved_as(quat_multiply(quat_multiply(facing, trial[name]), mounting))
            times = (None, None) if index % 2 else tuple(person.poses.values())
            request, samples = Request.checked("right", times, True, ()), oriented(trial)

            def attempt(tried: Conventions, request=request, samples=samples):
                return request.tried_on([tried.convert(samples)])

            try:
                doubt = in_the_right_convention(attempt, Conventions())[1]
                outcomes["doubted" if doubt else "calibrated"] += 1
            except InputError as error:
                named = f"give {option}," in str(error)
                outcomes["named" if named else "MISNAMED" if " an arm if " in str(error) else "refused"] += 1
        print(f"seed {seed}, {option or 'our convention'}: {dict(outcomes)}", flush=True)


def mean_rates(folder: Path) -> None:
    """How late the elbow's flexion is, against that from the sensors' own quaternions alone."""
    calibration = bonfiglio_calibration(folder)[0]
    for number in (11, 13, 15, 19):
        trial, lags = load(folder, f"bonfiglio/{number}"), []
        on_time = ArmTracker(calibration).update_batch(oriented(trial))["elbow_flexion"]
        raw = {name: {it: trial[f"{it}{i}"] for it in RAW} for i, name in enumerate(SEGMENTS) if i}
        for told in ((), raw):
            samples = Samples(np.round(trial["t"] * 1e9).astype(np.int64), raw)
            ours = ArmTracker(calibration).update_batch(ArmSensors(raw, mean_rates=told).orient(samples))
            # By speeds, which a slow difference in heading leaves alone.
            speed, our_speed = (np.gradient(it, trial["t"]) for it in (on_time, ours["elbow_flexion"]))
            change = np.gradient(speed, trial["t"])
            lags.append(1e3 * np.nanmean(change * (speed - our_speed)) / np.nanmean(change**2))
        print(f"Xsens trial {number}: {lags[0]:.1f} ms late, and {lags[1]:.1f} ms with --mean-rates")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=os.environ.get("IMU_KINEMATICS_DATA"))
    if not (folder := parser.parse_args().data):
        parser.error("give --data, or set IMU_KINEMATICS_DATA")
    mean_rates(folder)
    summaries(everybody(folder))
    for seed in range(3):
        conventions(everybody(folder), seed)


if __name__ == "__main__":
    main()
