import numpy as np
import pytest
from arm.arm_runs import POSES, calibration, degrees_between, errors, exact, filtered, true_axes, with_heading

from imu_kinematics import InputError
from imu_kinematics.arm import ArmCalibration, ArmSensors, ArmTracker, calibrate_arm
from imu_kinematics.sensors import Samples
from imu_kinematics.simulation._arm import (
    BENT,
    CARRYING,
    SimulatedArm,
    calibration_routine,
    ease,
    free_motion,
    routine_then,
)


def axis_errors(found, arm, either_sign=False):
    misses = np.array([*map(degrees_between, (found.flexion_axis, found.pronation_axis), true_axes(arm))])
    return np.minimum(misses, 180 - misses) if either_sign else misses


def only(joints, trajectory=free_motion):
    """The poses, and then motion of some joints alone."""
    return lambda t: (
        calibration_routine(np.minimum(t, 8.5)) + ease(t, 9, 11) * (trajectory(t) - BENT) * joints
    )


@pytest.mark.parametrize(("side", "use_mag", "seed"), [("right", True, 1), ("left", False, 2)])
def test_noisy_unsynchronised_sensors_at_any_angle_give_the_true_axes(side, use_mag, seed):
    arm = SimulatedArm(side=side, seed=seed)
    found = calibrate_arm(filtered(arm, use_mag=use_mag, rates=(50, 80)), side=side, use_mag=use_mag, **POSES)
    assert axis_errors(found, arm).max() < 1.0
    assert found.carrying == pytest.approx(CARRYING, abs=0.02)
    assert found.softness == 0.0
    assert (found.north is not None) == use_mag
    assert np.linalg.norm(found.levers, axis=1) == pytest.approx([0.127, 0.21], abs=0.015)


def test_the_poses_are_found_when_no_times_are_given():
    arm = SimulatedArm(seed=3)
    found = calibrate_arm(exact(arm), side="right")
    assert 0 < found.pose_times[0] < 4 and 6 < found.pose_times[1] < 9
    assert axis_errors(found, arm).max() < 0.5


@pytest.mark.parametrize("offset", [1.5, np.pi])
def test_a_north_that_the_motion_contradicts_is_dropped(offset):
    arm = SimulatedArm(seed=4)
    samples = exact(arm)
    found = calibrate_arm(with_heading(samples, "forearm", offset + 0.005 * samples.t), side="right", **POSES)
    assert found.north is None
    assert axis_errors(found, arm).max() < 1.0


@pytest.mark.parametrize("seed", range(3))
def test_a_general_joint_needs_neither_poses_nor_north(seed):
    arm = SimulatedArm(free_motion, seed=seed)
    samples = with_heading(exact(arm, 30.0), "forearm", 2.0 * seed)
    found = calibrate_arm(samples, use_mag=False)
    assert (found.side, found.hinge) == (None, False)
    assert axis_errors(found, arm, either_sign=True).max() < 1.0
    columns = ArmTracker(found, use_mag=False).update_batch(samples)
    assert np.isnan(columns["wrist_x"]).all() and np.isnan(columns["shoulder_flexion"]).all()
    for joint, truth in zip(("elbow_flexion", "elbow_pronation"), arm.trajectory(samples.t)[250:, 3:].T):
        assert min(np.std(columns[joint][250:] - sign * truth) for sign in (1, -1)) < 0.01


@pytest.mark.parametrize("base_moves", [1, 0])
def test_a_hinge_is_recognised(base_moves):
    arm = SimulatedArm(lambda t: free_motion(t) * [base_moves, base_moves, base_moves, 1, 0, 1])
    samples = with_heading(exact(arm, 20.0), "forearm", 1.0)
    found = calibrate_arm(samples, use_mag=False)
    assert found.hinge
    columns = ArmTracker(found, use_mag=False).update_batch(samples)
    assert np.isnan(columns["elbow_pronation"]).all()
    truth = arm.trajectory(samples.t)[100:, 3]
    assert min(np.std(columns["elbow_flexion"][100:] - sign * truth) for sign in (1, -1)) < 0.01


def test_one_axis_at_a_time_is_never_swapped():
    arm = SimulatedArm(seed=5)
    with pytest.raises(InputError, match="could be swapped"):
        calibrate_arm(exact(arm, 26.0)[450:])
    with_accelerations = calibrate_arm(exact(arm, 26.0, ("quat", "acc"))[450:])
    assert axis_errors(with_accelerations, arm, either_sign=True).max() < 2.0


@pytest.mark.parametrize(
    ("joints", "use_mag", "missing", "present"),
    [
        ([1, 1, 1, 1, 0, 0], True, "too little pronation", "too little flexion"),
        ([1, 1, 1, 0, 0, 0], True, "too little flexion .* and too little pronation", "shoulder"),
        ([0, 0, 0, 1, 1, 0], False, "too little shoulder movement", "too little flexion"),
    ],
)
def test_a_refusal_names_the_missing_movement(joints, use_mag, missing, present):
    """Rests count as poses only if the movement shows that they were."""
    with pytest.raises(InputError, match=missing) as refusal:
        calibrate_arm(exact(SimulatedArm(only(joints)), 30.0), side="right", use_mag=use_mag)
    assert present not in str(refusal.value)


def test_one_bend_of_a_mechanism_fixes_its_axis():
    arm = SimulatedArm(only([1, 1, 1, 0, 1, 0]))
    assert axis_errors(calibrate_arm(exact(arm, 30.0), side="right"), arm).max() < 0.1


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"side": "right", "hanging": 7.5, "bent": 2.5}, "which is hanging"),
        ({"side": "right", "hanging": 2.5, "bent": 3.0}, "not by about 90°"),
        ({"side": "right", "hanging": 2.5, "bent": 12.0}, "moving at 12.00 s"),
        ({"side": "right", "hanging": 2.5, "bent": 99.0}, "samples at the bent pose"),
        ({"side": "right", "hanging": np.nan, "bent": 7.5}, "samples at the hanging pose"),
        ({"side": "right", "hanging": 2.5}, "both"),
        ({"side": "up"}, "left or right"),
        (POSES, "need a side"),
    ],
)
def test_wrong_poses_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        calibrate_arm(exact(SimulatedArm(), rates=20.0), **options)


def test_exchanged_sensors_and_separate_clocks_are_refused():
    samples = exact(SimulatedArm(), rates=20.0)
    upper, fore = samples.sensors["upper_arm"], samples.sensors["forearm"]
    with pytest.raises(InputError, match="which sensor is on which segment"):
        calibrate_arm(
            Samples(samples.stamps_ns, {"upper_arm": fore, "forearm": upper}), side="right", **POSES
        )
    upper["quat"][400:], fore["quat"][:410] = np.nan, np.nan
    with pytest.raises(InputError, match="one clock"):
        calibrate_arm(samples)
    with pytest.raises(InputError, match="found no hanging and bent pose"):
        calibrate_arm(exact(SimulatedArm(free_motion), 10.0), side="left")


def test_a_long_recording_is_cut_down_but_keeps_its_poses():
    arm = SimulatedArm(routine_then(free_motion))
    samples = exact(arm, 300.0, rates=20.0)
    found = calibrate_arm(
        (samples[start : start + 999] for start in range(0, 6000, 999)), side="right", **POSES
    )
    assert (
        np.nanmax(np.abs(errors(ArmTracker(found).update_batch(samples[:400]), arm, samples.t[:400]))) < 0.5
    )


@pytest.mark.parametrize("flesh", [False, True])
@pytest.mark.parametrize(("side", "given"), [("right", "left"), ("left", "right")])
def test_the_wrong_side_is_refused(side, given, flesh):
    samples = exact(SimulatedArm(side=side, flesh=flesh), rates=20.0)
    assert calibration(side, flesh=flesh).doubts == []
    with pytest.raises(InputError, match=f"like a {side} arm"):
        calibrate_arm(samples, side=given, **POSES)


@pytest.mark.parametrize("side", ["left", "right"])
@pytest.mark.parametrize(
    ("negated", "saying"),
    [
        (["upper_arm", "forearm"], "would mirror it"),
        (["upper_arm"], "upside down"),
        (["forearm"], "upside down"),
    ],
)
def test_a_negated_acceleration_is_refused(side, negated, saying):
    samples = SimulatedArm(side=side, flesh=True).record(rates=50)
    for name in negated:
        samples.sensors[name]["acc"] *= -1
    with pytest.raises(InputError, match=saying):
        calibrate_arm(ArmSensors(samples.sensors).orient(samples), side=side, **POSES)


def test_a_calibration_survives_its_file():
    document = calibration(torso=True).to_dict()
    assert {"torso", "north", "levers"} < document.keys()
    assert ArmCalibration.from_dict(document).to_dict() == document


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"side": "rihgt"}, "'side' must be one of"),
        ({"joint": "hinge"}, "none for a hinge"),
        ({"carrying": float("nan")}, "'carrying' must be a finite number"),
        ({"upper_arm": {"flexion_axis": [0, 0, 0], "long_axis": [0, 0, 1]}}, "must have length 1"),
        ({"upper_arm": {"flexion_axis": [0, 0, 1], "long_axis": [0, 0, 1]}}, "right angles"),
        ({"levers": {"upper_arm": [12, 0, 0], "forearm": [0, 0, 0], "noise": 0.1}}, "metres"),
        ({"quality": None}, "'quality' is missing"),
        ({"revision": 3}, "'revision' must be between"),
        ({"encoders": {"elbow": {}}}, "unknown key 'encoders.elbow'"),
        ({"encoders": {"elbow_flexion": {"sign": 2, "zero": 0, "play": 0.1, "delay": 0}}}, "1 or -1"),
        ({"nroth": 1}, "did you mean 'north'"),
    ],
)
def test_a_damaged_calibration_is_refused(change, cause):
    with pytest.raises(InputError, match=cause):
        ArmCalibration.from_dict(calibration().to_dict() | change)
