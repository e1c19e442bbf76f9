"""Laws of the array and the tuple algebra, and their agreement with each other and with scipy."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from imu_kinematics import geometry as g
from imu_kinematics.geometry import _scalar as s

RNG = np.random.default_rng(1)
AXES = RNG.normal(size=(60, 3))
AXES /= np.linalg.norm(AXES, axis=1, keepdims=True)
# Around the identity, the series' limit and the half turn as well as anywhere.
ANGLES = np.r_[0, 1e-14, 1e-9, 1e-4, 0.0316, 0.0317, np.pi - 1e-9, RNG.uniform(0, np.pi, 53)]
ROTVECS = AXES * ANGLES[:, None]
A = g.quat_from_rotvec(ROTVECS)
B, C, V = np.roll(A, 7, axis=0), -np.roll(A, 20, axis=0), RNG.normal(size=(60, 3))


def test_group_laws():
    assert_allclose(
        g.quat_multiply(g.quat_multiply(A, B), C), g.quat_multiply(A, g.quat_multiply(B, C)), atol=1e-14
    )
    assert_allclose(g.quat_multiply(A, g.quat_conjugate(A)), np.tile([1, 0, 0, 0], (60, 1)), atol=1e-14)
    assert_allclose(
        g.quat_rotate(g.quat_multiply(A, B), V), g.quat_rotate(A, g.quat_rotate(B, V)), atol=1e-14
    )


def test_rotation_agrees_with_scipy():
    assert_allclose(g.quat_rotate(A, V), Rotation.from_rotvec(ROTVECS).apply(V), atol=1e-14)


@pytest.mark.parametrize("sign", [1, -1])
def test_logarithm_inverts_exponential_for_either_sign(sign):
    assert_allclose(g.rotvec_from_quat(sign * A), ROTVECS, rtol=1e-12)
    assert_allclose(g.angle_between(B, sign * g.quat_multiply(B, A)), ANGLES, atol=1e-14)


def test_nan_stays_in_its_row():
    rotvecs = np.array([[np.nan] * 3, [0.1, 0.2, 0.3]])
    assert_allclose(g.rotvec_from_quat(g.quat_from_rotvec(rotvecs)), rotvecs)


def test_tuples_agree_with_arrays():
    for row in zip(A, C, V, ROTVECS):
        a, c, v, rotvec = (tuple(values.tolist()) for values in row)
        for found, expected in (
            (s.multiply(a, c), g.quat_multiply(a, c)),
            (s.conjugate(a), g.quat_conjugate(a)),
            (s.rotate(c, v), g.quat_rotate(c, v)),
            (s.from_rotvec(rotvec), a),
            (s.to_rotvec(c), g.rotvec_from_quat(c)),
            (s.normalize(tuple(3 * x for x in a)), a),
            (s.cross(v, rotvec), np.cross(v, rotvec)),
            (s.add(s.scale(v, 2.0), s.subtract(rotvec, v)), np.add(v, rotvec)),
            ((s.dot(v, rotvec), s.norm(v)), (np.dot(v, rotvec), np.linalg.norm(v))),
        ):
            assert_allclose(found, expected, rtol=0, atol=1e-14)


@pytest.mark.parametrize("angle", [0.0, 3.0, -3.0, math.pi, -math.pi, 7.0, -100.0])
def test_wrap_keeps_the_angle(angle):
    assert -math.pi <= s.wrap(angle) < math.pi
    assert_allclose(np.exp(1j * s.wrap(angle)), np.exp(1j * angle), atol=1e-13)
