"""What the orientation filter estimates from good data."""

import copy

import numpy as np
import pytest
from support.imu_runs import (
    circling,
    flying,
    nees,
    resting,
    rms,
    simulate,
    turning,
    walking,
    waving,
    with_typical_errors,
)

from imu_kinematics import InputError
from imu_kinematics._kernel import COMPILED
from imu_kinematics.geometry import angle_between, euler_from_quat, quat_from_rotvec, quat_rotate
from imu_kinematics.orientation import OrientationFilter
from imu_kinematics.simulation._imu import EARTH_FIELD, PERFECT_IMU, ImuErrors

FLAGS = ("rest", "mag_disturbed", "saturated", "converged")
STARTS = [(0, 0, 0), (np.pi, 0, 0), (0, np.pi, 0), (0, np.pi / 2, 0), (0, 0, np.pi), (1.0, -2.0, 0.5)]


@pytest.mark.parametrize("rotvec", STARTS)
def test_first_sample_gives_the_attitude_whatever_it_is(rotvec):
    run = simulate(resting(quat_from_rotvec(rotvec)), 2, errors=PERFECT_IMU)
    estimates, _ = run.filtered()
    assert run.total_degrees(estimates).max() < 1e-3
    assert not estimates.converged[0]
    assert estimates.converged[run.during(0.6)].all()  # three corrections: stillness has to show itself first


def test_the_world_is_east_north_up():
    estimator = OrientationFilter()
    estimator.update_field(0.0, (20e-6, 0.0, -44e-6))  # x points north
    quat = estimator.update(0.0, (0, 0, 0), (0, 0, 9.81))
    assert euler_from_quat(quat, order="ZYX", degrees=True) == pytest.approx([90, 0, 0])


@pytest.mark.parametrize("rate", [20, 100, 1000] if COMPILED else [20, 100])
def test_follows_motion_from_a_moving_start(rate):
    run = simulate(waving(start=quat_from_rotvec([3.0, 0.5, 0.0])), 20, rate=rate)
    estimates, estimator = run.filtered()
    assert estimates.converged[run.during(3.5)].all()  # until then a bias of 5°/s could hide a tilt
    assert rms(run.tilt_degrees(estimates)[run.during(8)]) < 0.5
    assert rms(run.total_degrees(estimates)[run.during(8)]) < 1.2
    assert not (estimates.rest.any() or estimates.saturated.any() or estimates.mag_disturbed.any())
    assert not any(estimator.counts.values())


def test_acceleration_is_not_taken_for_gravity():
    run = simulate(waving(swing=0.2, reach=0.6), 25)
    estimates, estimator = run.filtered()
    assert np.linalg.norm(run.acc, axis=1).std() > 1.5
    assert rms(run.tilt_degrees(estimates)[run.during(12)]) < 1.5
    assert estimator.counts["realignments"] == 0


def test_without_a_field_yaw_starts_at_zero_and_its_variance_grows():
    run = simulate(waving(start=quat_from_rotvec([0.6, -0.4, 2.0])), 20).without_field()
    estimates, _ = run.filtered()
    assert euler_from_quat(estimates.quat[0], order="ZYX")[0] == pytest.approx(0, abs=1e-9)
    # Only at first: as the motion shows the bias, it also shows what that has done to the heading.
    assert (np.diff(estimates.covariance[[0, 100, 200, 400], 2, 2]) > 0).all()
    assert rms(run.tilt_degrees(estimates)[run.during(8)]) < 0.6


@pytest.mark.parametrize("seed", range(3 if COMPILED else 1))
def test_a_bias_that_the_motion_does_not_show_is_not_invented(seed):
    run = simulate(circling(), 60, seed=seed, rate=50, errors=ImuErrors(gyr_bias=1e-4, acc_bias=0.05))
    estimates, _ = run.without_field().filtered()
    assert np.degrees(abs(estimates.gyr_bias[run.during(20), 2])).max() < 0.25
    assert np.degrees(np.ptp(run.error(estimates)[run.during(5), 2])) < 12


def test_a_small_bias_about_the_vertical_is_learnt_from_the_field():
    run = simulate(circling(), 45, rate=50, errors=ImuErrors(gyr_bias=0.0, acc_bias=0.05))
    run.gyr[:, 2] += np.radians(0.4)
    estimates, _ = run.filtered()
    assert np.degrees(estimates.gyr_bias[run.during(35), 2]) == pytest.approx(0.4, abs=0.15)


@pytest.mark.parametrize("phase", [0.0, 0.8, 1.6, 2.4])
def test_a_start_in_flight_is_not_confidently_wrong(phase):
    run = simulate(
        flying(phase), 40, rate=50, errors=ImuErrors(acc_noise=1.0, gyr_noise=0.03)
    ).without_field()
    estimates, _ = run.filtered()
    tilt, covariance = run.tilt_degrees(estimates), estimates.covariance
    assert np.mean(tilt < 3 * np.degrees(np.sqrt(covariance[:, 0, 0] + covariance[:, 1, 1]))) > 0.99
    assert tilt.max() > 10 and tilt[estimates.converged].max() < 7 and estimates.converged[-1]


def test_a_field_that_starts_late_is_used_at_once():
    run = simulate(waving(start=quat_from_rotvec([0, 0, 2.5])), 8)
    run.mag[run.during(0, 5)] = np.nan
    error = run.total_degrees(run.filtered()[0])
    assert error[499] > 45
    assert error[500:].max() < 6


@pytest.mark.parametrize("with_field", [True, False])
def test_large_bias_is_found_at_rest(with_field):
    run = simulate(resting(), 6, errors=ImuErrors(gyr_bias=0.0))
    run.gyr += np.radians([5, -5, 5])
    estimates, _ = (run if with_field else run.without_field()).filtered()
    assert np.degrees(estimates.gyr_bias[-1]) == pytest.approx([5, -5, 5], abs=0.05)
    assert estimates.rest[run.during(2.5)].all()
    assert run.total_degrees(estimates)[-1] < 1.5


def test_large_bias_is_found_in_motion():
    run = simulate(waving(), 30, errors=ImuErrors(gyr_bias=0.0))
    run.gyr += np.radians([5, -5, 5])
    estimates, estimator = run.filtered()
    assert np.degrees(estimates.gyr_bias[-1]) == pytest.approx([5, -5, 5], abs=0.2)
    assert run.total_degrees(estimates)[run.during(25)].max() < 2.5
    assert not estimator.suspicions


@pytest.mark.parametrize("rate", [(0, 0, 0.03), (0, 0, 0.1), (0, 0, 0.4), (0.02, 0, 0), (0, 0.1, 0)])
def test_a_slow_turn_is_not_rest(rate):
    run = simulate(turning(rate), 12)
    run.mag[:3] = np.nan
    estimates, estimator = run.filtered()
    assert not estimates.rest.any()
    assert run.total_degrees(estimates)[run.during(2)].max() < 2
    assert not estimator.suspicions


def test_a_slow_turn_after_rest_is_followed_without_a_field():
    run = simulate(turning((0, 0, 0.03), since=3.0), 15).without_field()
    estimates, _ = run.filtered()
    assert estimates.rest[250] and not estimates.rest[run.during(3.5)].any()
    # Of a turn of 21°. Two seconds of rest leave open that the gyro is trimmed, so its bias is taken as less.
    assert run.total_degrees(estimates).max() < 2.2


def test_a_turn_taken_for_bias_is_given_up_when_it_stops():
    run = simulate(turning((0, 0, 0.08), until=4.0), 9, errors=ImuErrors(gyr_bias=0.0)).without_field()
    estimates, _ = run.filtered()
    assert estimates.gyr_bias[350, 2] == pytest.approx(0.08, abs=0.005)
    assert estimates.gyr_bias[-1, 2] == pytest.approx(0.0, abs=0.002)


def disturbed_between(start, end, by=(25e-6, -10e-6, 20e-6)):
    return lambda t: EARTH_FIELD + np.outer((t >= start) & (t < end), by)


@pytest.mark.parametrize("motion", [resting(), waving()], ids=["rest", "motion"])
def test_a_passing_disturbance_is_flagged_and_drags_neither_heading_nor_tilt(motion):
    run = simulate(motion, 26, field=disturbed_between(12, 18))
    estimates, _ = run.filtered()
    assert estimates.mag_disturbed[run.during(12.2, 18)].all()
    assert not estimates.mag_disturbed[~run.during(12, 25)].any()
    assert run.total_degrees(estimates)[run.during(10)].max() < 3  # the field points 68° off
    assert run.tilt_degrees(estimates)[run.during(10)].max() < 0.6


def test_recovers_from_a_disturbed_start():
    run = simulate(waving(still_until=4.0), 25, field=disturbed_between(0, 5))
    error = run.total_degrees(run.filtered()[0])
    assert error[300] > 50
    assert error[-1] < 4


def test_a_field_that_keeps_jumping_widens_the_heading_sigma():
    def field(t):
        bearing = np.array([0.0, 0.7, 0.3, 0.9, 0.5])[(t // 6).astype(int)]
        return quat_rotate(quat_from_rotvec(np.outer(bearing, [0, 0, 1])), EARTH_FIELD)

    run = simulate(circling(), 30, rate=50, field=field)
    run.gyr += np.radians([5.5, -1.2, 0.7])
    estimates, _ = run.filtered()
    assert (abs(run.error(estimates)[:, 2]) < 3 * np.sqrt(estimates.covariance[:, 2, 2])).all()
    steady, _ = simulate(circling(), 30, rate=50).filtered()
    assert steady.covariance[-1, 2, 2] < np.radians(4) ** 2 < 0.1 * estimates.covariance[-1, 2, 2]


def test_a_lasting_new_field_is_accepted_even_at_rest():
    run = simulate(resting(), 32, rate=20, field=disturbed_between(0, 3))
    estimates, _ = run.filtered()
    assert run.total_degrees(estimates)[-1] < 3
    assert not estimates.mag_disturbed[-1]


@pytest.mark.parametrize("iron", [(3e-6, -2e-6, 2e-6), (40e-6, -25e-6, 30e-6)], ids=["small", "uncalibrated"])
def test_hard_iron_and_delay_are_learnt(iron):
    run = simulate(waving(swing=1.0), 36)
    run.mag = np.vstack([run.mag[[0, 0, 0]], run.mag[:-3]]) + iron
    assert rms(run.total_degrees(run.filtered()[0])[run.during(30)]) < 1.5


@pytest.mark.parametrize("seed", range(4 if COMPILED else 1))
def test_an_uncalibrated_field_is_not_held_to_because_of_a_long_rest(seed):
    rng = np.random.default_rng(seed)
    run, soft = simulate(waving(seed, swing=1.0, still_until=30.0), 70, rate=25), rng.normal(0, 0.03, (3, 3))
    run.mag = run.mag @ (np.eye(3) + soft + soft.T) + rng.normal(0, 25e-6, 3)
    estimates, _ = run.filtered()
    error = abs(run.error(estimates)[:, 2])
    assert (error < 3 * np.sqrt(estimates.covariance[:, 2, 2]))[run.during(35)].all()
    assert np.degrees(error[run.during(60)]).max() < 15


@pytest.mark.parametrize("unit", [1e9, 1e-3])
def test_the_fields_unit_does_not_matter(unit):
    run = simulate(waving(), 8, field=disturbed_between(4, 5))
    in_tesla, _ = run.filtered()
    run.mag *= unit
    scaled, _ = run.filtered()
    assert angle_between(in_tesla.quat, scaled.quat).max() < 1e-9
    assert scaled.covariance == pytest.approx(in_tesla.covariance, abs=1e-9)


def test_a_vertical_field_gives_no_heading():
    run = simulate(resting(), 4, field=lambda t: np.array([0, 0, -50e-6]))
    estimates, _ = run.filtered()
    assert estimates.covariance[-1, 2, 2] > 1
    assert run.tilt_degrees(estimates)[-1] < 0.5


def test_covariance_is_consistent_with_the_errors_it_assumes():
    motions = (waving, walking, lambda seed: resting())
    runs = [with_typical_errors(motions[seed % 3](seed), 15, seed) for seed in range(90 if COMPILED else 12)]
    scores = np.array([nees(run, run.filtered()[0]) for run in runs])
    # Below the ideal 3, as the covariance also allows for a bare gyro and for a misleading field.
    lowest, highest = (1.7, 3.8) if COMPILED else (1.3, 5.0)  # fewer runs scatter more
    assert lowest < scores[:, 200:].mean() < highest
    assert scores[:, :200].mean() < highest
    assert np.mean(scores > 14.2) < 0.02  # 3σ for three degrees of freedom


def test_latency_carries_the_estimate_forward():
    run = simulate(waving(), 15)
    late = run[:-2]
    late.truth = run.truth[2:]
    errors = [rms(late.tilt_degrees(late.filtered(latency=lag)[0])[800:]) for lag in (0.0, 0.02)]
    assert errors[0] > 1.0 and errors[1] < 0.5  # eight seconds after a start in motion, still settling


def test_single_samples_and_any_blocks_give_the_same_numbers():
    run = simulate(waving(still_until=2.0), 9, field=disturbed_between(5, 6))
    run.t += 1.7e9
    run.t[700:] -= 4.0
    run.t[450:] += 1.0
    run.t[302] = run.t[301]
    run.t[310] -= 0.1
    run.mag[1::3] = run.gyr[5::7] = run.acc[5::7] = np.nan
    run.gyr[400, 0] = 35.0
    whole, whole_filter = run.filtered()

    in_blocks = OrientationFilter()
    blocks = [
        in_blocks.update_batch(*run[rows].readings) for rows in np.split(np.arange(900), [0, 1, 6, 699, 700])
    ]
    for name in ("quat", "covariance", "gyr_bias", *FLAGS):
        np.testing.assert_array_equal(
            np.concatenate([getattr(b, name) for b in blocks]), getattr(whole, name)
        )

    single = OrientationFilter()
    for row, (t, gyr, acc, mag) in enumerate(zip(*run.readings)):
        if not np.isnan(mag[0]):
            single.update_field(t, mag)
        quat = None if np.isnan(gyr[0]) else single.update(t, gyr, acc)
        if quat is None:
            assert np.isnan(whole.quat[row]).all()
            continue
        assert quat == tuple(whole.quat[row])
        for name in ("quat", "covariance", "gyr_bias", *FLAGS):
            np.testing.assert_array_equal(getattr(single, name), getattr(whole, name)[row])
    assert single.counts == in_blocks.counts == whole_filter.counts
    assert all(
        single.counts[name] == 1 for name in ("rewinds", "gaps", "late", "repeated_stamp", "saturated")
    )


@pytest.mark.parametrize("kind", [list, np.array, np.float32, np.int16])
def test_any_kind_of_numbers_gives_the_same_attitude(kind):
    def attitude(kind):
        estimator = OrientationFilter()
        estimator.update_field(0, kind([200, 100, -440]))
        return estimator.update(0, kind([0, 1, 0]), kind([1, 2, 9]))

    assert attitude(kind) == attitude(lambda values: tuple(map(float, values)))


def test_a_copy_goes_on_by_itself():
    run = simulate(waving(), 3)
    _, original = run[:150].filtered()
    twin = copy.deepcopy(original)
    twin.update_batch(*run[150:].readings)
    np.testing.assert_array_equal(twin.covariance, run.filtered()[1].covariance)
    np.testing.assert_array_equal(original.covariance, run[:150].filtered()[1].covariance)


def test_reset_forgets_everything():
    run = simulate(waving(), 3)
    first, estimator = run.filtered()
    estimator.update_field(3.0, (1.0, 0.0, 0.0))
    estimator.reset()
    assert not estimator.converged and estimator.covariance[0, 0] > 1
    np.testing.assert_array_equal(estimator.update_batch(*run.readings).quat, first.quat)


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda: OrientationFilter(constant_dt=0.0), "constant_dt"),
        (lambda: OrientationFilter(latency=float("nan")), "latency"),
        (lambda: OrientationFilter(acc_range=2.0), "acc_range"),
        (lambda: OrientationFilter(gyr_range="2000"), "gyr_range"),
        (lambda: OrientationFilter().update(0.0, (0, 0), (0, 0, 9.81)), "three numbers"),
        (lambda: OrientationFilter().update(None, (0, 0, 0), (0, 0, 9.81)), "t must be a number"),
        (lambda: OrientationFilter().update(0.0, np.zeros((3, 1)), (0, 0, 9.81)), "three numbers"),
        (lambda: OrientationFilter().update(0.0, (0, 0, 0), (0, 0, 10**400)), "three numbers"),
        (lambda: OrientationFilter().update_field(0.0, np.ones((3, 1))), "three numbers"),
        (lambda: OrientationFilter().update_field(0.0, None), "three numbers"),
        (lambda: OrientationFilter().update_batch([0.0], [[0, 0, 0]], [[0, 0, 9.81]] * 2), "acc"),
    ],
)
def test_bad_arguments_are_named(call, named):
    with pytest.raises(InputError, match=named):
        call()
