import numpy as np
import pytest
from numpy.testing import assert_allclose

from imu_kinematics import InputError
from imu_kinematics import geometry as g
from imu_kinematics.motion._pose_belief import Belief, Drift, predict, shifted
from imu_kinematics.motion._pose_filter import PoseFilter
from imu_kinematics.motion._pose_source import SourcePose

RATE, EVERY = 50, 5
FIX_SIGMAS = np.repeat([0.01, 0.03], 3)
FAR = np.array([4e5, -20.0, 3.0]), g.quat_from_rotvec([0.2, -0.9, 2.8])
UPRIGHT = (1.0, 0.0, 0.0, 0.0)


def turn_between(quat, other):
    return g.rotvec_from_quat(g.quat_multiply(quat, g.quat_conjugate(other)))


class Run:
    """A wrist's path, a source that drifts by the default noise, and noisy fixes; tests bend them first."""

    def __init__(self, seconds=8, seed=0, frame=None):
        rng = np.random.default_rng(seed)
        self.t = t = np.arange(seconds * RATE) / RATE
        self.position = 0.3 * np.sin(t[:, None] * [1.9, 1.3, 0.8] + rng.uniform(0, 6, 3))
        self.quat = g.quat_from_rotvec(0.8 * np.sin(t[:, None] * [0.9, 1.5, 2.1]))
        walks = rng.normal(0, 0.02 / np.sqrt(RATE), (2, len(t), 3))
        drift = g.quat_from_rotvec(walks[0].cumsum(0))
        steps = g.quat_rotate(drift, np.diff(self.position, axis=0, prepend=np.zeros((1, 3)))) + walks[1]
        self.source = [steps.cumsum(0), g.quat_multiply(drift, self.quat)]
        if frame:
            self.position = g.quat_rotate(frame[1], self.position) + frame[0]
            self.quat = g.quat_multiply(frame[1], self.quat)
        self.noise = rng.normal(0, FIX_SIGMAS, (len(t), 6))

    def send_pose(self, fusion, k):
        quat = g.quat_multiply(g.quat_from_rotvec(self.noise[k, 3:]), self.quat[k])
        fusion.correct_pose(self.t[k], self.position[k] + self.noise[k, :3], quat, np.diag(FIX_SIGMAS**2))

    def send_point(self, fusion, k):
        fusion.correct_point(self.t[k], self.position[k] + self.noise[k, :3])

    def play(self, send=None, arrival=lambda k: k, fusion=None):
        """Fix k is sent before motion sample `arrival(k)`. Sets `errors`, `nees` and `last`."""
        self.fusion = fusion = fusion or PoseFilter()
        self.errors, self.nees = np.full((len(self.t), 6), np.nan), np.full(len(self.t), np.nan)
        due = {}
        for k in range(0, len(self.t) - 30, EVERY):
            due.setdefault(max(arrival(k), 0), []).append(k)
        for i, t in enumerate(self.t):
            for k in due.get(i, ()):
                (send or self.send_pose)(fusion, k)
            self.last = estimate = fusion.update_motion(t, self.source[0][i], self.source[1][i])
            if estimate:
                self.errors[i] = error = np.r_[
                    self.position[i] - estimate.position, turn_between(self.quat[i], estimate.quat)
                ]
                self.nees[i] = error @ np.linalg.solve(estimate.covariance, error) / 6
        return self

    def rms(self, start=1.0, end=None):
        """Of position and rotation, while fixes are arriving."""
        rows = slice(int(start * RATE), int(end * RATE) if end else -30)
        return np.sqrt((self.errors[rows].reshape(-1, 2, 3) ** 2).sum(2).mean(0))


class TestPrediction:
    rng = np.random.default_rng(5)
    points = tuple(map(tuple, rng.normal(size=(4, 3)).tolist()))
    quats = tuple(map(tuple, g.quat_from_rotvec(rng.normal(size=(4, 3))).tolist()))
    before, after = SourcePose(0.0, points[0], quats[0]), SourcePose(1.0, points[1], quats[1])
    no_drift = Drift(0.0, 0.0, False)

    def test_covariance_follows_the_finite_difference_jacobian(self):
        root = self.rng.normal(size=(12, 12))
        belief = Belief(
            self.before, self.points[2], self.quats[2], self.points[3], self.quats[3], root @ root.T
        )
        centre = predict(belief, self.after, self.no_drift)

        def change(nudge):
            b = predict(shifted(belief, nudge), self.after, self.no_drift)
            return np.r_[
                np.subtract(b.position, centre.position),
                turn_between(b.quat, centre.quat),
                np.subtract(b.origin, centre.origin),
                turn_between(b.q_fix_source, centre.q_fix_source),
            ]

        jacobian = np.transpose([(change(nudge) - change(-nudge)) / 2e-6 for nudge in 1e-6 * np.eye(12)])
        assert_allclose(centre.covariance, jacobian @ belief.covariance @ jacobian.T, atol=1e-6)

    def test_the_seven_vector_has_the_block_diagonal_jacobian(self):
        def move(x):
            length = np.linalg.norm(x[3:])
            belief = Belief(
                self.before, tuple(x[:3]), tuple(x[3:] / length), self.before.position, UPRIGHT, np.eye(12)
            )
            moved = predict(belief, self.after, self.no_drift)
            return np.r_[moved.position, length * np.array(moved.quat)]

        x, expected = np.r_[self.points[2], self.quats[2]], np.zeros((7, 7))
        expected[:3, :3] = g.matrix_from_quat(self.after.quat) @ g.matrix_from_quat(self.before.quat).T
        expected[3:, 3:] = g.left_product_matrix(self.after.quat) @ g.left_product_matrix(self.before.quat).T
        jacobian = np.transpose([(move(x + nudge) - move(x - nudge)) / 2e-6 for nudge in 1e-6 * np.eye(7)])
        assert_allclose(jacobian, expected, atol=1e-8)


def test_it_is_consistent_and_beats_either_input():
    runs = [Run(12, seed).play() for seed in range(5)]
    assert 0.8 < np.mean([run.nees[RATE:] for run in runs]) < 1.2
    position, rotation = np.mean([run.rms() for run in runs], axis=0)
    assert (
        position
        < np.sqrt(3) * 0.01
        < np.mean([np.linalg.norm(r.source[0] - r.position, axis=1) for r in runs])
    )
    assert rotation < 0.6 * np.sqrt(3) * 0.03 < np.mean([g.angle_between(r.source[1], r.quat) for r in runs])


@pytest.mark.parametrize("kind", ["send_pose", "send_point"])
@pytest.mark.parametrize("arrival", [lambda k: k + 20, lambda k: k - 7, lambda k: k + k * 7 % 23])
def test_late_early_and_shuffled_fixes_give_the_same_estimate(kind, arrival):
    on_time, other = Run(4), Run(4)
    for run, when in ((on_time, lambda k: k), (other, arrival)):
        run.noise[100] += 1.0
        run.play(getattr(run, kind), when)
    for expected, found in zip(on_time.last, other.last):
        assert_allclose(found, expected, atol=1e-12)


def test_a_fix_between_samples_is_placed_between_them():
    fusion = PoseFilter()
    for t in (1.7e9, 1.7e9 + 0.25):
        assert fusion.update_motion(t, [t - 1.7e9, 0, 0], UPRIGHT) is None
    assert not fusion.initialized
    fusion.correct_pose(1.7e9 + 0.125, [0, 5, 0], UPRIGHT, np.zeros((6, 6)))
    assert fusion.initialized
    assert_allclose(fusion.update_motion(1.7e9 + 0.5, [0.5, 0, 0], UPRIGHT).position, [0.375, 5, 0])


def test_pose_fixes_in_a_far_frame_lose_nothing():
    assert (Run(frame=FAR).play().rms() < 1.2 * Run().play().rms()).all()


@pytest.mark.parametrize("seed", range(3))
def test_point_fixes_find_the_turn_between_far_frames_and_say_when_they_have_not(seed):
    run = Run(10, seed, FAR)
    run.play(run.send_point)
    assert (run.rms(5) < [0.018, 0.12]).all()
    assert run.nees.max() < 6
    assert run.fusion.counts["restarts"] == 0


def test_a_marker_off_the_source_s_point_is_learned():
    run = Run(15)
    run.position += g.quat_rotate(run.quat, [0.08, 0.0, -0.05])
    assert run.play().rms(8)[0] < 0.017


def test_a_shared_frame_carries_any_point_of_the_body():
    run = Run()
    run.source = [run.position.copy(), run.quat]
    run.position += g.quat_rotate(run.quat, [1.0, 0.0, -0.5])
    run.quat = g.quat_multiply(run.quat, FAR[1])
    run.play(fusion=PoseFilter(shared_frame=True, position_noise=0.0, rotation_noise=0.0))
    assert (run.rms(4) < [0.005, 0.015]).all()


def test_another_observation_model_ranges_to_beacons():
    beacons = 3 * np.vstack([np.eye(3), -np.ones(3)])
    run = Run()
    run.source[0] += 0.3

    def ranges(position, quat):
        return np.linalg.norm(beacons - position, axis=1)

    run.play(
        lambda fusion, k: fusion.correct(
            run.t[k],
            ranges(run.position[k], None) + run.noise[k, 0] * np.array([1, -1, 1, -1]),
            ranges,
            1e-4 * np.eye(4),
        )
    )
    assert run.rms(2)[0] < 0.025
    with pytest.raises(InputError, match="model's result"):
        run.fusion.correct(run.t[-1], [1.0], ranges, 1e-4)


def test_another_observation_counts_while_the_frames_are_still_being_related():
    fusion = PoseFilter(point_sigma=0.1)
    fusion.update_motion(0.0, [0, 0, 0], UPRIGHT)
    fusion.correct_point(0.0, [5, 5, 1.1])
    fusion.correct(0.0, 1.0, lambda position, quat: position[2], 1e-6)
    estimate = fusion.update_motion(0.01, [0, 0, 0], UPRIGHT)
    assert_allclose(estimate.position, [5, 5, 1], atol=1e-3)
    assert estimate.covariance[5, 5] > 1


def test_outliers_are_gated_even_in_a_burst():
    run = Run()
    run.noise[100:140, :3] = np.random.default_rng(1).normal(0, 1, (40, 3))
    run.noise[200, 3] = 1.0
    assert run.play().rms()[0] < 0.02
    assert (run.fusion.counts["fixes_rejected"], run.fusion.counts["restarts"]) == (9, 0)
    assert run.play(fusion=PoseFilter(gate=1.0)).rms()[0] > 0.1


@pytest.mark.parametrize("kind", ["send_pose", "send_point"])
def test_it_recovers_within_a_second_when_the_fixes_move_for_good(kind):
    run = Run()
    run.position[200:] += 2.0
    run.play(getattr(run, kind))
    assert run.fusion.counts["restarts"] == 1
    assert run.rms(5)[0] < 0.025
    assert run.nees[212:].max() < 6


@pytest.mark.parametrize("kind", ["send_pose", "send_point"])
def test_it_follows_good_fixes_when_the_source_is_far_worse_than_was_said(kind):
    run = Run(12)
    run.source[0] += np.outer(run.t, [0.8, 0.0, 0.0])
    run.play(getattr(run, kind))
    assert run.rms(5)[0] < 0.07
    assert np.median(run.nees[5 * RATE : -30]) < 3


def test_good_points_do_not_keep_pose_fixes_locked_out():
    run = Run()
    run.quat[200:] = g.quat_multiply(g.quat_from_rotvec([0.8, 0, 0]), run.quat[200:])
    run.source[0][200:] = run.source[0][199]
    run.position[200:] = run.position[199]
    run.play(lambda fusion, k: (run.send_point if k % 10 else run.send_pose)(fusion, k))
    assert run.rms(5)[1] < 0.1


@pytest.mark.parametrize(("rows", "jumps"), [(slice(200, None), 1), (slice(200, 201), 2)])
def test_a_source_that_jumps_is_not_followed(rows, jumps):
    run = Run()
    run.source[0][rows] = g.quat_rotate(FAR[1], run.source[0][rows]) + 5.0
    run.source[1][rows] = g.quat_multiply(FAR[1], run.source[1][rows])
    run.play()
    assert (run.fusion.counts["motion_jumps"], run.fusion.counts["restarts"]) == (jumps, 0)
    assert run.rms()[0] < 0.02


def test_a_frozen_source_widens_the_covariance_and_is_recovered_from():
    run = Run(10)
    for values in run.source:
        values[150:250] = values[150]
    run.play()
    assert np.median(run.nees[165:250]) < 3
    assert run.rms(6.2)[0] < 0.025


def test_a_rewind_starts_afresh_and_reset_forgets():
    run = Run(3)
    first = run.play().last
    fusion = run.fusion
    assert fusion.update_motion(-0.1, [0, 0, 0], UPRIGHT) is None
    assert (fusion.counts["motion_rewinds"], fusion.initialized) == (1, False)
    fusion.reset()
    assert not any(fusion.counts.values())
    assert_allclose(run.play(fusion=fusion).last.position, first.position, atol=0)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_what_is_dropped_is_counted():
    fusion, origin = PoseFilter(), [0.0, 0.0, 0.0]
    fusion.update_motion(10.0, origin, UPRIGHT)
    for _ in range(2):
        fusion.correct_point(10.0, origin)
    for t, position, quat in (
        (10.0, origin, UPRIGHT),
        (9.9, origin, UPRIGHT),
        (np.nan, origin, UPRIGHT),
        (10.1, [1e300, 0, 0], UPRIGHT),
        (10.1, origin, [0, 0, 0, 0]),
    ):
        assert fusion.update_motion(t, position, quat) is None
    for t in (9.0, 99.0, 10.75, np.inf):
        fusion.correct_point(t, origin)
    fusion.correct_point(10.0, [np.nan] * 3)
    fusion.correct_pose(10.0, origin, UPRIGHT, -np.eye(6))
    fusion.correct_pose(10.0, origin, UPRIGHT, np.full((6, 6), np.nan))
    assert np.isfinite(fusion.update_motion(2e8, origin, UPRIGHT).covariance).all()
    assert {name: count for name, count in fusion.counts.items() if count} == {
        "fixes_used": 1,
        "fixes_repeated": 1,
        "motion_out_of_order": 2,
        "motion_unusable": 3,
        "fixes_late": 2,
        "fixes_early": 1,
        "fixes_unusable": 4,
        "motion_gaps": 1,
    }


def test_a_pose_with_unknown_rotation_is_a_point():
    run, covariance = Run(3), np.diag([1e-4] * 3 + [1e12] * 3)
    expected = run.play(run.send_point).last
    run.play(
        lambda f, k: f.correct_pose(run.t[k], run.position[k] + run.noise[k, :3], [0, 0, 0, 0], covariance)
    )
    assert_allclose(run.last.position, expected.position, atol=1e-12)


def test_memory_is_bounded_while_the_source_stalls():
    fusion = Run(2).play().fusion
    assert len(fusion._steps) < 15
    for k in range(3000):
        fusion.correct_point(2.0 + k * 1e-4, [0, 0, 0])
    assert fusion.counts["fixes_early"] == 3000 - len(fusion._waiting) > 0


@pytest.mark.parametrize("options", [{"gate": 3.0}, {"point_sigma": 0.0}, {"position_noise": np.nan}])
def test_settings_are_checked(options):
    with pytest.raises(InputError, match=next(iter(options))):
        PoseFilter(**options)
