"""`valid` has to be earned: starts, slips, stale calibrations and the check."""

from dataclasses import replace

import numpy as np
import pytest
from arm.arm_runs import (
    POSES,
    calibration,
    errors,
    exact,
    filtered,
    hang_bend_move,
    holding,
    later,
    moving,
    noisy,
    person,
    sigmas,
    stacked,
    with_heading,
    with_slip,
)
from support.people import one_by_one

from imu_kinematics.arm import ArmCalibration, ArmSensors, ArmTracker, calibrate_arm
from imu_kinematics.arm._calibration import frame_from_axes
from imu_kinematics.geometry import matrix_from_quat, quat_multiply
from imu_kinematics.sensors import Samples
from imu_kinematics.simulation._arm import BENT, HANGING, SimulatedArm, calibration_routine, ease, free_motion


def checking(duration=6.0, **options):
    return exact(SimulatedArm(hang_bend_move, flesh=True, **options), duration)


def turned(samples, segment, rotvec, share=1.0):
    """The sensor turns about its segment's axes."""
    frame = person().upper_arm_frame if segment == "upper_arm" else person().forearm_frame
    return with_slip(samples, segment, np.multiply.outer(share, frame @ np.radians(rotvec)))


def exchanged(samples):
    return Samples(
        samples.stamps_ns, {"upper_arm": samples.sensors["forearm"], "forearm": samples.sensors["upper_arm"]}
    )


@pytest.mark.parametrize("start", [1.0, 3.3, 7.1])
@pytest.mark.parametrize("use_mag", [True, False])
def test_after_a_start_in_motion_the_sigmas_hold_from_the_first_valid_row(start, use_mag):
    arm = SimulatedArm(lambda t: free_motion(1.5 * t + start))
    samples = filtered(arm, 8.0, use_mag, synchronised=True)
    columns = ArmTracker(calibration(), use_mag=use_mag).update_batch(samples)
    missed = np.abs(errors(columns, arm, samples.t))
    assert columns["valid"][-1] and not columns["valid"][0]
    assert not (missed > 3.0 * sigmas(columns))[:, :5].any()
    assert np.nanmax(missed[:, 3:]) < 15.0


def test_without_north_the_bearing_is_announced_and_a_check_restores_it():
    arm = SimulatedArm(hang_bend_move, flesh=True)
    samples = with_heading(with_heading(exact(arm, 12.0), "upper_arm", 2.0), "forearm", -1.0)
    tracker = ArmTracker(person(), use_mag=False)
    columns = tracker.update_batch(samples)
    assert columns["state"][-1] == "no_bearing" and "arbitrary" in tracker.reason
    assert (
        np.linalg.norm(stacked(columns, "wrist") - arm.pose(samples.t).wrist, axis=1)[-1]
        < 2 * columns["wrist_sigma"][-1]
    )
    strict = ArmTracker(person(), use_mag=False, max_sigma=0.4).update_batch(samples)
    assert strict["state"][-1] == "no_shoulder" and np.isnan(strict["wrist_x"]).all()
    tracker.reset()
    tracker.start_check()
    columns = tracker.update_batch(samples)
    assert columns["state"][-1] == "tracking" and columns["wrist_sigma"][-1] < 0.15
    assert np.linalg.norm(stacked(columns, "wrist") - arm.pose(samples.t).wrist, axis=1)[-1] < 0.08


def test_max_sigma_withholds_the_shoulder_first():
    _, samples = moving(6.0, flesh=True, torso=True)
    columns = ArmTracker(person(torso=True), max_sigma=np.radians(7.0)).update_batch(samples)
    assert {"no_shoulder", "doubtful"} < set(columns["state"])
    assert np.nanmax(sigmas(columns)[:, :5]) <= 7.0


@pytest.mark.parametrize(
    ("spoil", "within"),
    [
        (lambda samples: turned(samples, "forearm", [0, 180, 0]), 1.0),
        (lambda samples: turned(samples, "upper_arm", [0, 0, 180]), 1.0),
        (lambda samples: turned(samples, "upper_arm", [0, 0, -100]), 6.0),
    ],
    ids=["reversed", "half round", "a quarter round"],
)
def test_sensors_that_were_put_back_otherwise_are_withheld_until_a_check_passes(spoil, within):
    _, samples = moving(8.0, flesh=True)
    tracker = ArmTracker(person())
    assert (tracker.update_batch(spoil(samples))["state"][samples.t > within] == "misfit").all()
    assert (tracker.update_batch(later(samples, 10.0))["state"] == "misfit").all()  # though they fit again
    tracker.start_check()
    assert tracker.state == "checking"
    states = tracker.update_batch(later(checking(), 20.0))["state"]
    assert set(states[:150]) == {"checking"} and states[-1] == "tracking"
    assert tracker.check_prompt == "Check passed" and not tracker.slipped


@pytest.mark.parametrize(
    ("segment", "rotvec", "seen"),
    [
        ("upper_arm", [0, 30, 0], "the upper arm reads"),
        ("upper_arm", [0, 0, 45], "round the arm"),
        ("forearm", [40, 0, 0], "the forearm reads"),
        ("forearm", [0, 0, 45], "the thumb reads"),
    ],
)
def test_a_check_fails_on_what_motion_hardly_shows(segment, rotvec, seen):
    samples = turned(waiting(), segment, rotvec)
    tracker, prompts = ArmTracker(person(), require_check=True), set()
    assert tracker.state == "unchecked"
    tracker.start_check()
    for _, sample, _ in one_by_one(samples):
        estimate = tracker.update(*sample)
        prompts.add(tracker.check_prompt)
        assert not (estimate and estimate.valid)
    assert tracker.state == "misfit" and tracker.check_prompt.startswith("Check failed")
    assert any(seen in prompt for prompt in prompts)


def test_a_required_check_takes_the_poses_in_either_order():
    samples = exact(SimulatedArm(lambda t: HANGING + BENT - hang_bend_move(t), flesh=True), 5.0)
    tracker = ArmTracker(person(), require_check=True)
    assert set(tracker.update_batch(samples)["state"]) == {"unchecked"}
    tracker.start_check()
    assert tracker.update_batch(later(samples, 6.0))["valid"][-1]


def test_a_joint_without_poses_is_checked_by_moving_it():
    _, samples = moving(20.0)
    general = calibrate_arm(samples)
    for spoiled, state in (
        (samples, "tracking"),
        (with_slip(samples, "forearm", 0.7 * general.thumb_axis), "misfit"),
    ):
        tracker = ArmTracker(general, require_check=True)
        tracker.start_check()
        assert tracker.update_batch(spoiled[:500])["state"][-1] == state


def outcome_of_a_check(samples, found=None):
    tracker = ArmTracker(found or person(), require_check=True)
    tracker.start_check()
    valid = tracker.update_batch(samples)["valid"]
    assert valid.any() == (tracker.check_prompt == "Check passed")
    return tracker.check_prompt


def waiting(**options):
    return exact(
        SimulatedArm(lambda t: hang_bend_move(np.minimum(t, 4.0)), flesh=True, **options), 21.0, rates=20.0
    )


def test_the_check_catches_quaternions_in_ned_and_exchanged_sensors():
    in_ned = waiting()
    assert outcome_of_a_check(in_ned) == "Check passed"
    for own in in_ned.sensors.values():
        own["quat"] = quat_multiply([0.0, 0.5**0.5, 0.5**0.5, 0.0], own["quat"])
    assert "170° from the vertical" in outcome_of_a_check(in_ned)
    assert "Check failed" in outcome_of_a_check(exchanged(waiting()))


def test_exchanged_sensors_leave_the_joints_range():
    found = calibrate_arm(exact(SimulatedArm(flesh=True, seed=1)), side="right", **POSES)
    samples = exchanged(moving(6.0, flesh=True, seed=1)[1])
    columns = ArmTracker(found).update_batch(samples)
    assert columns["valid"].sum() < 10 and columns["state"][-1] == "misfit"


def test_the_check_wants_the_poses_held():
    def swinging(t):
        return (
            hang_bend_move(np.minimum(t, 4.0))
            + np.outer(0.15 * np.sin(6.0 * t), [0, 0, 0, 1, 0, 0])
            + np.outer(0.15 * np.cos(6.0 * t), [0, 0, 0, 0, 1, 0])
        )

    assert "was not seen" in outcome_of_a_check(exact(SimulatedArm(swinging, flesh=True), 21.0, rates=20.0))


@pytest.mark.parametrize(
    ("degrees", "seen"), [([0, 0, 0], "passed"), ([0, 40, 0], "from upright"), ([0, 0, 45], "from forward")]
)
def test_the_check_looks_at_the_torso(degrees, seen):
    found = person(torso=True)
    frame = frame_from_axes(found.torso_up, x=found.torso_forward)
    assert seen in outcome_of_a_check(
        with_slip(waiting(torso=True), "torso", frame @ np.radians(degrees)), found
    )


def test_a_stored_calibration_of_a_mirrored_arm_is_a_misfit():
    tracker = ArmTracker(replace(person(), outward_reach=-1.2))
    assert not tracker.update_batch(checking())["valid"].any() and "mirrored" in tracker.reason


@pytest.mark.parametrize("flat", [True, False])
def test_sensors_that_lie_as_on_a_table_are_withheld_until_they_move(flat):
    raised = np.array([0.0, np.pi / 2, 0.0, 0.2, 0.0, 0.14])
    arm = SimulatedArm(lambda t: raised + ease(t, 3.0, 5.0) * (BENT - raised), flesh=True)
    samples, found = exact(arm, 5.0), person()
    if flat:  # the same arm, with sensors whose faces are up in that pose
        quats = {name: own["quat"][0] for name, own in samples.sensors.items()}
        upper, fore = (matrix_from_quat(quats[name]) for name in ("upper_arm", "forearm"))
        found = replace(
            found,
            flexion_axis=upper @ found.flexion_axis,
            upper_arm_axis=upper @ found.upper_arm_axis,
            pronation_axis=fore @ found.pronation_axis,
            thumb_axis=fore @ found.thumb_axis,
        )
        for name, own in samples.sensors.items():
            own["quat"] = quat_multiply(own["quat"], quats[name] * [1, -1, -1, -1])
    states = ArmTracker(found).update_batch(samples)["state"]
    assert set(states[10:150]) == {"doubtful" if flat else "tracking"} and set(states[170:]) == {"tracking"}


def stop_and_go(t):
    return free_motion(0.4 * (t // 1.2) + np.minimum(t % 1.2, 0.4))


@pytest.mark.parametrize("situation", ["held raised", "overhead", "lying", "stop and go", "ringing"])
def test_what_a_machine_or_a_patient_does_is_never_withheld(situation):
    trajectory = {
        "held raised": holding([1.5, 0.3, 0.0, 0.6, 0.0, 0.1]),
        "overhead": lambda t: 0.2 * free_motion(t) + [2.5, 0, 0, 0.5, 0, 0],
        "stop and go": stop_and_go,
    }.get(situation, free_motion)
    samples = exact(SimulatedArm(trajectory, flesh=True, torso=True), 12.0, rates=60.0)
    since = samples.t % 2.0 - 1.0
    ringing = 6.0 * np.sin(24 * np.pi * since) * np.exp(-((since / 0.1) ** 2))
    samples = noisy(turned(samples, "upper_arm", [0, 0, 1], ringing * (situation == "ringing")))
    for own in samples.sensors.values() if situation == "lying" else ():
        own["quat"] = quat_multiply([0.5**0.5, 0.0, -(0.5**0.5), 0.0], own["quat"])
    assert ArmTracker(person(torso=True)).update_batch(samples)["valid"][15:].all()


def test_without_a_torso_sensor_the_sigma_allows_for_a_trunk_that_moves():
    arm, samples = moving(15.0, flesh=True, torso_sway=0.6, sway_between=(0.0, 99.0))
    columns = ArmTracker(person()).update_batch(samples)
    missed = np.abs(errors(columns, arm, samples.t))[10:, :3]
    assert missed.max() > 25.0 and (missed < 3.0 * sigmas(columns)[10:, :3]).all()
    assert set(columns["state"][10:]) == {"tracking"} and columns["wrist_sigma"][10:].max() < 0.06


@pytest.mark.parametrize("lacks_it", ["when calibrating", "when tracking", "always"])
def test_a_torso_without_north_leaves_the_shoulder_in_doubt_until_a_check(lacks_it):
    def sensed(trajectory, duration, has_field):
        arm = SimulatedArm(trajectory, flesh=True, torso=True, facing=1.0, seed=3)
        raw = arm.record(duration, rates=50.0, synchronised=True)
        if not has_field:
            del raw.sensors["torso"]["mag"]
        return arm, ArmSensors(raw.sensors).orient(raw)

    found = calibrate_arm(
        sensed(calibration_routine, 40.0, lacks_it == "when tracking")[1], side="right", **POSES
    )
    found = ArmCalibration.from_dict(found.to_dict())
    arm, samples = sensed(hang_bend_move, 10.0, lacks_it == "when calibrating")
    columns = ArmTracker(found).update_batch(samples)
    assert set(columns["state"][100:]) == {"no_bearing"} and columns["wrist_sigma"][-1] < 0.08
    assert not (np.abs(errors(columns, arm, samples.t)) > 3.0 * sigmas(columns))[:, :3].any()
    tracker = ArmTracker(found)
    tracker.start_check()
    columns = tracker.update_batch(samples)
    assert columns["state"][-1] == "tracking" and np.abs(errors(columns, arm, samples.t)[240, :3]).max() < 3.0
    assert np.linalg.norm(stacked(columns, "wrist") - arm.pose(samples.t).wrist, axis=1)[-1] < 0.06


@pytest.mark.parametrize("to_shoulder", [(0.0, 0.0, 0.0), (0.0, -0.2, 0.0)])
def test_a_gap_in_the_torso_withholds_the_shoulder_and_not_the_elbow(to_shoulder):
    arm, samples = moving(4.0, torso=True)
    samples.sensors["torso"]["quat"][(samples.t > 1.0) & (samples.t < 3.0)] = np.nan
    columns = ArmTracker(calibration(torso=True), torso_to_shoulder=to_shoulder).update_batch(samples)
    gap, missed = (samples.t > 1.15) & (samples.t < 3.0), errors(columns, arm, samples.t)
    assert columns["valid"][10:].all() and set(columns["state"][gap]) == {"no_shoulder"}
    assert np.isnan(missed[gap, :3]).all() and np.abs(missed[gap, 3:]).max() < 1.0
    assert np.isnan(columns["wrist_x"][gap]).all() == any(to_shoulder)
    assert np.abs(missed[-20:]).max() < 1.0
