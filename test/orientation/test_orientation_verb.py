import re

import numpy as np
import pytest
from support.imu_runs import CHIP_AXES, resting, shaking, simulate, waving

from imu_kinematics.geometry import angle_between, quat_from_euler
from imu_kinematics.orientation import smooth_orientation


def write(path, t, **signals):
    names = [f"{name}_{axis}" for name, values in signals.items() for axis in "wxyz"[-values.shape[1] :]]
    table = np.column_stack([t, *signals.values()])
    np.savetxt(path, table, delimiter=",", header=",".join(["t", *names]), comments="")
    return path


@pytest.fixture
def orient(cli, tmp_path):
    def call(t, *options, **signals):
        outcome = cli(
            "orientation", write(tmp_path / "in.csv", t, **signals), *options, "-o", tmp_path / "o.csv"
        )
        assert outcome.status == 0, outcome.err
        rows = np.genfromtxt(tmp_path / "o.csv", delimiter=",", names=True)
        return rows, np.column_stack([rows[f"quat_{axis}"] for axis in "wxyz"]), outcome.err

    return call


def test_writes_what_the_filter_estimates(orient):
    run = simulate(waving(still_until=2.0), 5)
    rows, quat, notes = orient(run.t, gyr=run.gyr, acc=run.acc, mag=run.mag)
    estimates, _ = run.filtered()
    assert rows["t"] == pytest.approx(run.t)
    assert angle_between(quat, estimates.quat).max() < 1e-5
    euler = np.column_stack([rows["yaw"], rows["pitch"], rows["roll"]])
    assert angle_between(quat_from_euler(euler, order="ZYX"), quat).max() < 1e-5
    assert rows["heading_sigma"] ** 2 == pytest.approx(estimates.covariance[:, 2, 2], rel=1e-4)
    assert (rows["converged"] == estimates.converged).all()
    assert notes == ""


def test_smooth_and_no_mag(orient):
    run = simulate(waving(), 5)
    _, quat, _ = orient(run.t, "--smooth", "--no-mag", gyr=run.gyr, acc=run.acc, mag=run.mag)
    assert angle_between(quat, smooth_orientation(run.t, run.gyr, run.acc).quat).max() < 1e-5


def test_a_calibration_is_applied(orient, cli, tmp_path):
    still = simulate(resting(), 6)
    still.gyr += [0.05, 0.0, -0.06]
    recording = write(tmp_path / "still.csv", still.t, gyr=still.gyr, acc=still.acc)
    assert cli("calibrate", "gyro", recording, "-o", tmp_path / "imu.yaml").status == 0
    rows, _, _ = orient(still.t, "-c", tmp_path / "imu.yaml", gyr=still.gyr, acc=still.acc)
    assert abs(rows["yaw"]).max() < 0.002 and abs(rows["gyr_bias_z"]).max() < 0.002


@pytest.mark.parametrize("chip", CHIP_AXES)
def test_wrong_magnetometer_axes_are_named_and_both_remedies_work(orient, cli, tmp_path, chip):
    run = simulate(waving(swing=1.5, still_until=2.0), 20, rate=40)
    signals = {"gyr": run.gyr, "acc": run.acc, "mag": run.mag @ CHIP_AXES[chip].T}
    rows, _, notes = orient(run.t, **signals)
    assert notes.count("magnetometer's axes are not the gyro's") == 1 and rows["heading_sigma"][-1] > 1.5
    option = re.search(r"--column [^\s;]+", notes)[0]
    assert option in cli("info", tmp_path / "in.csv").out
    calibrated = cli("calibrate", "mag", tmp_path / "in.csv", "-o", tmp_path / "imu.yaml")
    assert "axes" in calibrated.out and ("left-handed" in calibrated.err) == (chip == "LSM9DS1")
    for remedy in (option.split(), ["-c", tmp_path / "imu.yaml"]):
        _, quat, notes = orient(run.t, *remedy, **signals)
        assert np.degrees(angle_between(quat, run.truth)).max() < 3 and "axes" not in notes
    assert "its axes" not in cli("info", tmp_path / "in.csv", *option.split()).out


def test_tells_of_a_missing_field_a_gap_and_a_passing_fault(orient):
    run = simulate(waving(), 16)
    run.t[1400:] += 1.0
    run.gyr[300:700] = 0.0
    _, _, notes = orient(run.t, gyr=run.gyr, acc=run.acc)
    assert "no magnetometer" in notes and "1 gaps" in notes and "exactly zero" in notes


@pytest.mark.parametrize(("motion", "every"), [(shaking(), 10), (shaking(), 20), (waving(), 50)])
def test_a_low_sample_rate_is_named_and_nothing_else_is_blamed(orient, motion, every):
    run = simulate(motion, 30)[::every]
    first, *others = orient(run.t, gyr=run.gyr, acc=run.acc, mag=run.mag)[2].splitlines()
    assert "sample rate is too low" in first and all(
        "gaps" in note or "too low a rate" in note for note in others
    )


@pytest.mark.parametrize(("motion", "rate"), [(resting(), 5), (waving(), 20), (shaking(), 50)])
def test_a_rate_that_suffices_for_the_movement_is_not_blamed(orient, motion, rate):
    run = simulate(motion, 20, rate=rate)
    assert "sample rate" not in orient(run.t, gyr=run.gyr, acc=run.acc, mag=run.mag)[2]


def test_a_devices_own_orientation_is_passed_through(orient, cli, tmp_path):
    run = simulate(waving(), 1)
    run.truth[7] = 0.0
    rows, quat, notes = orient(run.t, quat=run.truth)
    assert np.isnan(quat[7]).all() and np.isnan(rows["tilt_sigma"]).all()
    assert angle_between(quat[8:], run.truth[8:]).max() < 1e-5
    assert "passed through" in notes
    refused = cli("orientation", tmp_path / "in.csv", "--smooth", "-o", tmp_path / "other.csv")
    assert refused.status == 1 and "gyr and acc" in refused.err


def test_a_recording_without_an_imu_is_refused(cli, tmp_path):
    run = simulate(waving(), 1)
    outcome = cli("orientation", write(tmp_path / "in.csv", run.t, mag=run.mag), "-o", tmp_path / "o.csv")
    assert outcome.status == 1 and "gyr" in outcome.err
    assert not (tmp_path / "o.csv").exists()
