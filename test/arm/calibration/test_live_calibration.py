import numpy as np
import pytest
from arm.arm_runs import (
    calibration,
    degrees_between,
    errors,
    exact,
    holding,
    moving,
    one_by_one,
    true_axes,
    with_slip,
)

from imu_kinematics import InputError
from imu_kinematics.arm import ArmTracker, GuidedCalibration, calibrate_arm
from imu_kinematics.simulation._arm import BENT, HANGING, SimulatedArm, calibration_routine, free_motion


def test_refinement_follows_a_crept_strap_without_a_jump():
    arm, samples = moving(50.0)
    crept = with_slip(samples, "upper_arm", 0.07 * calibration().upper_arm_axis)
    tracker = ArmTracker(calibration())
    before = tracker.update_batch(crept[:1500])
    job = tracker.prepare_refinement()
    meanwhile = tracker.update_batch(crept[1500:1600])
    refined = job()
    assert job().to_dict() == refined.to_dict()
    tracker.adopt(refined)
    after = tracker.update_batch(crept[1600:])
    joined = {name: np.concatenate([before[name], meanwhile[name], after[name]]) for name in before}
    missed = errors(joined, arm, samples.t)[:, 3:]
    assert np.abs(missed[1000:1500]).max() > 2.5
    assert np.abs(missed[-200:]).max() < 0.7
    assert np.abs(np.diff(missed[1500:], axis=0)).max() < 0.25
    assert tracker.calibration is refined


def test_refinement_needs_motion():
    tracker = ArmTracker(calibration())
    with pytest.raises(InputError, match="only 0 s"):
        tracker.prepare_refinement()()
    tracker.update_batch(exact(SimulatedArm(holding(BENT)), 20.0, rates=20.0))
    with pytest.raises(InputError, match="too little flexion"):
        tracker.prepare_refinement()()


@pytest.mark.parametrize("pronation", [0, 1])
def test_refining_a_general_joint_or_hinge_keeps_its_zeros(pronation):
    samples = exact(SimulatedArm(lambda t: free_motion(t) * [1, 1, 1, 1, pronation, 1]), 25.0, rates=20.0)
    first = calibrate_arm(samples)
    tracker = ArmTracker(first)
    tracker.update_batch(samples)
    refined = tracker.prepare_refinement()()
    assert refined.hinge == first.hinge == (not pronation)
    np.testing.assert_allclose(refined.upper_arm_frame, first.upper_arm_frame, atol=0.01)
    np.testing.assert_allclose(refined.forearm_frame, first.forearm_frame, atol=0.01)


def follow(guide, samples):
    prompts, progress = [], []
    for _, sample, options in one_by_one(samples):
        guide.update(*sample, **options)
        prompts.append(guide.prompt)
        progress.append(guide.progress)
    return list(dict.fromkeys(prompts)), progress


def test_the_guide_leads_through_the_routine():
    arm = SimulatedArm(side="left", torso=True, seed=7)
    guide = GuidedCalibration("left")
    with pytest.raises(InputError, match="not finished"):
        guide.prepare_fit()
    prompts, progress = follow(guide, exact(arm, synchronised=False))
    assert len(prompts) == 6 and "hang" in prompts[0] and "90°" in prompts[1]
    assert progress[0] == 0.0 and progress[-1] == 1.0 and np.diff(progress).min() > -0.05
    assert guide.finished and not guide.failure
    found = guide.prepare_fit()()
    assert max(map(degrees_between, (found.flexion_axis, found.pronation_axis), true_axes(arm))) < 0.5
    assert found.torso_up is not None


@pytest.mark.parametrize(
    ("trajectory", "reason"),
    [
        (free_motion, "did not hang still"),
        (holding(HANGING), "bent pose was not held"),
        (lambda t: calibration_routine(t) * [1, 1, 1, 1, 0, 1], "palm was not turned"),
    ],
)
def test_the_guide_gives_up_with_a_reason(trajectory, reason):
    guide = GuidedCalibration("right", step_timeout=12.0)
    follow(guide, exact(SimulatedArm(trajectory), 32.0, rates=20.0))
    assert guide.finished and reason in guide.failure and reason in guide.prompt
    with pytest.raises(InputError, match=reason):
        guide.prepare_fit()


def test_the_guide_gives_up_on_silent_sensors():
    guide = GuidedCalibration("right")
    guide.check_timeout(100.0)
    guide.check_timeout(129.0)
    assert not guide.finished
    guide.check_timeout(131.0)
    assert "no samples" in guide.failure
