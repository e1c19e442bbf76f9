from dataclasses import astuple

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from imu_kinematics.geometry import angle_between, quat_from_euler, quat_from_rotvec, quat_multiply
from imu_kinematics.motion._trajectory import DeadReckoner
from imu_kinematics.recordings import save_calibration
from imu_kinematics.sensors import GyroCalibration, ImuCalibration
from imu_kinematics.simulation._imu import PERFECT_IMU, ImuErrors, simulate_imu

PATH = 1.2 * np.array([0.8, 0.48, 0.36])


def moved(duration=2.0, *, rate=100, rest=2.0, turn=2.0, start=(0, 0, 0), errors=PERFECT_IMU, seed=0):
    """A minimum-jerk move between rests: t, the readings, and the true positions and quaternions."""

    def motion(t):
        s = np.clip((t - rest) / duration, 0, 1)[:, None]
        share = s**3 * (10 - 15 * s + 6 * s**2)
        turned = quat_from_rotvec(share * turn * np.array([0.36, -0.48, 0.8]))
        return share * PATH, quat_multiply(quat_from_euler(start, order="ZYX"), turned)

    t = np.arange(0, duration + 2 * rest, 1 / rate)
    return t, simulate_imu(motion, t, np.random.default_rng(seed), errors), *motion(t)


def through_verb(cli, folder, t, imu, *options):
    header = ",".join(["t", *(f"{name}_{axis}" for name in imu for axis in "xyz")])
    np.savetxt(
        folder / "in.csv", np.column_stack([t, *imu.values()]), delimiter=",", header=header, comments=""
    )
    outcome = cli("trajectory", folder / "in.csv", *options, "-o", folder / "out.csv")
    assert outcome.status == 0, outcome.err
    rows = np.genfromtxt(folder / "out.csv", delimiter=",", names=True)
    return np.column_stack([rows[f"pos_{axis}"] for axis in "xyz"]), outcome.err


@pytest.mark.parametrize(("duration", "rest"), [(1, 1), (2, 0.5), (3, 1), (4, 2), (8, 2)])
def test_the_verb_ends_a_move_at_21_hz_within_2_cm(cli, tmp_path, duration, rest):
    t, imu, position, _ = moved(duration, rate=21, rest=rest, start=(2.0, 0.3, -2.8))
    found, _ = through_verb(cli, tmp_path, t, imu)
    assert np.linalg.norm(found[-1] - PATH) < 0.02
    assert np.quantile(np.linalg.norm(found - position, axis=1), 0.9) < 0.02


def test_the_verb_applies_a_calibration_and_says_when_one_is_needed(cli, tmp_path):
    t, imu, _, _ = moved(rate=21)
    imu["gyr"] += 0.2
    assert "no rest was found" in through_verb(cli, tmp_path, t, imu)[1]
    save_calibration(tmp_path / "imu.yaml", ImuCalibration(gyro=GyroCalibration(np.full(3, 0.2))))
    imu["mag"] = -imu["mag"]
    found, notes = through_verb(cli, tmp_path, t, imu, "-c", tmp_path / "imu.yaml", "--no-mag")
    assert_allclose(found[-1], PATH, atol=0.01)
    assert "no rest" not in notes


@pytest.mark.parametrize("duration", [2, 3, 4])
def test_steady_acceleration_and_cruising_are_not_rests(duration):
    t, imu, position, quat = moved(duration, turn=0.0, start=(0.0, -0.7, 0.4))
    result = DeadReckoner().update_batch(t, imu["gyr"], imu["acc"])
    assert not result.rest[np.abs(t - 2 - duration / 2) < 0.4 * duration].any()
    assert result.rest[-1]
    assert_allclose(result.position, position, atol=0.01)
    assert angle_between(result.quat, quat).max() < 0.01


def test_sigma_covers_the_error_grows_in_motion_and_shrinks_at_a_rest():
    ratios = []
    for seed in range(8):
        t, imu, position, _ = moved(3, errors=ImuErrors(gyr_bias=0.01, acc_bias=0.05), seed=seed)
        result = DeadReckoner().update_batch(t, imu["gyr"], imu["acc"])
        ratios.append(
            np.linalg.norm(result.position - position, axis=1)[[490, -1]] / result.position_sigma[[490, -1]]
        )
        assert result.position_sigma[490] > max(5 * result.position_sigma[190], result.position_sigma[-1])
        assert np.linalg.norm(result.velocity[-1]) < 0.01
    assert 0.2 < np.sqrt(np.mean(np.square(ratios))) < 1.3


def test_an_uncalibrated_accelerometer_still_rests():
    t, imu, _, _ = moved(rest=4, errors=ImuErrors())
    result = DeadReckoner().update_batch(t[:400], imu["gyr"][:400], 1.07 * imu["acc"][:400])
    assert result.rest[60:].all()
    assert np.linalg.norm(result.position[-1]) < 0.02


def test_blocks_epoch_stamps_and_later_rows_change_nothing():
    t, imu, _, _ = moved(errors=ImuErrors())
    imu["gyr"][::7] = imu["acc"][::7] = np.nan
    whole, reckoner = DeadReckoner().update_batch(t, **imu), DeadReckoner()
    blocks = np.split(np.arange(len(t)), [0, 1, 2, 3, 8, 150, 151, 333])
    parts = [astuple(reckoner.update_batch(t[rows], *(x[rows] for x in imu.values()))) for rows in blocks]
    for expected, found in zip(astuple(whole), zip(*parts)):
        assert_array_equal(np.concatenate(found), expected)
    assert np.isnan(whole.position[::7]).all()
    assert not any(reckoner.counts.values())
    assert_allclose(DeadReckoner().update_batch(t + 1.7e9, **imu).position, whole.position, atol=2e-3)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_bad_samples_are_dropped_and_counted():
    t, imu, _, _ = moved()
    imu["gyr"][[0, 250]], imu["acc"][260], imu["acc"][270, 1], imu["mag"][3] = 1e300, 0.0, np.inf, np.inf
    t[280], t[290], t[310] = t[279], t[280], np.nan
    reckoner = DeadReckoner()
    result = reckoner.update_batch(t, **imu)
    assert np.flatnonzero(np.isnan(result.quat[:, 0])).tolist() == [0, 250, 260, 270, 280, 290, 310]
    assert (reckoner.counts["unusable"], reckoner.counts["out_of_order"]) == (5, 2)
    assert_allclose(result.position[-1], PATH, atol=0.01)


def test_a_gap_is_not_integrated_and_a_rewind_starts_afresh():
    t, imu, _, _ = moved()
    kept, reckoner = (t < 2.7) | (t > 3.3), DeadReckoner()
    result = reckoner.update_batch(t[kept], imu["gyr"][kept], imu["acc"][kept])
    assert 0.3 < np.linalg.norm(result.position[-1] - PATH) < 3 * result.position_sigma[-1]
    assert_array_equal(
        reckoner.update_batch(t, **imu).position, DeadReckoner().update_batch(t, **imu).position
    )
    assert (reckoner.counts["gaps"], reckoner.counts["rewinds"]) == (1, 1)


def test_a_long_stillness_overrules_a_wrong_velocity():
    t, imu, _, _ = moved(rest=4)
    imu["gyr"][500:510] += 3.0
    reckoner = DeadReckoner()
    result = reckoner.update_batch(t, **imu)
    assert reckoner.counts["restarts"] == 1
    assert result.rest[-1]
    assert np.linalg.norm(result.velocity[-1]) < 0.01
    assert np.linalg.norm(result.position[-1] - PATH) < 3 * result.position_sigma[-1]
