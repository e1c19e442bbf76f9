"""A simulated person, whose upper arm's sensor lags the bone."""

from dataclasses import replace

import numpy as np
import pytest
from arm.arm_runs import POSES, errors, exact, moving, person, sigmas, stacked, with_heading
from support.people import one_by_one

from imu_kinematics.arm import ArmCalibration, ArmTracker, calibrate_arm, forward_kinematics
from imu_kinematics.geometry import angle_between, quat_from_rotvec, quat_multiply, quat_rotate
from imu_kinematics.simulation._arm import SimulatedArm, free_motion


def rms(values):
    return np.sqrt(np.nanmean(np.square(values), axis=0))


@pytest.mark.parametrize("side", ["left", "right"])
def test_the_angles_are_the_bones_and_the_sigmas_cover_them(side):
    arm, samples = moving(15.0, side=side, flesh=True, torso=True)
    columns = ArmTracker(person(side, True)).update_batch(samples)
    missed, bent = errors(columns, arm, samples.t), arm.trajectory(samples.t)[:, 3] > 0.8
    assert columns["valid"][10:].all()
    assert rms(missed[bent]).max() < 4.0
    assert np.nanmax(np.abs(columns["elbow_carrying"][bent])) < 0.01
    assert (np.abs(missed) < 3.0 * sigmas(columns))[10:, :5].all()
    distance = np.linalg.norm(stacked(columns, "wrist") - arm.pose(samples.t).wrist, axis=1)
    assert rms(distance) < 0.025 and (distance < 2.0 * columns["wrist_sigma"])[10:].all()
    as_a_mechanism = ArmTracker(replace(person(side, True), softness=0.0, spread=0.2)).update_batch(samples)
    assert rms(errors(as_a_mechanism, arm, samples.t)[bent])[2] > 6.0


def test_a_straight_arm_is_unsure_of_its_twist_and_a_raised_one_of_its_bearing():
    def sigma(angles):
        samples = exact(SimulatedArm(lambda t: angles + 0.02 * free_motion(t), flesh=True, torso=True), 1.0)
        return sigmas(ArmTracker(person(torso=True)).update_batch(samples))[-1]

    straight, bent, raised = map(
        sigma, np.array([[0, 0, 0, 0.1, 0, 0], [0, 0, 0, 1.5, 0, 0], [1.5, 0, 0, 1.5, 0, 0]])
    )
    assert straight[2] > 14.0 > 10.0 > bent[2] and straight[4] > 14.0 > 6.0 > bent[4]
    assert raised[1] > 2.0 * bent[1]


def test_poses_and_rates_agree_with_the_angles():
    _, samples = moving(4.0, flesh=True, torso=True, torso_sway=0.5, sway_between=(0.0, 9.0))
    tracker = ArmTracker(person(torso=True), torso_to_shoulder=(0.0, -0.2, 0.1))
    estimates = list(filter(None, (tracker.update(*sample) for _, sample, _ in one_by_one(samples))))[20:]
    for estimate in estimates[::10]:
        pose = forward_kinematics(estimate.angles)
        for own, found in (
            ((0, 0, 0), estimate.shoulder),
            (pose.elbow, estimate.elbow),
            (pose.wrist, estimate.wrist),
        ):
            np.testing.assert_allclose(
                quat_rotate(estimate.q_torso, np.add(own, (0, -0.2, 0.1))), found, atol=1e-9
            )
        assert angle_between(quat_multiply(estimate.q_torso, pose.q_upper_arm), estimate.q_upper_arm) < 1e-6
        covariance = np.reshape(estimate.wrist_covariance, (6, 6))
        assert np.linalg.eigvalsh(covariance).min() > 0.0 and (covariance == covariance.T).all()
        assert estimate.wrist_sigma**2 == pytest.approx(np.trace(covariance[:3, :3]))
    angles, rates = (
        np.array([getattr(estimate, name) for estimate in estimates]) for name in ("angles", "rates")
    )
    assert np.abs(np.diff(angles, axis=0) * 50.0 - rates[1:]).max() < 0.35


@pytest.mark.parametrize("offset", [1.2, np.pi])
def test_without_accelerations_or_north_the_raised_arm_gives_the_heading(offset):
    def with_raising(t):
        return (
            SimulatedArm().trajectory(t)
            + np.outer(t > 39.0, [0.5, 0.4, 0, 0, 0, 0]) * (1 - np.cos(2.5 * (t - 39.0)))[:, None]
        )

    arm = SimulatedArm(with_raising, flesh=True)
    samples = with_heading(exact(arm, 48.0, rates=25.0), "forearm", offset)
    found = calibrate_arm(samples, side="right", **POSES)
    assert found.north is None
    missed = errors(ArmTracker(found).update_batch(samples), arm, samples.t)
    assert rms(missed[samples.t > 42.0, 3:5]).max() < 5.0


@pytest.mark.parametrize("side", ["left", "right"])
def test_a_calibration_of_the_first_revision_is_used_and_asks_for_a_new_one(side):
    """It had the upper arm and the trunk turned inwards by a carrying angle of 16°, and no askew forearm."""
    new, sign = person(side, True), 1.0 if side == "right" else -1.0

    def turned(vector, axis, degrees):
        return quat_rotate(quat_from_rotvec(sign * np.radians(degrees) * axis), vector)

    old = replace(
        new,
        revision=1,
        carrying_gain=np.radians(16.0) - new.carrying,
        flexion_axis=turned(new.flexion_axis, new.upper_arm_axis, 16.0),
        torso_forward=turned(new.torso_forward, new.torso_up, 16.0),
        pronation_axis=turned(new.pronation_axis, new.thumb_axis, 4.5),
    )
    assert "revision" not in old.to_dict()
    old = ArmCalibration.from_dict(old.to_dict())
    assert "calibrating again will help" in old.doubts[0]
    _, samples = moving(3.0, side=side, flesh=True, torso=True)
    found, expected = (ArmTracker(calibration).update_batch(samples) for calibration in (old, new))
    for name in ("shoulder_flexion", "shoulder_rotation", "elbow_flexion", "elbow_pronation", "wrist_x"):
        np.testing.assert_allclose(found[name], expected[name], atol=1e-6)
