import numpy as np
import pytest
from arm.arm_runs import (
    calibration,
    degrees_between,
    errors,
    exact,
    holding,
    moving,
    person,
    with_slip,
)

from imu_kinematics import InputError
from imu_kinematics.arm import ArmTracker, calibrate_arm
from imu_kinematics.simulation._arm import BENT, SimulatedArm, free_motion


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


def test_refinement_on_flesh_follows_a_forearm_sensor_that_tips():
    arm = SimulatedArm(flesh=True)
    tracker = ArmTracker(person())
    tracker.update_batch(with_slip(exact(arm), "forearm", 0.12 * person().thumb_axis))
    refined = tracker.prepare_refinement()()
    assert degrees_between(refined.pronation_axis, person().pronation_axis) == pytest.approx(6.9, abs=1.5)
    np.testing.assert_allclose(refined.upper_arm_frame, person().upper_arm_frame)
