"""Real arms and joints. benchmarks/arm_accuracy.py scores all of them; these keep the hard cases right."""

import ast

import numpy as np
import pytest
from arm.arm_runs import degrees_between, one_by_one, with_slip

from imu_kinematics import InputError
from imu_kinematics.arm import ArmSensors, ArmTracker, GuidedCalibration, calibrate_arm
from imu_kinematics.sensors import Samples
from imu_kinematics.simulation._arm import ease

RAW = ("gyr", "acc", "mag")


def load(folder, pattern):
    return dict(np.load(next(folder.glob(f"arm/{pattern}*.npz"))))


def oriented(trial, signals, start=0.0):
    sensors = {
        name: {signal: trial[f"{signal}{index}"].astype(float) for signal in signals}
        for index, name in ((1, "upper_arm"), (2, "forearm"))
    }
    samples = Samples(np.round((trial["t"].astype(float) + start) * 1e9).astype(np.int64), sensors)
    return ArmSensors(sensors).orient(samples)


def joined(folder, numbers, signals):
    trials = (load(folder, f"bonfiglio/{number:02d}") for number in numbers)
    return [oriented(trial, signals, 100.0 * index) for index, trial in enumerate(trials)]


def scatter(columns, trial, after, signs=(1,)):
    """Degrees, for flexion and pronation, about the mean difference from the reference."""
    found = np.column_stack([columns["elbow_flexion"], columns["elbow_pronation"]])
    differences = [(sign * found - trial["ref_angles"][:, [0, 2]])[trial["t"] > after] for sign in signs]
    return np.degrees(np.nanstd(differences, axis=1).min(axis=0))


def test_a_person_is_tracked_through_fast_and_extreme_motion_until_a_sensor_slips(real_data):
    slow, fast, extreme = (load(real_data, f"mcinnes/P003_{kind}") for kind in ("JA_Slow", "JA_Fast", "ROM"))
    found = calibrate_arm(oriented(slow, ["quat"]), side="right")
    events = ast.literal_eval(str(slow["events"]))
    assert found.pose_times == pytest.approx([events["N_self"], events["Alt_self"]], abs=2.0)
    assert found.softness == 1.0
    assert degrees_between(found.pronation_axis, slow["ref_j2"]) < 6.0
    for trial, limit in ((fast, 4.0), (extreme, 7.0)):
        columns = ArmTracker(found).update_batch(oriented(trial, ["quat"]))
        assert columns["valid"].all()
        assert scatter(columns, trial, 1.0).max() < limit
    samples = oriented(fast, ["quat"])[2000:3500]
    slipped = with_slip(samples, "upper_arm", 0.8 * ease(samples.t, 25.0, 25.2) * found.upper_arm_axis)
    assert not ArmTracker(found).update_batch(slipped)["valid"][samples.t > 25.3].any()


def test_the_guide_follows_a_real_wearer(real_data):
    slow = load(real_data, "mcinnes/P017_JA_Slow")
    guide = GuidedCalibration("right", step_timeout=40.0)
    for _, sample, _ in one_by_one(oriented(slow, ["quat"])[::2]):
        guide.update(*sample)
    assert degrees_between(guide.prepare_fit()().pronation_axis, slow["ref_j2"]) < 6.0


def test_a_forearm_heading_that_is_far_off_is_put_right(real_data):
    found = calibrate_arm(joined(real_data, (1, 12, 2, 3, 18), RAW), side="right", hanging=3.0, bent=101.5)
    circles = load(real_data, "bonfiglio/20")
    columns = ArmTracker(found).update_batch(oriented(circles, RAW))
    assert columns["valid"][circles["t"] > 2.0].all()
    assert scatter(columns, circles, 2.0).max() < 7.0
    hanging = ArmTracker(found).update_batch(oriented(load(real_data, "bonfiglio/01"), RAW))
    assert np.ptp(hanging["elbow_pronation"][hanging["valid"]]) < 0.2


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
        with pytest.raises(InputError, match="too little"):
            calibrate_arm(samples, **options)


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
