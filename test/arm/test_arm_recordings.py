"""Real arms and joints. benchmarks/arm_accuracy.py scores all of them; these keep the hard cases right."""

import numpy as np
import pytest
from arm.arm_runs import degrees_between
from support.people import (
    RAW,
    SEGMENTS,
    Person,
    bonfiglio_calibration,
    load,
    marker_angles,
    misses,
    one_by_one,
    oriented,
    rms,
    rows_of,
    sigmas_of,
    stacked_angles,
)

from imu_kinematics import InputError
from imu_kinematics.arm import ArmTracker, GuidedCalibration, calibrate_arm


def joined(folder, numbers, signals):
    trials = (load(folder, f"bonfiglio/{number:02d}") for number in numbers)
    return [oriented(trial, signals, start=100.0 * index) for index, trial in enumerate(trials)]


def scatter(columns, trial, after, signs=(1,)):
    """Degrees, for flexion and pronation, about the mean difference from the reference."""
    found = np.column_stack([columns["elbow_flexion"], columns["elbow_pronation"]])
    differences = [(sign * found - trial["ref_angles"][:, [0, 2]])[trial["t"] > after] for sign in signs]
    return np.degrees(np.nanstd(differences, axis=1).min(axis=0))


@pytest.mark.parametrize(
    ("name", "limits"), [("P008", [11.5, 7.0, 3.5, 3.5]), ("P016", [6.0, 5.0, 3.0, 3.5])]
)
def test_the_people_with_the_softest_arms_are_neither_refused_nor_taken_to_slip(real_data, name, limits):
    person = Person.named(real_data, name)
    found = person.calibrate()
    assert found.softness == 1.0 and found.north and not found.doubts
    offset, errors = person.offset(found), []
    for trial in (person.fast, rows_of(person.daily, person.daily["t"] > person.daily["t"][-1] - 100.0)):
        columns = ArmTracker(found).update_batch(oriented(trial, segments=SEGMENTS))
        missed = person.misses(stacked_angles(columns), trial, offset)[:, :4]
        assert columns["valid"].mean() > 0.97 and np.mean(np.abs(missed) > 3.0 * sigmas_of(columns)) < 0.05
        assert np.degrees(np.nanmax(np.abs(columns["elbow_carrying"]))) < 25.0
        errors.append(np.degrees(rms(missed)))
    assert (np.mean(errors, axis=0) < limits).all()


@pytest.mark.parametrize("name", ["P006", "P020"])
def test_the_guide_and_the_check_follow_a_wearer_who_rests_in_other_poses_too(real_data, name):
    person, guide = Person.named(real_data, name), GuidedCalibration("right")
    samples = oriented(person.slow)[:6000:4]
    for _, sample, _ in one_by_one(samples):
        guide.update(*sample)
    found = guide.prepare_fit()()
    assert found.pose_times == pytest.approx(list(person.poses.values()), abs=2.5)
    assert degrees_between(found.pronation_axis, person.slow["ref_j2"]) < 4.0
    tracker = ArmTracker(found)
    tracker.start_check()
    assert tracker.update_batch(samples[:400])["valid"][-1]


def test_raw_signals_are_right_with_a_heading_far_off_and_after_a_restart_in_motion(real_data):
    found, offset = bonfiglio_calibration(real_data)
    # 6° and not 5°, which pronation only just meets. Settling takes up to 2 s, and 4 s leaves room.
    for number, start, limit in ((20, 0.0, 6.0), (19, 4.3, 6.0), (11, 4.3, 9.0)):
        trial = load(real_data, f"bonfiglio/{number}")
        trial = rows_of(trial, trial["t"] >= start)
        columns = ArmTracker(found).update_batch(oriented(trial, RAW))
        missed = misses(stacked_angles(columns), marker_angles(trial), offset)[:, 2:4]
        assert columns["valid"][trial["t"] > start + 4.0].all()
        assert np.degrees(rms(missed)).max() < limit
        assert np.mean(np.abs(missed) > 3.0 * sigmas_of(columns)[:, 2:]) < 0.01


@pytest.mark.parametrize("side", [None, "right"])
@pytest.mark.parametrize("signals", [["quat"], RAW])
def test_flexion_then_pronation_does_not_give_swapped_axes(real_data, signals, side):
    try:
        found = calibrate_arm(joined(real_data, (2, 3), signals), side=side)
    except InputError:
        return
    assert abs(found.pronation_axis @ load(real_data, "bonfiglio/03")["ref_j2"]) > 0.95


def test_shoulder_motion_alone_is_refused(real_data):
    with pytest.raises(InputError, match="too little"):
        calibrate_arm(joined(real_data, (13, 14, 15), ["quat"]))


@pytest.mark.parametrize("side", ["left", "right"])
def test_standing_sitting_and_walking_are_refused(real_data, side):
    samples = oriented(load(real_data, f"poor_motion/elbow_{side}"), ["quat"])
    for options in ({}, {"side": side}):
        with pytest.raises(InputError, match=r"too little|move both together"):
            calibrate_arm(samples, **options)


def test_a_robots_hinge_is_found_though_its_base_turns_faster(real_data):
    trial = load(real_data, "robot_hinge/ur5_triangle-150_hinge")
    assert calibrate_arm(oriented(trial, ("gyr", "acc")), use_mag=False).hinge


@pytest.mark.parametrize("name", ["nonrigid_2dof_xy", "nonrigid_hinge_z"])
def test_a_loosely_mounted_machine_joint_needs_no_magnetometer(real_data, name):
    trial = load(real_data, f"chain/trial1_{name}")
    samples = oriented(trial, ("gyr", "acc"))
    found = calibrate_arm(samples, use_mag=False)
    assert found.hinge == ("hinge" in name)
    columns = ArmTracker(found, use_mag=False).update_batch(samples)
    assert columns["valid"][trial["t"] > 10.0].all()
    columns["elbow_pronation"] = np.nan_to_num(columns["elbow_pronation"])
    assert scatter(columns, trial, 10.0, (1, -1)).max() < 4.0
