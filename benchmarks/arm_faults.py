"""How the arm copes with faults that are added to real people's recordings, and what a robot's help is worth.

python benchmarks/arm_faults.py --data DIR
"""

import argparse
import os
from pathlib import Path

import numpy as np
from support.people import (
    RAW,
    SEGMENTS,
    Person,
    everybody,
    load,
    one_by_one,
    oriented,
    rms,
    rows_of,
    show,
    sigmas_of,
    stacked_angles,
)

from imu_kinematics import InputError
from imu_kinematics.arm import ArmCalibration, ArmTracker, GuidedCalibration, calibrate_arm
from imu_kinematics.geometry import quat_from_rotvec, quat_multiply, quat_rotate
from imu_kinematics.sensors import Samples
from imu_kinematics.sensors._samples import merge_streams

AT = 60.0  # s into the daily tasks
Wearers = list[tuple[Person, ArmCalibration]]


def turned(trial: dict, calibration: ArmCalibration, index: int, degrees: list, share: np.ndarray) -> dict:
    """A sensor turns about its segment's axes."""
    frame = (calibration.upper_arm_frame, calibration.forearm_frame)[index - 1]
    turn = quat_from_rotvec(np.outer(share, frame @ np.radians(degrees)))
    return trial | {f"quat{index}": quat_multiply(trial[f"quat{index}"], turn)}


def smoothly(t: np.ndarray, at: float = AT) -> np.ndarray:
    return 0.5 - 0.5 * np.cos(np.pi * np.clip((t - at) / 0.3 + 1.0, 0.0, 1.0))


def mishaps(wearers: Wearers) -> None:
    def slip(index, degrees, pace):
        return lambda trial, found: turned(trial, found, index, degrees, pace(trial["t"]))

    def put_back(spoil):
        return lambda trial, found: rows_of(spoil(trial, found), trial["t"] >= AT)

    faults = {"nothing": lambda trial, _: trial}
    for name, index, degrees in (
        ("upper arm slides round", 1, [0, 0, 30]),
        ("upper arm tips", 1, [0, 30, 0]),
        ("forearm tips", 2, [30, 0, 0]),
    ):
        faults[name] = slip(index, degrees, smoothly)
    faults["upper arm put back a quarter round"] = put_back(slip(1, [0, 0, 90], smoothly))
    faults["forearm put back reversed"] = put_back(slip(2, [0, 180, 0], smoothly))
    faults["exchanged"] = put_back(
        lambda trial, _: trial | {"quat1": trial["quat2"], "quat2": trial["quat1"]}
    )
    print("seconds, of 120, in which an angle is beyond both 20° and its 3σ")
    offsets = [person.offset(found) for person, found in wearers]
    for name, spoil in faults.items():
        seconds, noticed = [], 0
        for (person, found), offset in zip(wearers, offsets):
            trial, tracker = (
                spoil(rows_of(person.daily, person.daily["t"] < AT + 120.0), found),
                ArmTracker(found),
            )
            run = tracker.update_batch(oriented(trial, segments=SEGMENTS))
            missed = np.abs(person.misses(stacked_angles(run), trial, offset)[:, :4])
            wrong = (missed > np.fmax(np.radians(20.0), 3.0 * sigmas_of(run))).any(axis=1)
            seconds.append(0.01 * wrong[trial["t"] >= AT].sum())
            noticed += tracker.slipped
        show(f"  {name}, noticed in {noticed}", seconds)


def freezes(wearers: Wearers) -> None:
    for index, name in enumerate(SEGMENTS):
        delays = []
        for person, found in wearers:
            for at in range(20, 220, 10):
                trial = rows_of(person.daily, np.abs(person.daily["t"] - at) < 20.0)
                after = trial["t"] >= at
                trial[f"quat{index}"][after] = trial[f"quat{index}"][~after][-1]
                run = ArmTracker(found).update_batch(oriented(trial, segments=SEGMENTS))
                delays.append(0.01 * np.isfinite(run["shoulder_flexion"][after]).sum())
        show(f"the {name} freezes: over 1 s in {np.sum(np.greater(delays, 1))} of {len(delays)}; s", delays)


def tips(folder: Path) -> None:
    """In raw signals. Each trial is played three times over, with a 30° tip from the start or with none."""
    routine = [load(folder, f"bonfiglio/{number:02d}") for number in (1, 12, 2, 3, 18)]
    blocks = [oriented(trial, RAW, SEGMENTS, 100.0 * index) for index, trial in enumerate(routine)]
    found, caught = calibrate_arm(blocks, side="right", hanging=3.0, bent=101.5), {}
    turns = {"nothing": (1, np.zeros(3))}
    for sign in (1, -1):
        turns[f"upper arm {30 * sign:+}°"] = 1, sign * found.upper_arm_frame[:, 1]
        turns[f"forearm {30 * sign:+}°"] = 2, sign * found.forearm_frame[:, 0]
    for number in range(1, 21):
        trial = load(folder, f"bonfiglio/{number:02d}")
        for name, (index, axis) in turns.items():
            turn, tracker = quat_from_rotvec(np.radians(30.0) * axis), ArmTracker(found)
            tipped = trial | {f"{key}{index}": quat_rotate(turn, trial[f"{key}{index}"]) for key in RAW}
            for start in (0.0, 100.0, 200.0):
                tracker.update_batch(oriented(tipped, RAW, SEGMENTS, start))
            is_doubted = tracker.slipped or any("tipped" in reason for reason in tracker.invalid_reasons)
            caught.setdefault(name, []).extend([number] * is_doubted)
    for name, numbers in caught.items():
        print(f"raw signals, {name}: withheld in {len(numbers)} of 20 trials {numbers}")


def without_a_torso(wearers: Wearers) -> None:
    rows = []
    for person, found in wearers:
        run = ArmTracker(found, use_torso=False).update_batch(oriented(person.daily))
        missed = person.misses(stacked_angles(run), person.daily, person.offset(found))[:, :2]
        sigmas = sigmas_of(run)[:, :2]
        rows.append(
            [
                *np.degrees([*rms(missed), *np.nanmedian(sigmas, axis=0)]),
                100 * np.mean(abs(missed) > 3 * sigmas),
            ]
        )
    show("daily tasks without the torso's sensor [direction °, rotation °, their σ, % outside 3σ]", rows)


def extremes(wearers: Wearers, folder: Path) -> None:
    """Range-of-motion recordings, which no limit was chosen on."""
    rows = []
    for path, (_, found) in zip(sorted(folder.glob("arm/mcinnes_trunk/*Slow.npz")), wearers):
        if any(folder.glob(f"arm/mcinnes/{path.name[:4]}_ROM.npz")):
            tracker = ArmTracker(found, use_torso=False)
            run = tracker.update_batch(oriented(load(folder, f"mcinnes/{path.name[:4]}_ROM")))
            rows.append([tracker.slipped, 100 * np.mean(~run["valid"][100:])])
    show("extreme postures [false misfit, % withheld]", rows)


def in_batches(trial: dict, rng: np.random.Generator) -> Samples:
    streams = {}
    for index, name in enumerate(SEGMENTS[1:], 1):
        phase = rng.uniform(0.0, 0.04)
        arrival = np.ceil((trial["t"] - phase) / 0.04) * 0.04 + phase
        streams[name] = (arrival + 0.01 * (trial["t"] - arrival), {"quat": trial[f"quat{index}"]})
    return merge_streams(streams)


def poor_links(wearers: Wearers) -> None:
    rng, starts = np.random.default_rng(0), []
    for person, found in wearers:
        for start in rng.integers(0, len(person.fast["t"]) - 500, 20):
            tracker = ArmTracker(found, use_torso=False)
            run = tracker.update_batch(in_batches(rows_of(person.fast, slice(start, start + 500)), rng))
            fastest = np.degrees(np.nanmax(np.abs(stacked_angles(run, "_rate"))))
            starts.append([tracker.slipped, fastest, 100 * np.mean(~run["valid"])])
    show(
        f"{len(starts)} starts of 5 s with stamps in 40 ms batches [false misfit, top rate °/s, % withheld]",
        starts,
    )
    for shift in (0, 5, -5):
        found_at = []
        for person, found in wearers:
            for trial in (person.fast, rows_of(person.daily, slice(9000))):
                samples = oriented(trial | {"quat1": np.roll(trial["quat1"], shift, axis=0)})[10:-10]
                tracker, first = ArmTracker(found, use_torso=False), np.nan
                for row in range(0, len(samples), 100):
                    tracker.update_batch(samples[row : row + 100])
                    first = np.fmin(first, row / 100 if tracker.notes else np.nan)
                found_at.append(first)
        reported = f"{np.isfinite(found_at).sum()} of {len(found_at)}"
        show(f"upper arm {10 * shift} ms late: reported in {reported}, after s", found_at)


def guided(wearers: Wearers) -> None:
    rows = []
    for person, _ in wearers:
        guide = GuidedCalibration("right")
        for _, sample, _ in one_by_one(oriented(person.slow)[::2]):
            guide.update(*sample)
        try:
            rows.append(np.abs(np.subtract(guide.prepare_fit()().pose_times, list(person.poses.values()))))
        except InputError as failure:
            print(f"  {failure}")
    show(f"guided: {len(rows)} of {len(wearers)} finish; poses from the noted times, s", rows)


def with_encoder(person: Person, trial: dict) -> Samples:
    """Simulated from the markers' flexion: backwards, with 3° of play and 20 ms late."""
    flexion, play = person.truth(trial)[:, 3], np.radians(1.5)
    known = np.isfinite(flexion)
    reading = np.interp(trial["t"] - 0.02, trial["t"][known], flexion[known]).tolist()
    for row in range(1, len(reading)):
        reading[row] = min(max(reading[row - 1], reading[row] - play), reading[row] + play)
    samples = oriented(trial, segments=SEGMENTS)
    samples.sensors["encoder"] = {"elbow_flexion": np.where(known, 1.2 - np.array(reading), np.nan)[:, None]}
    return samples


def simulated_encoders(wearers: Wearers) -> None:
    rows, caught = [], []
    for person, _ in wearers:
        found = calibrate_arm(with_encoder(person, person.slow), side="right", **person.poses)
        tracker, daily = ArmTracker(found), person.daily
        run = tracker.update_batch(with_encoder(person, daily))
        alarm = (
            100 * sum(n for why, n in tracker.invalid_reasons.items() if "encoder" in why) / len(daily["t"])
        )
        rows.append([np.degrees(rms(person.misses(stacked_angles(run), daily, np.zeros(6))[:, 2])), alarm])
        for at in (40.0, 60.0, 100.0, 150.0):
            for degrees in (30, -30):
                part = rows_of(daily, np.abs(daily["t"] - at + 5.0) < 15.0)
                tipped = turned(part, found, 1, [0, degrees, 0], smoothly(part["t"], at))
                valid = ArmTracker(found).update_batch(with_encoder(person, tipped))["valid"]
                caught.append(part["t"][~valid & (part["t"] > at - 0.3)].min(initial=np.inf) - at)
    show("simulated encoder in daily tasks [flexion °, % withheld for it]", rows)
    print(f"  a smooth 30° tip is withheld within 1 s in {np.sum(np.less(caught, 1.0))} of {len(caught)}")


def real_encoders(folder: Path) -> None:
    """The encoder is the only reference, so this shows how it is handled, and no gain."""
    for path in sorted(folder.glob("arm/robot_hinge/*.npz")):
        trial = load(folder, f"robot_hinge/{path.stem}")
        samples = oriented(trial, RAW[:2])
        samples.sensors["encoder"] = {"elbow_flexion": trial["ref_angles"][:, :1]}
        found = calibrate_arm(samples, use_mag=False)
        tracker = ArmTracker(found, use_mag=False)
        tracker.update_batch(samples)
        relations = [
            f"play {np.degrees(e.play):.1f}°, {1e3 * e.delay:.0f} ms late" for e in found.encoders.values()
        ]
        print(f"{path.stem}: {relations or 'left out'}, then {tracker.state} {tracker.notes}")


def prediction(wearers: Wearers) -> None:
    rows = []
    for person, found in wearers:
        samples = oriented(person.fast, segments=SEGMENTS)
        now, ahead = (
            stacked_angles(ArmTracker(found, predict=time).update_batch(samples))[:, :5] for time in (0, 0.03)
        )
        rows.append(100 * rms(ahead[:-3] - now[3:]) / rms(now[:-3] - now[3:]))
    show("% of a 30 ms delay's error that is left with predict, by angle", rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=os.environ.get("IMU_KINEMATICS_DATA"))
    if not (data := parser.parse_args().data):
        parser.error("it needs the recordings")
    wearers = [(person, person.calibrate()) for person in everybody(data)]
    mishaps(wearers)
    freezes(wearers)
    tips(data)
    without_a_torso(wearers)
    extremes(wearers, data)
    poor_links(wearers)
    guided(wearers)
    simulated_encoders(wearers)
    real_encoders(data)
    prediction(wearers)


if __name__ == "__main__":
    main()
