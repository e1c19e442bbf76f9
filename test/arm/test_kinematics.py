import numpy as np
import pytest

from imu_kinematics import InputError
from imu_kinematics.arm import JOINTS, forward_kinematics, inverse_kinematics
from imu_kinematics.arm._kinematics import shoulder_angles
from imu_kinematics.geometry import quat_from_rotvec, quat_multiply, quat_rotate

QUARTER = np.pi / 2


def pose(side="right", **angles):
    return forward_kinematics([angles.get(joint, 0.0) for joint in JOINTS], side=side, lengths=(0.3, 0.2))


@pytest.mark.parametrize(("side", "outward"), [("right", -1.0), ("left", 1.0)])
def test_the_angles_have_their_anatomical_meaning(side, outward):
    for angles, wrist in [
        ({}, [0, 0, -0.5]),
        ({"elbow_flexion": QUARTER}, [0.2, 0, -0.3]),
        ({"shoulder_flexion": QUARTER}, [0.5, 0, 0]),
        ({"shoulder_abduction": QUARTER}, [0, 0.5 * outward, 0]),
        ({"elbow_flexion": QUARTER, "shoulder_rotation": QUARTER}, [0, -0.2 * outward, -0.3]),
        ({"elbow_carrying": np.pi / 6}, [0, 0.1 * outward, -0.3 - 0.1 * np.sqrt(3)]),
    ]:
        np.testing.assert_allclose(pose(side, **angles).wrist, wrist, atol=1e-12)
    for pronation, thumb in [(0.0, [0, 0, 1]), (QUARTER, [0, -outward, 0])]:
        q_forearm = pose(side, elbow_flexion=QUARTER, elbow_pronation=pronation).q_forearm
        np.testing.assert_allclose(quat_rotate(q_forearm, [1, 0, 0]), thumb, atol=1e-12)


@pytest.mark.parametrize("side", ["left", "right"])
def test_inverse_kinematics_undoes_forward_kinematics(side):
    low, high = [-1, -0.5, -1.5, 0.05, -1.5, -0.3], [2.3, 1.8, 1.5, 2.6, 1.5, 0.3]
    for angles in [np.array([0, 0, 0, 1.0, 0, 0]), *np.random.default_rng(0).uniform(low, high, (100, 6))]:
        reached = forward_kinematics(angles, side=side)
        found = inverse_kinematics(reached.wrist, reached.q_forearm, side=side, carrying=angles[5])
        np.testing.assert_allclose(found, angles, atol=1e-8)


def test_a_straight_arm_has_an_inverse_that_reaches_the_pose():
    wanted = forward_kinematics([0.4, 0.2, 0.5, 0.0, 0.3, 0.0])
    reached = forward_kinematics(inverse_kinematics(wanted.wrist, wanted.q_forearm))
    np.testing.assert_allclose(reached.wrist, wanted.wrist, atol=1e-9)
    assert abs(reached.q_forearm @ wanted.q_forearm) == pytest.approx(1.0)


@pytest.mark.parametrize("angles", [{}, {"shoulder_flexion": QUARTER}, {"shoulder_abduction": QUARTER}])
def test_shoulder_angles_do_not_lock_hanging_forward_or_sideways(angles):
    q = pose(**angles).q_upper_arm
    for nudge in np.random.default_rng(1).normal(0, 1e-3, (20, 3)):
        nudged = quat_multiply(q, quat_from_rotvec(nudge))
        change = np.subtract(shoulder_angles(tuple(nudged), 1.0), shoulder_angles(tuple(q), 1.0))
        assert np.linalg.norm(change) < 2.5 * np.linalg.norm(nudge)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: inverse_kinematics([1, 0, 0], [1, 0, 0, 0]), "from the shoulder"),
        (lambda: inverse_kinematics([np.nan, 0, 0], [1, 0, 0, 0]), "from the shoulder"),
        (lambda: inverse_kinematics([0, 0, -0.56], [0, 0, 0, 0]), "unit quaternion"),
        (lambda: inverse_kinematics([0, 0, -0.56], [1, 0, 0, 0], carrying=0.2), "straighter"),
        (lambda: forward_kinematics(np.zeros(5)), "shape"),
        (lambda: forward_kinematics(np.zeros(6), side="both"), "left or right"),
        (lambda: forward_kinematics(np.zeros(6), lengths=(30, 26)), "metres"),
    ],
)
def test_bad_arguments_are_named(call, cause):
    with pytest.raises(InputError, match=cause):
        call()
