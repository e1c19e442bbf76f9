import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from imu_kinematics import InputError
from imu_kinematics import geometry as g

WORLD = np.array([[0.0, 0.0, 1.0], [0.0, 0.6, -0.8], [0.8, 0.6, 0.0]])


def seen_from(quat):
    return g.quat_rotate(g.quat_conjugate(quat), WORLD)


def test_weighted_fit_agrees_with_scipy():
    rng = np.random.default_rng(0)
    for rotation in Rotation.random(30, random_state=0):
        sensor, weights = rotation.apply(WORLD) + rng.normal(0, 0.2, (3, 3)), rng.uniform(0.1, 5, 3)
        unit = sensor / np.linalg.norm(sensor, axis=1, keepdims=True)
        found = g.attitude_from_vectors(9.81 * WORLD, sensor, weights=weights)
        assert_allclose(
            g.matrix_from_quat(found.quat),
            Rotation.align_vectors(WORLD, unit, weights)[0].as_matrix(),
            atol=1e-10,
        )
        assert np.isnan(found.covariance).all()


@pytest.mark.parametrize("angles", [(-0.16, 0, 90), (180, 0, 0), (0, 0, 180), (30, 90, 0)])
def test_awkward_attitudes(angles):
    quat = g.quat_from_euler(angles, order="ZYX", degrees=True)
    assert g.angle_between(g.attitude_from_vectors(WORLD[:2], seen_from(quat)[:2]).quat, quat) < 1e-12


def test_a_small_yaw_after_a_quarter_roll_is_not_reported_as_a_half_turn():
    found = g.attitude_from_vectors(
        WORLD, seen_from(g.quat_from_euler([-0.16, 0, 90], order="ZYX", degrees=True))
    )
    assert_allclose(g.euler_from_quat(found.quat, order="ZYX", degrees=True), [-0.16, 0, 90], atol=1e-9)


@pytest.mark.parametrize(("weights", "order"), [(None, "ZYX"), ([1, 1, 5], "xzy"), (None, "ZXZ")])
def test_monte_carlo_confirms_both_covariances(weights, order):
    rng, sigma, angles = np.random.default_rng(4), np.array([0.004, 0.01, 0.02]), np.array([0.5, 0.9, -1.2])
    quat = g.quat_from_euler(angles, order=order)
    noisy = seen_from(quat) + rng.normal(size=(1500, 3, 3)) * sigma[:, None]
    fits = [g.attitude_from_vectors(WORLD, sensor, sigma=sigma, weights=weights) for sensor in noisy]
    quats = np.array([fit.quat for fit in fits])
    for errors, covariance in (
        (g.rotvec_from_quat(g.quat_multiply(quats, g.quat_conjugate(quat))), fits[0].covariance),
        (g.euler_from_quat(quats, order=order) - angles, fits[0].euler_covariance(order=order)),
    ):
        whitened = np.linalg.solve(np.linalg.cholesky(covariance), errors.T)
        assert_allclose(whitened @ whitened.T / len(errors), np.eye(3), atol=0.13)


def test_euler_covariance_is_unknown_at_gimbal_lock():
    found = g.attitude_from_vectors(WORLD, seen_from(g.quat_from_rotvec([0, np.pi / 2, 0])), sigma=0.01)
    assert np.isfinite(found.covariance).all()
    assert np.isnan(found.euler_covariance(order="ZYX")).all()


@pytest.mark.parametrize(
    ("world", "sensor", "options", "cause"),
    [
        ([[0, 0, 1], [0, 0, -2]], WORLD[:2], {}, "parallel"),
        (WORLD[:2], [[1, 1, 0], [2, 2, 0]], {}, "parallel"),
        (WORLD, WORLD, {"weights": [1, 0, 0]}, "parallel"),
        (np.eye(3), -np.eye(3), {}, "mirrored"),
        (WORLD[:1], WORLD[:1], {}, "two pairs"),
        (WORLD, WORLD * [[1], [0], [1]], {}, "not zero"),
        (WORLD, WORLD * np.nan, {}, "finite"),
        (WORLD, WORLD, {"sigma": 0}, "above zero"),
        (WORLD, WORLD, {"weights": [1, -1, 1]}, "not negative"),
        (WORLD, WORLD[:2], {}, "shape"),
    ],
)
def test_refusals(world, sensor, options, cause):
    with pytest.raises(InputError, match=cause):
        g.attitude_from_vectors(world, sensor, **options)
