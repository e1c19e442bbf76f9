"""The orientation filter on real stamps, bad readings and wrongly wired sensors."""

import numpy as np
import pytest
from support.imu_runs import CHIP_AXES, resting, rms, shaking, simulate, turning, waving

from imu_kinematics._kernel import COMPILED
from imu_kinematics.geometry import (
    angle_between,
    quat_conjugate,
    quat_from_rotvec,
    quat_multiply,
    quat_rotate,
)
from imu_kinematics.orientation import OrientationFilter, smooth_orientation
from imu_kinematics.sensors._clock import Clock, even_step
from imu_kinematics.sensors._record import allocate

ROWS = np.arange(3000)
STAMPS = {
    "jitter": lambda t, rng: np.maximum.accumulate(t + rng.exponential(0.002, len(t))),
    "bursts": lambda t, rng: (ROWS // 8 * 8 + 7) / 200 + ROWS % 8 * 1e-4,
    "coarse": lambda t, rng: ROWS // 4 / 50,
    "stalls": lambda t, rng: np.where(ROWS % 400 > 380, ROWS // 400 * 2 + 1.995 + ROWS % 400 * 1e-6, t),
    "epoch": lambda t, rng: t + 1.7e9,
}


@pytest.mark.parametrize("kind", STAMPS)
def test_host_stamps_cost_little(kind):
    run = simulate(waving(), 15, rate=200)
    run.t = STAMPS[kind](run.t, np.random.default_rng(0))
    estimates, estimator = run.filtered()
    assert rms(run.total_degrees(estimates)[1600:]) < 1.0
    assert not estimator.suspicions


@pytest.mark.parametrize("jitter", [0.0, 0.004])
def test_lost_samples_cost_little(jitter):
    rng = np.random.default_rng(0)
    run = simulate(waving(), 15, rate=200)
    run.t += rng.uniform(0, jitter, 3000)
    run = run[rng.random(3000) > 0.4]
    assert rms(run.total_degrees(run.filtered()[0])[run.during(8)]) < 1.0


def even_steps(stamp_steps):
    clocks = allocate(Clock, plain=True)
    return np.array([even_step(clocks[0], float(step)) for step in stamp_steps])


def test_clock_spreads_bursts_and_loses_no_time():
    stamp_steps = np.tile([0.0493] + [0.0001] * 7, 200)
    steps = even_steps(stamp_steps)
    assert steps[800:] == pytest.approx(0.00625, rel=0.05)
    assert steps.sum() == pytest.approx(stamp_steps.sum(), abs=0.05)


def test_clock_follows_exact_stamps_through_a_loss():
    stamp_steps = np.r_[np.full(600, 0.01), 0.05, np.full(600, 0.01)]
    assert even_steps(stamp_steps) == pytest.approx(stamp_steps, abs=2e-4)


@pytest.mark.parametrize("arrival", ["after", "early", "other clock", "slow", "held"])
def test_the_field_is_used_however_it_arrives(arrival):
    run = simulate(waving(start=quat_from_rotvec([0, 0, 2.0])), 15)
    estimator, quats = OrientationFilter(), []
    for row in range(len(run.t) - 2):
        if arrival == "early":
            estimator.update_field(run.t[row + 2], run.mag[row + 2])
        elif arrival == "held":
            estimator.update_field(run.t[row], run.mag[row - row % 5])
        elif arrival == "slow" and row % 20 == 0:
            estimator.update_field(run.t[row], run.mag[row])
        quats.append(estimator.update(run.t[row], run.gyr[row], run.acc[row]))
        if arrival in ("after", "other clock"):
            estimator.update_field(run.t[row] - 12.0 * (arrival == "other clock"), run.mag[row])
    assert np.degrees(rms(angle_between(quats, run.truth[:-2])[800:])) < 1.5
    assert estimator.field_offset == pytest.approx(-12.0 if arrival == "other clock" else 0.0, abs=0.03)


def test_a_frozen_magnetometer_is_ignored():
    run = simulate(turning((0, 0, 0.5), since=4.0), 14)
    run.mag[400:] = run.mag[399]
    assert run.total_degrees(run.filtered()[0])[-1] < 2


def test_zero_stamps_are_named_and_a_fixed_period_mends_them():
    run = simulate(waving(), 4)
    stamped, _ = run.filtered()
    run.t[:] = 0.0
    estimates, estimator = run.filtered()
    assert np.isnan(estimates.quat[1:]).all()
    assert estimator.counts["repeated_stamp"] == 399
    assert "constant_dt" in estimator.suspicions[0]
    mended, estimator = run.filtered(constant_dt=0.01)
    assert angle_between(mended.quat, stamped.quat).max() < 1e-9
    assert not estimator.suspicions


def test_copies_and_late_samples_are_dropped_without_harm():
    run = simulate(waving(), 4).without_field()
    clean, _ = run.filtered()
    estimates, estimator = run[np.r_[:200, 199, 190, 200:400]].filtered()
    assert np.isnan(estimates.quat[200:202]).all()
    np.testing.assert_array_equal(estimates.quat[202:], clean.quat[200:])
    assert estimator.counts["late"] == estimator.counts["repeated_stamp"] == 1


def test_a_looping_recording_gives_the_same_estimates_again():
    estimates, estimator = simulate(waving(), 3)[np.r_[:300, :300]].filtered()
    np.testing.assert_array_equal(estimates.quat[300:], estimates.quat[:300])
    assert estimator.counts["rewinds"] == 1


@pytest.mark.parametrize("step", [0.3, 6 * 3.15e7])
def test_a_clock_step_is_not_integrated(step):
    run = simulate(turning((0, 0, 0.5)), 8).without_field()
    run.t[500:] += step
    estimates, estimator = run.filtered()
    assert np.degrees(angle_between(estimates.quat[499], estimates.quat[500])) < 0.5
    assert estimates.covariance[500, 2, 2] > estimates.covariance[499, 2, 2] + 0.02
    assert estimator.counts["gaps"] == 1


DAMAGE = {
    "infinite rate": ("gyr", np.inf),
    "no acceleration": ("acc", np.nan),
    "zero acceleration": ("acc", 0.0),
    "huge rate": ("gyr", 1e3),
    "huge acceleration": ("acc", 1e300),
    "clipped rate": ("gyr", 34.9),
    "clipped acceleration": ("acc", 157.0),
    "zero field": ("mag", 0.0),
    "huge field": ("mag", 1e6),
    "no stamp": ("t", np.nan),
}


@pytest.mark.parametrize("length", [1, 60] if COMPILED else [60])
@pytest.mark.parametrize("kind", DAMAGE)
def test_recovers_soon_after_good_data(kind, length):
    run = simulate(waving(), 10)
    signal, value = DAMAGE[kind]
    getattr(run, signal)[500 - length : 500] = value
    estimates, estimator = run.filtered()
    # At worst all that was learnt is dropped, and a new start in motion must rule out a large bias again.
    assert estimates.converged[900:].all()
    assert run.tilt_degrees(estimates)[650:].max() < 5
    assert run.total_degrees(estimates)[700:].max() < 10
    assert sum(estimator.counts.values()) >= length
    assert not estimator.suspicions


def test_a_garbage_first_field_is_outlived():
    run = simulate(resting(), 2)
    run.mag[0] = [1e20, 0, 0]
    assert run.total_degrees(run.filtered()[0])[100:].max() < 3


def test_an_unseen_flip_is_noticed():
    run = simulate(resting(), 6)
    run.acc[400:] *= -1
    estimates, estimator = run.without_field().filtered()
    assert quat_rotate(estimates.quat[500:], [0, 0, 1.0])[:, 2].max() < -0.999
    assert estimator.counts["realignments"] == 1


@pytest.mark.parametrize("told", [True, False])
def test_clipping_is_flagged_and_the_covariance_owns_up(told):
    def motion(t):
        angle = 2.5 * (1 + np.tanh(3 * (t - 4)))  # 7.5 rad/s at its fastest
        return np.zeros((len(t), 3)), quat_from_rotvec(np.outer(angle, [1, 0, 0]))

    run = simulate(motion, 7)
    run.gyr = run.gyr.clip(-4.36, 4.36)
    estimates, _ = run.filtered(**({"gyr_range": 4.36} if told else {}))
    assert estimates.saturated[run.during(3.85, 4.5)].all()
    assert not estimates.saturated[~run.during(3.7, 5)].any()
    tilt, sigma = run.tilt_degrees(estimates), np.degrees(np.sqrt(estimates.covariance[:, 0, 0]))
    assert tilt.max() > 30 and not estimates.converged[tilt.argmax()]
    assert (tilt < 4 * sigma)[run.during(4)].all()
    assert tilt[run.during(5.3)].max() < 3


@pytest.mark.parametrize("rate", [50, 100, 400])
@pytest.mark.parametrize("limit", [400, 2000])
def test_clipping_is_seen_through_the_sensors_alignment_matrix(rate, limit):
    hand = waving()

    def motion(t):  # a forearm that twists at up to 600°/s
        twist = np.radians(600) / 6 * np.sin(6 * t) * np.exp(-((t - 4) ** 2))
        return hand(t)[0], quat_multiply(hand(t)[1], quat_from_rotvec(np.outer(twist, [1, 0, 0])))

    run = simulate(motion, 7, rate=rate)
    beyond = abs(run.gyr[:, 0]) > np.radians(1.2 * limit)
    alignment = np.eye(3) + np.random.default_rng(0).normal(0, 0.01, (3, 3))
    run.gyr = (run.gyr @ np.linalg.inv(alignment)).clip(-np.radians(limit), np.radians(limit)) @ alignment
    estimates, _ = run.filtered()
    assert estimates.saturated.any() == beyond.any()
    assert not beyond.any() or estimates.saturated[beyond].mean() > 0.7
    sigma = np.degrees(np.sqrt(np.trace(estimates.covariance, axis1=1, axis2=2)))
    assert (run.tilt_degrees(estimates) < 3 * sigma).all()


@pytest.mark.parametrize("chip", CHIP_AXES)
def test_wrong_magnetometer_axes_are_named_and_spare_the_tilt(chip):
    run = simulate(waving(), 20, rate=50)
    run.mag = run.mag @ CHIP_AXES[chip] + [20e-6, 0, -10e-6]
    estimates, estimator = run.filtered()
    assert "magnetometer's axes" in estimator.suspicions[0] and estimator.mag_disturbed
    assert (abs(run.error(estimates)[:, 2]) < 3 * np.sqrt(estimates.covariance[:, 2, 2]))[run.during(3)].all()
    assert estimates.covariance[run.during(8), 2, 2].min() > 3
    assert (
        estimates.converged[run.during(15)].all() and run.tilt_degrees(estimates)[run.during(15)].max() < 1.5
    )


def test_mended_magnetometer_axes_are_believed_again():
    run = simulate(waving(), 50, rate=25)
    run.mag[run.during(0, 8)] *= [1, -1, -1]
    estimates, estimator = run.filtered()
    assert estimates.covariance[199, 2, 2] > 3 and not estimator.suspicions
    assert run.total_degrees(estimates)[-1] < 3


def without_gravity(run):
    run.acc -= quat_rotate(quat_conjugate(run.truth), [0, 0, 9.81])


def scaled(signal, factor):
    return lambda run: setattr(run, signal, getattr(run, signal) * factor)


@pytest.mark.parametrize("swing", [0.25, 0.7] if COMPILED else [0.25])
@pytest.mark.parametrize(
    ("spoil", "named"),
    [
        (scaled("gyr", 57.3), "deg/s"),
        (scaled("gyr", -1), "contradicts"),
        (scaled("gyr", 0), "exactly zero"),
        (scaled("acc", 1 / 9.81), "in g"),
        (scaled("acc", 1000 / 9.81), "far above"),
        (scaled("acc", 0), "gravity removed"),
        (without_gravity, "gravity removed"),
    ],
)
def test_wiring_faults_are_named_and_nothing_stays_confident(spoil, named, swing):
    run = simulate(waving(swing=swing, reach=0.05), 6)
    spoil(run)
    estimates, estimator = run.filtered()
    assert named in estimator.suspicions[0]
    assert not estimates.converged[run.during(3)].any()
    assert np.diag(estimator.covariance).min() > 1


@pytest.mark.parametrize("every", [10, 20])
def test_the_covariance_covers_what_happens_between_sparse_samples(every):
    run = simulate(shaking(), 30)[::every]
    estimates, estimator = run.filtered()
    tilt, covariance = run.tilt_degrees(estimates), estimates.covariance
    assert rms(tilt) > 3 and estimator.counts["undersampled"] > len(run.t) / 2
    assert (tilt < 3 * np.degrees(np.sqrt(covariance[:, 0, 0] + covariance[:, 1, 1]))).all()
    assert tilt[estimates.converged].max(initial=0) < 7


def test_a_gyro_in_degrees_is_not_put_down_to_a_low_sample_rate():
    run = simulate(waving(), 6, rate=20)
    run.gyr *= 57.3
    assert "deg/s" in run.filtered()[1].suspicions[0]


def test_a_gyro_that_turns_while_all_else_stands_still_is_named():
    run = simulate(resting(), 5)
    run.gyr += [0, 0, 0.5]
    assert "contradicts" in run.filtered()[1].suspicions[0]


def test_a_gyro_rounded_to_zero_at_rest_is_no_fault():
    run = simulate(resting(), 4)
    run.gyr[:] = 0.0
    estimates, estimator = run.filtered()
    assert not estimator.suspicions and estimates.rest[-1]


def test_a_suspicion_ends_with_its_cause():
    run = simulate(waving(), 12)
    run.acc[:400] /= 9.81
    estimates, estimator = run.filtered()
    assert not estimator.suspicions
    assert estimates.converged[850:].all()  # as after a start in motion, since all that was learnt is dropped
    assert run.tilt_degrees(estimates)[600:].max() < 4


@pytest.mark.parametrize("seed", range(100 if COMPILED else 6))
def test_no_input_yields_a_bad_quaternion_or_covariance(seed):
    rng = np.random.default_rng(seed)
    run = simulate(waving(seed) if seed % 3 else resting(), 8, rate=50)
    odd = [
        np.nan,
        np.inf,
        -np.inf,
        0.0,
        1e-320,
        1e-160,
        1e-9,
        1.0,
        -9.81,
        60.0,
        1900.0,
        1e90,
        1e160,
        -1.7e308,
    ]
    for _ in range(rng.integers(1, 25)):
        start = rng.integers(400) * (rng.random() > 0.1)
        values = getattr(run, rng.choice(["t", "gyr", "acc", "mag"]))[start : start + rng.choice([1, 5, 90])]
        with np.errstate(all="ignore"):
            values[:] = rng.choice(odd, values.shape[rng.integers(2) :]) + values * rng.choice([0, 1, -1, 30])
    for estimates in (run.filtered()[0], smooth_orientation(*run.readings)):
        known = ~np.isnan(estimates.quat).all(axis=1)
        assert np.linalg.norm(estimates.quat[known], axis=1) == pytest.approx(1.0, abs=1e-9)
        assert np.isfinite(estimates.gyr_bias[known]).all()
        assert (np.linalg.eigvalsh(estimates.covariance[known]) > 0).all()
        assert not estimates.converged[~known].any()


@pytest.mark.parametrize(
    ("part", "named"), [(slice(6), "is frozen"), (1, "gyr_y is stuck"), (slice(3, 6), "is frozen")]
)
def test_a_reading_that_freezes_is_named_and_never_passes_for_converged(part, named):
    run = simulate(waving(), 26)  # a new start in motion and without a field takes ten seconds to converge
    readings, estimator = np.hstack([run.gyr, run.acc]), OrientationFilter()
    first = np.flatnonzero((run.t > 10) & (np.abs(run.gyr[:, 1]) > 0.2))[0]
    last = np.searchsorted(run.t, run.t[first] + 2)
    readings[first:last, part] = readings[first, part]
    during = estimator.update_batch(run.t[:last], readings[:last, :3], readings[:last, 3:])
    assert during.converged[first] and not during.converged[run.t[:last] > run.t[first] + 0.2].any()
    assert named in estimator.suspicions[0]
    after = estimator.update_batch(run.t[last:], readings[last:, :3], readings[last:, 3:])
    assert after.converged[-1] and not estimator.suspicions
