"""--report on every verb that estimates."""

import numpy as np
import pytest

from imu_kinematics.geometry import quat_from_rotvec
from imu_kinematics.nodes._executables import ros_is_available
from imu_kinematics.recordings.tables._table_writer import write_samples
from imu_kinematics.sensors._samples import merge_streams
from imu_kinematics.simulation._arm import SimulatedArm
from imu_kinematics.simulation._imu import simulate_imu
from imu_kinematics.simulation._whisker import Whisker


@pytest.fixture
def page(cli, tmp_path):
    def run(*words, output):
        outcome = cli(*words, "-o", tmp_path / output, "--report", tmp_path / "page.html")
        assert outcome.status == 0, outcome.err
        text = (tmp_path / "page.html").read_text("utf-8")
        assert "data:image/" in text
        return text

    return run


def test_one_imu(page, tmp_path):
    def tumbling(t):
        turning = np.maximum(t - 4, 0)[:, None] ** 3 / (1 + (t[:, None] - 4) ** 2)
        return np.zeros((len(t), 3)), quat_from_rotvec(2.5 * np.sin(turning * [0.5, 0.37, 0.23]))

    t = np.arange(3000) / 50
    table = write_samples(
        tmp_path / "imu.csv", merge_streams({"": (t, simulate_imu(tumbling, t, np.random.default_rng(0)))})
    )
    assert "heading" in page("orientation", table, output="out.csv")
    assert "position" in page("trajectory", table, output="out.csv").lower()
    assert "bias" in page("calibrate", "gyro", table, output="imu.yaml").lower()
    assert "iron" in page("calibrate", "mag", table, output="imu.yaml")


def test_arm(page, tmp_path):
    table = write_samples(
        tmp_path / "arm.csv", SimulatedArm().record(rates=25, synchronised=True, signals=("quat",))
    )
    assert "axis" in page("arm", "calibrate", table, "--side", "right", output="arm.yaml")
    assert 'type="range"' in page("arm", "track", table, "-c", tmp_path / "arm.yaml", output="out.csv")
    if ros_is_available():
        assert 'type="range"' in page("replay", table, "-c", tmp_path / "arm.yaml", output="bag")


def test_whisker(page, tmp_path):
    rng, whisker = np.random.default_rng(0), Whisker()
    header = "contact_x,contact_y,contact_z,mag_x,mag_y,mag_z"
    np.savetxt(
        tmp_path / "grid.csv",
        np.hstack(whisker.calibration_table(rng)),
        delimiter=",",
        header=header,
        comments="",
    )
    assert "held-out" in page("whisker", "calibrate", tmp_path / "grid.csv", output="whisker.yaml").lower()
    t = np.arange(100) / 50
    base = np.outer(t, [0.0, -0.006, 0.0])
    field = whisker.against_cylinder(np.array([0.022, 0.0025]) - base[:, :2], 0.0, rng).field
    table = write_samples(tmp_path / "sweep.csv", merge_streams({"": (t, {"mag": field, "base": base})}))
    assert (
        "contour"
        in page("whisker", "track", table, "-m", tmp_path / "whisker.yaml", output="out.csv").lower()
    )
