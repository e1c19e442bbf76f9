"""Calibrating from a placement: accuracy on people left out, wrong declarations, and the check.

python benchmarks/arm_placement.py --data DIR
"""

import argparse
import ast
import itertools
import os
from collections import Counter
from pathlib import Path

import numpy as np
from support import people
from support.people import RAW, SEGMENTS, Person, load, oriented, rms, rows_of, show, stacked_angles

from imu_kinematics import InputError
from imu_kinematics.arm import ArmCalibration, ArmTracker, _placement, calibrate_arm
from imu_kinematics.arm._calibration import unconfirmed
from imu_kinematics.geometry import matrix_from_quat, quat_from_matrix, quat_from_rotvec, rotvec_from_quat
from imu_kinematics.sensors import Samples

PLACEMENT = {"torso": "-y,+z", "upper_arm": "+y,+z", "forearm": "+y,+z"}
SOURCES = ("the routine", "five seconds of turning the palm", "five seconds of hanging")
STEP = 4  # rows; 25 Hz is enough for these errors


def calibrate(person: Person, source: str, placement: dict[str, str] = PLACEMENT) -> ArmCalibration:
    posed, turning = source == SOURCES[0], ast.literal_eval(str(person.slow["events"]))["PS_start"] + 2.5
    middle = turning if source == SOURCES[1] else person.poses["hanging"]
    trial = person.slow if posed else rows_of(person.slow, np.abs(person.slow["t"] - middle) <= 2.5)
    samples = oriented(rows_of(trial, slice(None, None, STEP)), segments=SEGMENTS)
    return calibrate_arm(samples, side="right", placement=placement, **(person.poses if posed else {}))


def tracked(person: Person, tracker: ArmTracker) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Angles, σ and the markers' angles, over the fast movements and the daily tasks."""
    trials = [rows_of(trial, slice(None, None, STEP)) for trial in (person.fast, person.daily)]
    runs = [
        tracker.update_batch(oriented(it, segments=SEGMENTS, start=1e3 * (i + 1)))
        for i, it in enumerate(trials)
    ]
    parts = (map(stacked_angles, runs), map(people.sigmas_of, runs), map(person.truth, trials))
    angles, sigmas, truth = (np.concatenate(list(part)) for part in parts)
    return angles, sigmas, truth


def seats_of(found: ArmCalibration) -> np.ndarray:
    """The turns from each case to its segment that a calibration without a placement has found."""
    frames = (found._torso_frame, found.upper_arm_frame, found.forearm_frame)
    turns = []
    for name, frame in zip(SEGMENTS, frames):
        seat = matrix_from_quat(quat_from_rotvec(_placement.SEATS[name]))
        turns.append(seat @ _placement.placed_frame(name, PLACEMENT[name], 1.0).T @ frame)
    return rotvec_from_quat(quat_from_matrix(np.array(turns)))


def accuracy(everybody: list[Person], own: list[ArmCalibration]) -> None:
    seats, usual = np.array([seats_of(found) for found in own]), dict(_placement.SEATS)
    seats[:, 0, ::2] = 0.0  # a breastbone has no side
    for source in SOURCES:
        runs = []
        for index, person in enumerate(everybody):
            _placement.SEATS.update(zip(SEGMENTS, np.delete(seats, index, axis=0).mean(axis=0)))
            runs.append(tracked(person, ArmTracker(calibrate(person, source))))
        _placement.SEATS.update(usual)
        offsets = np.array(
            [people.offset_at(angles, truth, truth[:, 3] > np.pi / 4) for angles, _, truth in runs]
        )
        rows = []
        for index, (person, (angles, sigmas, truth)) in enumerate(zip(everybody, runs)):
            shared = np.delete(offsets, index, axis=0).mean(axis=0)
            missed = people.misses(angles, truth, shared, person.slow["lengths"])
            outside = 100 * np.mean(np.abs(missed[:, :4]) > 3 * sigmas)
            rows.append([*np.degrees(rms(missed[:, :4])), 1e3 * rms(missed[:, 4]), outside])
        show(
            f"{source} {[*people.MEASURES, 'wrist mm', '% outside 3σ']}",
            rows,
        )


def other_laboratory(folder: Path) -> None:
    routine = [load(folder, f"bonfiglio/{number:02d}") for number in (1, 12, 2, 3, 18)]
    blocks = [oriented(trial, RAW, start=100.0 * index) for index, trial in enumerate(routine)]
    poses, placement = {"hanging": 3.0, "bent": 101.5}, dict.fromkeys(SEGMENTS[1:], "-x,+z")
    for name, given, options in (
        ("poses", blocks, poses),
        ("poses and placement", blocks, {**poses, "placement": placement}),
        ("movement and placement", blocks[2:], {"placement": placement}),
        ("five seconds and placement", [blocks[1][:600]], {"placement": placement}),
    ):
        found, rows = calibrate_arm(given, side="right", **options), []
        for number in (11, 13, 14, 15, 19, 20):
            trial = load(folder, f"bonfiglio/{number}")
            run = ArmTracker(found).update_batch(oriented(trial, RAW))
            missed = people.misses(stacked_angles(run), people.marker_angles(trial), np.zeros(6))[240:, 2]
            rows.append(np.degrees([rms(missed), np.nanmedian(run["elbow_flexion_sigma"])]))
        show(f"another laboratory, from {name} [flexion °, its σ]", rows)


def wrong_declarations(everybody: list[Person]) -> None:
    axes = [sign + name for sign in "+-" for name in "xyz"]
    declarations = [f"{down},{out}" for down, out in itertools.product(axes, axes) if down[1] != out[1]]
    for source, sensor in itertools.product(SOURCES, SEGMENTS):
        outcomes: Counter[str] = Counter()
        for person, wrong in itertools.product(everybody[::3], set(declarations) - {PLACEMENT[sensor]}):
            try:
                found = calibrate(person, source, PLACEMENT | {sensor: wrong})
                outcomes[
                    "said to be unconfirmed" if sensor in " ".join(unconfirmed(found)) else f"PASSED {wrong}"
                ] += 1
            except InputError:
                outcomes["refused"] += 1
        print(f"{sensor} declared wrongly, with {source}: {dict(outcomes)}")


def another_persons(everybody: list[Person], own: list[ArmCalibration]) -> None:
    passed, seconds = 0, []
    for (wearer, person), (owner, found) in itertools.product(enumerate(everybody), enumerate(own)):
        tracker, start = (
            ArmTracker(found),
            rows_of(person.slow, person.slow["t"] < person.poses["bent"] + 8.0),
        )
        tracker.start_check()
        samples: Samples = oriented(start, segments=SEGMENTS)
        tracker.update_batch(samples[::STEP])
        if wearer == owner:
            passed += tracker.check_prompt == "Check passed"
        elif tracker.check_prompt == "Check passed":
            angles, sigmas, truth = tracked(person, tracker)
            missed = np.abs(people.misses(angles, truth, person.offset(own[wearer]))[:, :4])
            seconds.append(0.01 * STEP * (missed > np.fmax(np.radians(20.0), 3 * sigmas)).any(axis=1).sum())
    show(f"{passed} pass their own check; {len(seconds)} pass another's, and are then wrong for s", seconds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=os.environ.get("IMU_KINEMATICS_DATA"))
    if not (data := parser.parse_args().data):
        parser.error("it needs the recordings")
    everybody = people.everybody(data)
    own = [person.calibrate() for person in everybody]
    accuracy(everybody, own)
    other_laboratory(data)
    another_persons(everybody, own)
    wrong_declarations(everybody)


if __name__ == "__main__":
    main()
