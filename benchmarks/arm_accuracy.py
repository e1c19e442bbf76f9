"""The arm's errors: on people, each left out in turn, on mechanical joints, and in simulation.

    python benchmarks/arm_accuracy.py [--data DIR]

Without the recordings only the simulated part runs.
"""

import argparse
import os
from pathlib import Path
from unittest.mock import patch

import numpy as np
from support.people import (
    OURS_IN_ISB,
    RAW,
    SEGMENTS,
    Person,
    angles_of,
    bonfiglio_calibration,
    everybody,
    load,
    marker_angles,
    misses,
    offset_at,
    oriented,
    rms,
    show,
    sigmas_of,
    stacked_angles,
    wrapped,
)

from imu_kinematics import InputError
from imu_kinematics.arm import JOINTS, ArmSensors, ArmTracker, calibrate_arm
from imu_kinematics.arm._calibration import frame_from_axes
from imu_kinematics.arm.calibration import _flesh
from imu_kinematics.geometry import (
    matrix_from_quat,
    quat_conjugate,
    quat_from_rotvec,
    quat_multiply,
    rotvec_from_quat,
)
from imu_kinematics.recordings import open_recording
from imu_kinematics.simulation._arm import BENT_AT, HANGING_AT, SimulatedArm, free_motion, routine_then

SHOWN = np.array([*[np.degrees(1.0)] * 4, 1e3])
SHARES = (0.0, 0.25, 0.5)


def marker_axis(person: Person, index: int) -> np.ndarray:
    """A segment's long axis in its sensor, by the markers."""
    return (matrix_from_quat(person.slow[f"q_seg2sensor{index}"]) @ OURS_IN_ISB)[:, 2]


def typical_angles(people: list[Person]) -> list[dict[str, float]]:
    """For each person, the constants of flesh as the others' markers give them."""

    def calibrations(share: float, askew: float) -> list:
        constants = {"HANGS_BACK": 0.0, "HANGS_OUT": 0.0, "BENT_SHARE": share, "STRAIGHT_SHARE": share}
        with patch.multiple(_flesh, TURNS_ASKEW=askew, **constants):
            return [person.calibrate() for person in people]

    askew = np.array(
        [marker_axis(p, 2) @ c.forearm_frame[:, 1] for p, c in zip(people, calibrations(0.0, 0.0))]
    )
    leans = np.array(
        [
            [
                (marker_axis(p, 1) @ c.upper_arm_frame)[:2]
                for p, c in zip(people, calibrations(share, _flesh.TURNS_ASKEW))
            ]
            for share in SHARES
        ]
    )
    chosen = []
    for left_out in range(len(people)):
        others = np.delete(leans, left_out, axis=1)
        back, out = others.std(axis=1).argmin(axis=0)
        chosen.append(
            {
                "TURNS_ASKEW": np.delete(askew, left_out).mean(),
                "BENT_SHARE": SHARES[back],
                "HANGS_BACK": others[back, :, 0].mean(),
                "STRAIGHT_SHARE": SHARES[out],
                "HANGS_OUT": others[out, :, 1].mean(),
            }
        )
    return chosen


def plain_tracker(person: Person):
    """Fixed mountings from the two poses, the mean of the palm's turns and a typical lean; north as given."""

    def sensors(trial: dict) -> list[np.ndarray]:
        return [matrix_from_quat(trial[f"quat{index}"]) for index in range(3)]

    hanging, bent = (
        [m[person.when[pose]].mean(axis=0) for m in sensors(person.slow)] for pose in person.when
    )
    elbow = quat_multiply(quat_conjugate(person.slow["quat1"]), person.slow["quat2"])
    turns = rotvec_from_quat(quat_multiply(quat_conjugate(elbow[:-5]), elbow[5:]))
    along, size = turns @ hanging[2][2], np.linalg.norm(turns, axis=1)
    axis = (np.sign(along) * size * (np.abs(along) > 0.82 * size)) @ turns
    forward = -bent[2] @ axis * [1.0, 1.0, 0.0]
    lean = matrix_from_quat(quat_from_rotvec(np.radians([-3.5, 4.0, 0.0])))
    mountings = (
        frame_from_axes(hanging[0][2], x=forward @ bent[0]),
        frame_from_axes(hanging[1][2], x=forward @ bent[1]) @ lean,
        frame_from_axes(axis, x=bent[2][2]),
    )
    return lambda trial: angles_of(
        *(sensor @ mounting for sensor, mounting in zip(sensors(trial), mountings))
    )


def wrist_in_the_world(run: dict, trial: dict, lengths: np.ndarray) -> np.ndarray:
    """Its distance from the markers' wrist, once the heading between the two worlds is fitted."""
    axes = [matrix_from_quat(trial[f"ref_quat{index}"]) @ OURS_IN_ISB[:, 2] for index in "12"]
    truth, wrist = (
        -lengths[0] * axes[0] - lengths[1] * axes[1],
        np.column_stack([run[f"wrist_{a}"] for a in "xyz"]),
    )
    level, true_level = wrist[:, :2] @ [1, 1j], truth[:, :2] @ [1, 1j]
    turn = np.exp(1j * np.angle(np.nansum(true_level * level.conj())))
    return np.hypot(np.abs(level * turn - true_level), wrist[:, 2] - truth[:, 2])


def people_left_out(people: list[Person]) -> None:
    ours, plain, trust = [], [], []
    for person, constants in zip(people, typical_angles(people)):
        trials, track = (person.fast, person.daily), plain_tracker(person)
        offset = offset_at(track(person.slow), person.truth(person.slow), person.when["bent"])
        plain.append(SHOWN * np.mean([rms(person.misses(track(t), t, offset)[100:]) for t in trials], axis=0))
        with patch.multiple(_flesh, **constants):
            calibration = person.calibrate()
        offset, lengths = person.offset(calibration), person.slow["lengths"]
        runs = [
            ArmTracker(calibration, lengths=lengths).update_batch(oriented(t, segments=SEGMENTS))
            for t in trials
        ]
        missed = [person.misses(stacked_angles(run), t, offset)[100:] for run, t in zip(runs, trials)]
        ours.append(SHOWN * np.mean([rms(part) for part in missed], axis=0))
        sigmas = np.vstack([np.column_stack([sigmas_of(run), run["wrist_sigma"]])[100:] for run in runs])
        missed = np.vstack(missed)
        missed[:, 4] = np.concatenate(
            [wrist_in_the_world(run, t, lengths)[100:] for run, t in zip(runs, trials)]
        )
        sigmas[np.isnan(missed)] = np.nan
        outside = 100 * (np.abs(missed) > 3.0 * sigmas).sum(axis=0) / np.isfinite(sigmas).sum(axis=0)
        withheld = 100 * max(np.mean(~run["valid"][100:]) for run in runs)
        trust.append([*SHOWN * np.nanmedian(sigmas, axis=0), *outside, withheld, 1e3 * rms(missed[:, 4])])
    print("people [direction °, rotation °, flexion °, pronation °, wrist mm]")
    show("  ours, each left out", ours)
    show("  the plain tracker", plain)
    show("  our median σ", np.array(trust)[:, :5])
    show("  % outside 3σ", np.array(trust)[:, 5:10])
    show("  wrist in the world, to which its σ refers, mm", np.array(trust)[:, 11])
    show("  % withheld", np.array(trust)[:, 10])


def people_without_north(people: list[Person]) -> None:
    rows, rng = [], np.random.default_rng(0)

    def drifting(trial: dict) -> dict:
        heading = rng.uniform(-np.pi, np.pi) + rng.choice([-1, 1]) * np.radians(0.1) * trial["t"]
        return trial | {
            "quat2": quat_multiply(quat_from_rotvec(np.outer(heading, [0, 0, 1])), trial["quat2"])
        }

    for person in people:
        calibration = calibrate_arm(
            oriented(drifting(person.slow)), side="right", use_mag=False, **person.poses
        )
        offset, parts = person.offset(person.calibrate()), []
        for trial in (person.fast, person.daily):
            run = ArmTracker(calibration, use_mag=False).update_batch(oriented(drifting(trial)))
            missed = person.misses(stacked_angles(run), trial, offset)
            parts.append([*np.degrees(rms(missed)[2:4]), 100 * np.mean(~run["valid"])])
        rows.append(np.mean(parts, axis=0))
    show("with a drifting heading added, and no north [flexion °, pronation °, % withheld]", rows)


def disturbed_field(folder: Path) -> None:
    (calibration, offset), rows = bonfiglio_calibration(folder), []
    for trial in (load(folder, f"bonfiglio/{number}") for number in (11, 13, 14, 15, 19, 20)):
        run, late = ArmTracker(calibration).update_batch(oriented(trial, RAW)), trial["t"] >= 2.0
        missed = misses(stacked_angles(run), marker_angles(trial), offset)[late]
        rows.append([*np.degrees(rms(missed)[2:4]), 100 * np.mean(~run["valid"][late])])
    show("raw signals in a disturbed field [flexion °, pronation °, % withheld]", rows)


def rms_degrees(angles: np.ndarray) -> np.ndarray:
    return np.degrees(rms(wrapped(angles)))


def mechanical(folder: Path) -> None:
    """The best sign, less the mean offset, after 10 s. A missing estimate counts 90°."""
    for pattern, angles in (("chain/*2dof*", 2), ("chain/*hinge*", 1), ("robot_hinge/*", 1)):
        rows = []
        for path in sorted(folder.glob(f"arm/{pattern}.npz")):
            trial = load(folder, f"{path.parent.name}/{path.stem}")
            samples = oriented(trial, RAW[:2])
            run = ArmTracker(calibrate_arm(samples, use_mag=False), use_mag=False).update_batch(samples)
            scored = (trial["t"] >= trial["t"][0] + 10.0) & np.isfinite(trial["ref_angles"]).all(axis=1)
            found, truth = (
                stacked_angles(run)[scored, 3 : 3 + angles],
                trial["ref_angles"][scored, ::2][:, :angles],
            )
            either = [sign * found - truth - offset_at(sign * found, truth, slice(None)) for sign in (1, -1)]
            rows.extend(np.min([rms_degrees(np.nan_to_num(miss, nan=np.pi / 2)) for miss in either], axis=0))
        show(f"{pattern}, no magnetometer, °", rows)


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
    if data := parser.parse_args().data:
        people = everybody(data)
        people_left_out(people)
        people_without_north(people)
        disturbed_field(data)
        mechanical(data)
        lpms_halves(data / "files/lpms_arm")
    simulated()


if __name__ == "__main__":
    main()
