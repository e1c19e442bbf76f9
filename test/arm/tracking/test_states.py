"""`valid` has to be earned: starts, slips, stale calibrations and the check."""

from dataclasses import replace

import numpy as np
import pytest
from arm.arm_runs import (
    calibration,
    copied,
    errors,
    exact,
    filtered,
    hang_bend_move,
    holding,
    later,
    moving,
    one_by_one,
    person,
    sigmas,
    stacked,
    with_heading,
    with_slip,
)

from imu_kinematics.arm import ArmTracker, calibrate_arm
from imu_kinematics.geometry import matrix_from_quat, quat_multiply
from imu_kinematics.sensors import Samples
from imu_kinematics.simulation._arm import BENT, HANGING, SimulatedArm, free_motion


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
        (exchanged, 6.0),
    ],
    ids=["reversed", "half round", "a quarter round", "exchanged"],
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
    def wait(t):
        return hang_bend_move(np.minimum(t, 4.0))

    samples = turned(exact(SimulatedArm(wait, flesh=True), 21.0, rates=20.0), segment, rotvec)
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


@pytest.mark.parametrize(("segment", "rotvec"), [("upper_arm", [0, 30, 0]), ("forearm", [30, 0, 0])])
def test_an_abrupt_tip_is_a_slip(segment, rotvec):
    samples = exact(SimulatedArm(free_motion, flesh=True), 4.0, rates=100.0)
    tipped = turned(samples, segment, rotvec, np.interp(samples.t, [2.004, 2.3], [0.0, 1.0]))
    states = ArmTracker(person()).update_batch(tipped)["state"]
    assert set(states[20:200]) == {"tracking"} and set(states[235:]) == {"misfit"}


@pytest.mark.parametrize(
    ("flesh", "flat", "state"),
    [(True, True, "misfit"), (True, False, "doubtful"), (False, False, "tracking")],
)
def test_sensors_on_a_table_are_no_raised_arm(flesh, flat, state):
    arm = SimulatedArm(holding([0.0, np.pi / 2, 0.0, 0.2, 0.0, 0.14]), flesh=flesh)
    samples, found = exact(arm, 3.0), calibration(flesh=flesh)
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
        for own in samples.sensors.values():
            own["quat"][:] = [1.0, 0.0, 0.0, 0.0]
    columns = ArmTracker(found).update_batch(samples)
    assert columns["state"][-1] == state and columns["valid"].any() == (state == "tracking")


def test_quaternions_in_ned_never_put_the_wrist_above_the_shoulder():
    samples = copied(checking(10.0))
    for own in samples.sensors.values():
        own["quat"] = quat_multiply([0.0, 0.5**0.5, 0.5**0.5, 0.0], own["quat"])
    tracker = ArmTracker(person())
    assert not tracker.update_batch(samples)["valid"].any()
    assert tracker.state == "misfit" and "NED" in tracker.reason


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
