import numpy as np
import pytest
from support.imu_runs import rms, simulate, waving

from imu_kinematics.geometry import angle_between, euler_from_quat, quat_from_rotvec
from imu_kinematics.orientation import smooth_orientation
from imu_kinematics.simulation._imu import EARTH_FIELD


def test_hindsight_mends_a_moving_and_disturbed_start():
    run = simulate(waving(), 20, field=lambda t: EARTH_FIELD + np.outer(t < 3, [25e-6, 0, 20e-6]))
    smoothed = smooth_orientation(*run.readings)
    assert run.total_degrees(run.filtered()[0])[:300].min() > 20
    assert run.total_degrees(smoothed).max() < 3
    assert rms(run.tilt_degrees(smoothed)) < 0.35
    assert smoothed.converged.all()
    assert smoothed.mag_disturbed[20:290].all()


def test_without_a_field_yaw_starts_at_zero():
    run = simulate(waving(start=quat_from_rotvec([0.2, 0, 2.0])), 12).without_field()
    smoothed = smooth_orientation(*run.readings)
    assert euler_from_quat(smoothed.quat[0], order="ZYX", degrees=True)[0] == pytest.approx(0, abs=1.5)
    assert rms(run.tilt_degrees(smoothed)) < 0.5
    assert smoothed.covariance[-1, 2, 2] > smoothed.covariance[0, 2, 2]


def test_gaps_rewinds_and_rows_without_a_sample():
    run = simulate(waving(), 12)[np.r_[:600, 700:1200, 300:1100]]
    run.mag[1::2] = np.nan
    run.gyr[[0, 50, -1]] = run.acc[[0, 50, -1]] = np.nan
    smoothed = smooth_orientation(*run.readings)
    assert np.flatnonzero(np.isnan(smoothed.quat[:, 0])).tolist() == [0, 50, 1899]
    assert np.nanmax(run.total_degrees(smoothed)) < 4


def test_settings_reach_the_smoother():
    run = simulate(waving(), 8)
    plain = smooth_orientation(*run.readings)
    run.t[:] = 0.0
    ahead = smooth_orientation(*run.readings, constant_dt=0.01, latency=0.02)
    assert np.degrees(angle_between(ahead.quat[:-2], plain.quat[2:])).max() < 0.4
    assert np.degrees(angle_between(ahead.quat, plain.quat)).max() > 2


@pytest.mark.parametrize("rows", [0, 1, 2])
def test_very_short_recordings(rows):
    smoothed = smooth_orientation(*simulate(waving(), 1)[:rows].readings)
    assert np.linalg.norm(smoothed.quat, axis=1) == pytest.approx(np.ones(rows))
