"""Files and options that people confuse: each is refused or named."""

import numpy as np
import pytest

from imu_kinematics.recordings import load_calibration, save_calibration
from imu_kinematics.recordings.tables._table_writer import write_samples
from imu_kinematics.sensors import GyroCalibration, ImuCalibration, MagCalibration
from imu_kinematics.simulation._arm import SimulatedArm


@pytest.fixture(scope="module")
def routine(tmp_path_factory):
    return write_samples(
        tmp_path_factory.mktemp("routine") / "routine.csv", SimulatedArm().record(rates=50.0)
    )


def test_a_calibration_of_another_kind_is_not_overwritten(cli, tmp_path, routine):
    save_calibration(tmp_path / "imu.yaml", ImuCalibration(gyro=GyroCalibration(np.ones(3))))
    outcome = cli("arm", "calibrate", routine, "--side", "right", "-o", tmp_path / "imu.yaml")
    assert outcome.status == 1 and "of kind 'imu'" in outcome.err
    assert load_calibration(tmp_path / "imu.yaml", ImuCalibration).gyro.bias.tolist() == [1, 1, 1]


@pytest.mark.parametrize("side", ["right", "left"])
def test_the_wrong_side_is_refused(cli, tmp_path, routine, side):
    outcome = cli("arm", "calibrate", routine, "--side", side, "-o", tmp_path / "arm.yaml")
    assert (outcome.status, "check --side" in outcome.err) == ((1, True) if side == "left" else (0, False))


@pytest.mark.parametrize("strength", [48e-6, 48.0])
def test_a_field_calibration_in_another_unit_is_named(cli, tmp_path, routine, strength):
    save_calibration(
        tmp_path / "imu.yaml", ImuCalibration(mag=MagCalibration(np.zeros(3), np.eye(3), strength))
    )
    outcome = cli(
        "orientation", routine, "--sensor", "forearm", "-c", tmp_path / "imu.yaml", "-o", tmp_path / "out.csv"
    )
    assert outcome.status == 0 and ("as strong as calibrated" in outcome.err) == (strength > 1)


def test_a_position_that_is_lost_is_said_to_be(cli, tmp_path, routine):
    outcome = cli("trajectory", routine, "--sensor", "forearm", "-o", tmp_path / "out.csv")
    assert outcome.status == 0 and "do not rely on the position" in outcome.err
