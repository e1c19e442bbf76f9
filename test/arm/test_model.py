"""Laws of the arm's model."""

import numpy as np
import pytest

from imu_kinematics.arm import forward_kinematics
from imu_kinematics.arm._kinematics import elbow_turn, shoulder_turn
from imu_kinematics.arm._model import joint_angles
from imu_kinematics.geometry import angle_between, quat_from_rotvec, quat_multiply

UPRIGHT = (1.0, 0.0, 0.0, 0.0)
POSTURES = np.random.default_rng(0).uniform(
    [-1, -0.5, -1.5, -0.3, -1.5, -0.2], [2, 2, 1.5, 2.6, 1.5, 0.3], (200, 6)
)


def seen(angles, lag, side="right"):
    """The angles that sensors on flesh give, when the upper arm's lags the bone."""
    pose, sign = forward_kinematics(angles, side=side), 1.0 if side == "right" else -1.0
    q_upper = quat_multiply(pose.q_upper_arm, quat_from_rotvec([0.0, 0.0, -sign * lag]))
    return np.array(joint_angles(True, sign, (UPRIGHT, tuple(q_upper), tuple(pose.q_forearm))))


@pytest.mark.parametrize("side", ["left", "right"])
def test_the_kernels_turns_are_those_of_the_forward_kinematics(side):
    sign, pose = 1.0 if side == "right" else -1.0, forward_kinematics(POSTURES, side=side)
    for angles, q_upper, q_fore in zip(POSTURES, pose.q_upper_arm, pose.q_forearm):
        shoulder, elbow = shoulder_turn(tuple(angles[:3]), sign), elbow_turn(tuple(angles[3:]), sign)
        assert angle_between(shoulder, q_upper) < 1e-7
        assert angle_between(quat_multiply(shoulder, elbow), q_fore) < 1e-7


@pytest.mark.parametrize("side", ["left", "right"])
def test_any_lag_leaves_the_elbow_and_wrist_where_they_are(side):
    for angles, lag in zip(POSTURES, np.random.default_rng(1).uniform(-np.pi, np.pi, len(POSTURES))):
        true, found = (forward_kinematics(row, side=side) for row in (angles, seen(angles, lag, side)))
        np.testing.assert_allclose([found.elbow, found.wrist], [true.elbow, true.wrist], atol=1e-9)
        assert angle_between(found.q_forearm, true.q_forearm) < 1e-7


@pytest.mark.parametrize("lag", [-0.9, 1.2])
def test_a_bent_elbow_gives_the_bones_twist_and_a_straight_one_the_sensors(lag):
    bent = [0.4, 0.6, 0.3, 1.0, -0.5, 0.0]
    np.testing.assert_allclose(seen(bent, lag), bent, atol=1e-9)
    assert seen([0.4, 0.6, 0.3, 0.1, -0.5, 0.1], lag)[2] == pytest.approx(0.3 - lag)


@pytest.mark.parametrize("lag", [-0.9, 0.0, 0.5, 1.2])
def test_no_angle_or_rate_jumps_from_overstretched_to_bent(lag):
    flexion = np.arange(-0.45, 2.7, 0.005)
    angles = np.array([seen([0.4, 0.6, 0.3, value, -0.5, 0.14], lag) for value in flexion])
    slopes = np.diff(angles, axis=0) / 0.005
    assert np.abs(slopes).max() < 5.0
    assert np.abs(np.diff(slopes, axis=0)).max() < 0.25
    assert np.abs(angles[:, 5]).max() < np.radians(25.0)
