import numpy as np
import pytest
from filterpy.kalman import MerweScaledSigmaPoints, UnscentedKalmanFilter
from scipy.linalg import expm
from scipy.spatial.transform import Rotation

from imu_kinematics.whisker import _ukf
from imu_kinematics.whisker._base import IDENTITY, BaseMotion, carry, motion_between
from imu_kinematics.whisker._ukf import ContactFilter

GAUSSIAN = 1e12
LINEAR, ANGULAR = (0.03, -0.01, 0.02), (0.5, -1.0, 2.0)


def random_pose(rng):
    quat = rng.normal(size=4)
    return tuple(rng.normal(size=3).tolist()), tuple((quat / np.linalg.norm(quat)).tolist())


def matrix(pose):
    result = np.eye(4)
    result[:3, :3], result[:3, 3] = Rotation.from_quat(np.roll(pose[1], -1)).as_matrix(), pose[0]
    return result


def random_covariance(rng, size):
    root = rng.normal(size=(size, size))
    return 0.05 * (root @ root.T + np.eye(size))


def measure(states):
    x, y, error = states.T
    return np.column_stack([np.sin(x) + y**2 + error, x * y])


def test_a_fixed_point_moves_by_the_inverse_of_the_bases_motion():
    rng = np.random.default_rng(0)
    for _ in range(10):
        before, after, point = random_pose(rng), random_pose(rng), rng.normal(size=3)
        expected = (np.linalg.solve(matrix(after), matrix(before)) @ [*point, 1])[:3]
        assert carry(before, after, tuple(point.tolist())) == pytest.approx(expected)
        assert motion_between(before, after, 3, 0.0) @ [*point, 1] == pytest.approx(expected)
        assert motion_between(before, after, 2, point[2]) @ [*point[:2], 1] == pytest.approx(expected[:2])


def test_a_constant_twist_is_followed_exactly_for_turns_on_end():
    generator = np.zeros((4, 4))
    generator[:3, :3], generator[:3, 3] = np.cross(np.eye(3), ANGULAR), LINEAR
    mounting = random_pose(np.random.default_rng(1))
    base = BaseMotion(mounting, 0.2)
    for step in range(101):
        base.add_twist(step / 10, (LINEAR, ANGULAR))
    for t in (10.0, 10.15):
        assert matrix(base.pose_at(t)) == pytest.approx(expm(generator * t) @ matrix(mounting), abs=1e-9)


def test_poses_are_interpolated_and_extrapolated_until_stale():
    def pose(t):
        return (t, 0.0, 0.0), (float(np.cos(t)), 0.0, 0.0, float(np.sin(t)))

    base = BaseMotion(IDENTITY, 0.2)
    assert base.pose_at(0.0) is None
    for t in (0.0, 1.0, 1.1, 1.2):
        base.add_pose(t, pose(t))
    for t in (1.04, 1.2, 1.35):
        assert matrix(base.pose_at(t)) == pytest.approx(matrix(pose(t)))
    assert [base.pose_at(t) for t in (-0.3, 0.5, 1.41)] == [None] * 3


def test_a_burst_of_stamps_does_not_fling_the_extrapolation():
    base = BaseMotion(IDENTITY, 0.2)
    for t, x in ((0.0, 0.0), (0.0399, 0.003), (0.04, 0.004)):
        base.add_pose(t, ((x, 0.0, 0.0), IDENTITY[1]))
    assert base.pose_at(0.06)[0][0] == pytest.approx(0.006)


def test_poses_outrank_twists_and_a_break_starts_a_new_frame():
    base = BaseMotion(IDENTITY, 0.2)
    frames = []
    for t, source in ((0.0, "twist"), (0.1, "twist"), (0.5, "twist"), (0.6, "pose"), (0.7, "pose")):
        assert base.add_twist(t, (LINEAR, ANGULAR)) if source == "twist" else base.add_pose(t, IDENTITY)
        frames.append(base.frame)
    assert frames == [0, 0, 1, 2, 2]
    assert not base.add_twist(0.75, (LINEAR, ANGULAR))


@pytest.mark.parametrize("in_kernels", [False, True])
def test_the_filter_is_stock_filterpy(monkeypatch, in_kernels):
    monkeypatch.setattr(_ukf, "COMPILED", in_kernels)
    rng = np.random.default_rng(2)
    ours = ContactFilter(3, 2, measure, GAUSSIAN)
    stock = UnscentedKalmanFilter(
        3,
        2,
        1.0,
        hx=lambda state: measure(state[None])[0],
        fx=lambda state, dt, transition, shift: transition @ state + shift,
        points=MerweScaledSigmaPoints(3, alpha=0.1, beta=2.0, kappa=0.0),
    )
    stock.x, stock.P, stock.Q = rng.normal(size=3), random_covariance(rng, 3), 0.1 * random_covariance(rng, 3)
    ours.x, ours.P = stock.x.copy(), stock.P.copy()
    for _ in range(8):
        transition, shift = np.eye(3) + rng.normal(0, 0.1, (3, 3)), rng.normal(0, 0.1, 3)
        reading, noise = rng.normal(size=2), random_covariance(rng, 2)
        stock.predict(transition=transition, shift=shift)
        stock.sigmas_f = stock.points_fn.sigma_points(stock.x, stock.P)  # as 2.0.0 does by itself
        stock.update(reading, R=noise)
        ours.predict(transition, shift, stock.Q)
        ours.correct(reading, noise)
        assert ours.x == pytest.approx(stock.x, abs=1e-7)
        assert np.allclose(ours.P, stock.P, atol=1e-7)
        assert ours.surprise == pytest.approx(stock.mahalanobis**2)
        assert ours.evidence - np.log(2 * np.pi) == pytest.approx(stock.log_likelihood, abs=1e-5)


def test_an_outlier_counts_less_in_filterpy_and_kernels_alike(monkeypatch):
    moves = []
    for in_kernels, tail in ((False, 4.0), (True, 4.0), (True, GAUSSIAN)):
        monkeypatch.setattr(_ukf, "COMPILED", in_kernels)
        ukf = ContactFilter(3, 2, measure, tail)
        ukf.P = 0.01 * np.eye(3)
        ukf.correct(np.array([9.0, 0.0]), 0.1 * np.eye(2))
        moves.append(np.r_[ukf.x, ukf.P.ravel(), ukf.evidence])
    assert moves[0] == pytest.approx(moves[1], abs=1e-9)
    assert 0 < moves[1][0] < 0.05 * moves[2][0]


def test_a_whole_touch_is_the_same_in_filterpy_and_in_kernels(monkeypatch, tracker, brush):
    tracks = []
    for in_kernels in (False, True):
        monkeypatch.setattr(_ukf, "COMPILED", in_kernels)
        tracker.reset()
        tracks.append(brush.track(tracker))
    assert (tracks[0].state == "tracking").sum() > 50
    assert np.allclose(tracks[0].contact, tracks[1].contact, 0, 1e-9, True)
    assert np.allclose(tracks[0].sigma, tracks[1].sigma, 0, 1e-9, True)


def test_the_filters_covariance_matches_its_errors():
    rng, squares = np.random.default_rng(4), []
    transition, shift = np.diag([1.0, 1.0, 0.9]), np.array([0.1, -0.05, 0.0])
    noise = np.diag([1e-5, 1e-5, 0.19e-3])
    for _ in range(60):
        ukf = ContactFilter(3, 2, measure, GAUSSIAN)
        ukf.x, ukf.P = np.array([0.0, 1.0, 0.0]), np.diag([0.01, 0.01, 1e-3])
        truth = rng.multivariate_normal(ukf.x, ukf.P)
        for _ in range(10):
            truth = transition @ truth + shift + rng.normal(0, np.sqrt(noise.diagonal()))
            ukf.predict(transition, shift, noise)
            ukf.correct(measure(truth[None])[0] + rng.normal(0, 0.03, 2), 0.03**2 * np.eye(2))
        squares.append((ukf.x - truth) @ np.linalg.solve(ukf.P, ukf.x - truth))
    assert 2.2 < np.mean(squares) < 4.0
