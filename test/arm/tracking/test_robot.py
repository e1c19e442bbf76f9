"""What a robot adds: its encoders, and the trunk's pose."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from arm.arm_runs import (
    POSES,
    errors,
    exact,
    hang_bend_move,
    moving,
    person,
    sigmas,
    stacked,
    with_heading,
    with_slip,
)

from imu_kinematics.arm import ArmCalibration, ArmTracker, calibrate_arm
from imu_kinematics.geometry import quat_from_rotvec, quat_multiply, quat_rotate
from imu_kinematics.simulation._arm import SimulatedArm, ease


def with_encoder(arm, samples):
    """Of flexion: backwards, with 3° of play and 20 ms late."""
    angle = arm.trajectory(samples.t - 0.02)[:, 3]
    for row in range(1, len(angle)):
        angle[row] = np.clip(angle[row - 1], angle[row] - np.radians(1.5), angle[row] + np.radians(1.5))
    samples.sensors["encoder"] = {"elbow_flexion": 1.2 - angle[:, None]}
    return samples


@cache
def calibration():
    arm = SimulatedArm(flesh=True)
    samples = with_encoder(arm, exact(arm))
    samples.sensors["encoder"]["elbow_pronation"] = np.degrees(arm.trajectory(samples.t)[:, 4:5])
    samples.sensors["encoder"]["shoulder_flexion"] = arm.trajectory(samples.t)[:, :1] + 3.0
    return calibrate_arm(samples, side="right", **POSES)


def at_work(duration=8.0):
    arm, samples = moving(duration, flesh=True)
    return arm, with_encoder(arm, samples)


def test_an_encoders_sign_zero_and_delay_are_learned_and_stored():
    encoders = ArmCalibration.from_dict(calibration().to_dict()).encoders
    assert encoders.keys() == {"elbow_flexion", "shoulder_flexion"}  # not the one in degrees
    sign, zero, play, delay = encoders["elbow_flexion"]
    assert sign == -1.0 and zero == pytest.approx(1.2, abs=0.06) and play < 0.04 and 0.02 < delay < 0.045


def test_an_encoder_steadies_its_angle():
    arm, samples = at_work()
    wobble = 0.1 * np.sin(3.0 * samples.t)[:, None] * person().flexion_axis
    samples = with_slip(samples, "upper_arm", wobble)
    helped, alone = (
        ArmTracker(c).update_batch(samples) for c in (calibration(), replace(calibration(), encoders={}))
    )
    assert np.nanstd(errors(helped, arm, samples.t)[50:, 3]) < 0.55 * np.nanstd(
        errors(alone, arm, samples.t)[50:, 3]
    )


@pytest.mark.parametrize("degrees", [-30.0, 30.0])
def test_with_an_encoder_a_gentle_tip_is_caught_within_half_a_second(degrees):
    _, samples = at_work()
    tipped = with_slip(
        samples, "upper_arm", np.radians(degrees) * ease(samples.t, 4.0, 4.5) * person().flexion_axis
    )
    tracker = ArmTracker(calibration())
    states = tracker.update_batch(tipped)["state"]
    assert set(states[10:200]) == {"tracking"} and set(states[225:]) == {"doubtful", "misfit"}
    assert states[-1] == "misfit"
    assert "encoder" in tracker.reason


def test_a_silent_encoder_costs_only_its_own_help():
    arm, samples = at_work()
    samples.sensors["encoder"]["elbow_flexion"][150:] = np.nan
    tracker = ArmTracker(calibration())
    columns = tracker.update_batch(samples)
    assert columns["valid"][10:].all() and np.abs(errors(columns, arm, samples.t)[10:, 3]).max() < 9.0
    assert "the encoder of elbow_flexion is silent, and is not used" in tracker.notes


@pytest.mark.parametrize("fault", ["freezes", "jumps", "jumps and falls silent", "upper_arm", "encoder"])
def test_a_disagreement_is_not_valid_whoever_is_at_fault(fault):
    arm, samples = at_work(12.0)
    readings = samples.sensors["encoder"]["elbow_flexion"]
    if fault in samples.sensors:  # that link drops while a strap slips
        samples = with_slip(samples, "upper_arm", 0.52 * ease(samples.t, 3.0, 3.3) * person().flexion_axis)
        next(iter(samples.sensors[fault].values()))[148:168] = np.nan
    else:
        readings[150:] = readings[150] if fault == "freezes" else readings[150:] + 0.6
        readings[160:] += np.nan if fault.endswith("silent") else 0.0
    columns = ArmTracker(calibration()).update_batch(samples)
    wrong = np.abs(errors(columns, arm, samples.t)[:, 3]) > np.fmax(20.0, 3.0 * sigmas(columns)[:, 3])
    assert wrong.sum() < 10 and columns["valid"][10:145].all() and not columns["valid"][350:].any()


def test_a_brief_disagreement_resolves_itself():
    _, samples = at_work()
    samples.sensors["encoder"]["elbow_flexion"][150:175] += 0.6
    states = ArmTracker(calibration()).update_batch(samples)["state"]
    assert set(states[155:195]) == {"doubtful"} and set(states[215:]) == {"tracking"}


@pytest.mark.parametrize(
    ("zero", "outcome"), [(0.0, "Check passed"), (0.5, "Check failed: an encoder disagrees")]
)
def test_a_check_uses_the_encoders(zero, outcome):
    arm = SimulatedArm(hang_bend_move, flesh=True)
    samples, tracker = with_encoder(arm, exact(arm, 6.0)), ArmTracker(calibration())
    samples.sensors["encoder"]["elbow_flexion"] += zero
    tracker.start_check()
    assert tracker.update_batch(samples)["valid"][-1] == (not zero) and tracker.check_prompt.startswith(
        outcome
    )


def on_a_stand(arm, samples):
    """The trunk's pose in a robot's frame that is turned and shifted against the sensors' world."""
    q_robot_world, place = quat_from_rotvec([0.0, 0.0, 2.2]), np.array([1.0, -2.0, 1.3])
    quat = quat_multiply(q_robot_world, arm.q_world_torso(samples.t))
    samples.sensors["torso"] = {"quat": quat, "pos": np.tile(place, (len(samples), 1))}
    return samples, quat_rotate(q_robot_world, arm.pose(samples.t).wrist) + place


@pytest.mark.parametrize("learned", [True, False])
def test_the_wrist_is_given_in_the_robots_frame(learned):
    body = {"facing": 0.7, "torso_to_shoulder": (0.0, -0.2, 0.1)}
    routine = exact(SimulatedArm(**body), rates=20.0)
    found = calibrate_arm(
        on_a_stand(SimulatedArm(**body), routine)[0] if learned else routine, side="right", **POSES
    )
    assert (found.robot_heading is not None) == learned and found.torso_up is None
    arm, samples = moving(5.0, torso_sway=0.8, sway_between=(-5.0 if learned else 1.0, 99.0), **body)
    samples, wrist = on_a_stand(arm, samples)
    columns = ArmTracker(found, torso_pose=True, torso_to_shoulder=body["torso_to_shoulder"]).update_batch(
        samples
    )
    assert np.abs(stacked(columns, "wrist") - wrist)[10:].max() < 0.005
    assert np.abs(errors(columns, arm, samples.t)[10:]).max() < 1.0


def test_on_a_stand_without_north_the_sigma_shows_the_bearing_until_a_check():
    arm = SimulatedArm(lambda t: hang_bend_move(t) + [0, 0, 0.6, 0, 0, 0] * (1 - ease(t, 2.0, 3.0)))
    samples, wrist = on_a_stand(arm, exact(arm, 9.0))
    samples = with_heading(with_heading(samples, "upper_arm", 1.0), "forearm", 2.0)
    found = calibrate_arm(exact(SimulatedArm(), rates=20.0), side="right", **POSES)
    tracker = ArmTracker(found, torso_pose=True, use_mag=False)
    guessed = tracker.update_batch(samples)
    assert guessed["state"][-1] == "no_bearing" and sigmas(guessed)[-1, :3].max() > 25.0
    assert np.linalg.norm(stacked(guessed, "wrist") - wrist, axis=1)[-1] < 2.0 * guessed["wrist_sigma"][-1]
    tracker.reset()
    tracker.start_check()
    checked = tracker.update_batch(samples)
    assert sigmas(checked)[-1, :3].max() < 6.0
    assert np.linalg.norm(stacked(checked, "wrist") - wrist, axis=1)[-1] < 0.03
