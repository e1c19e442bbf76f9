from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from imu_kinematics import InputError
from imu_kinematics import geometry as g

FIXED = ["".join(axes) for axes in product("xyz", repeat=3) if axes[1] not in (axes[0], axes[2])]
ORDERS = FIXED + [order.upper() for order in FIXED]
RANDOM = Rotation.random(40, random_state=2).as_quat()
HALF_TURNS = np.array([[0, *axis] for axis in product((-1, 0, 1), repeat=3) if any(axis)], float)
QUATS = np.vstack([RANDOM, HALF_TURNS / np.linalg.norm(HALF_TURNS, axis=1, keepdims=True), [1, 0, 0, 0]])


def test_matrix_round_trip_includes_half_turns():
    matrices = g.matrix_from_quat(2 * QUATS)
    assert_allclose(matrices @ [1.0, 2.0, 3.0], g.quat_rotate(QUATS, [1.0, 2.0, 3.0]), atol=1e-14)
    back = g.quat_from_matrix(matrices)
    assert g.angle_between(back, QUATS).max() < 1e-14
    assert (back[:, 0] >= 0).all()


@pytest.mark.parametrize("order", ORDERS)
def test_euler_angles_mean_what_they_do_in_scipy(order):
    angles = np.random.default_rng(3).uniform(-180, 180, (20, 3))
    expected = Rotation.from_euler(order, angles, degrees=True).as_matrix()
    assert_allclose(
        g.matrix_from_quat(g.quat_from_euler(angles, order=order, degrees=True)), expected, atol=1e-14
    )


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("order", ORDERS)
def test_euler_round_trip_at_and_near_gimbal_lock(order):
    locks = (0, np.pi) if order[0] == order[2] else (-np.pi / 2, np.pi / 2)
    locked = [[0.7, lock + miss, -2.1] for lock in locks for miss in (0, 1e-12, -1e-8, 1e-7, -1e-6, 1e-4)]
    quats = np.vstack([QUATS, g.quat_from_euler(locked, order=order)])
    back = g.quat_from_euler(g.euler_from_quat(quats, order=order), order=order)
    assert g.angle_between(back, quats).max() < 1e-6


def test_yaw_turns_east_to_north():
    quat = g.quat_from_euler([90, 0, 0], order="ZYX", degrees=True)
    assert_allclose(g.quat_rotate(quat, [1, 0, 0]), [0, 1, 0], atol=1e-15)
    assert_allclose(g.euler_from_quat(quat, order="xyz", degrees=True), [0, 0, 90], atol=1e-12)


def test_product_matrices():
    q, p = RANDOM[:20], RANDOM[20:]
    assert_allclose((g.left_product_matrix(q) @ p[..., None])[..., 0], g.quat_multiply(q, p), atol=1e-15)
    assert_allclose((g.right_product_matrix(q) @ p[..., None])[..., 0], g.quat_multiply(p, q), atol=1e-15)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_unknown_rotations_pass_through_any_leading_shape():
    quats = np.array([[[np.nan] * 4, [0, 0, 0, 0], [1, 0, 0, 0]]] * 2)
    for result in (g.euler_from_quat(quats, order="ZYX"), g.quat_from_matrix(g.matrix_from_quat(quats))):
        assert np.isnan(result[:, :2]).all()
        assert np.isfinite(result[:, 2]).all()


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: g.quat_from_matrix(np.diag([1, 1, -1])), "right-handed"),
        (lambda: g.quat_from_matrix(2 * np.eye(3)), "orthonormal"),
        (lambda: g.quat_from_euler([0, 0, 0], order="xYz"), "three axes"),
        (lambda: g.euler_from_quat([1, 0, 0, 0], order="xxz"), "three axes"),
        (lambda: g.matrix_from_quat([1, 0, 0]), "shape"),
    ],
)
def test_refusals(call, cause):
    with pytest.raises(InputError, match=cause):
        call()
