import re

import numpy as np
import pytest
from whisker_support import RUN, write

from imu_kinematics.geometry._quaternions import quat_from_rotvec, quat_rotate
from imu_kinematics.recordings import load_calibration
from imu_kinematics.simulation._whisker import Whisker, sweep_against_pin
from imu_kinematics.whisker import WhiskerCalibration, WhiskerTracker

PIN = np.array([0.4, -0.2, 0.1])
XS = np.arange(0.012, 0.041, 0.002)


@pytest.fixture(scope="module")
def sweeps():
    return sweep_against_pin(Whisker(), XS, np.random.default_rng(0))


@pytest.fixture
def calibrate(cli, tmp_path):
    def run(t, field, base, *options, header=RUN, pin=PIN):
        recording = write(tmp_path / "sweeps.csv", header, t, field, base)
        return cli("whisker", "calibrate", recording, "--pin", *pin, *options, "-o", tmp_path / "w.yaml")

    return run


def test_a_turned_drifting_recording_with_slips_and_slow_poses(
    calibrate, tmp_path, sweeps, brush, calibration
):
    quat, mount = quat_from_rotvec([0.3, -0.5, 1.0]), np.array([0.03, 0.0, -0.01])
    carrier = np.c_[PIN + quat_rotate(quat, sweeps.base_position - mount), np.tile(quat, (len(sweeps.t), 1))]
    carrier[np.arange(len(carrier)) % 2 == 1] = np.nan
    field = sweeps.field + np.outer(sweeps.t / sweeps.t[-1], [1e-4, -1e-4, 2e-4])
    header = f"{RUN},base_quat_w,base_quat_x,base_quat_y,base_quat_z"
    done = calibrate(sweeps.t, field, carrier, "--mount-position", *mount, header=header)
    assert done.status == 0 and "sweep more" not in done.err
    assert f"{len(XS)} touches" in done.err and f"{len(XS)} slips" in done.err
    swept = load_calibration(tmp_path / "w.yaml", WhiskerCalibration)
    assert swept.plane_z == pytest.approx(0, abs=1e-9)
    assert swept.rest_noise == pytest.approx([Whisker().noise] * 3, rel=0.2)
    truth = Whisker().against_cylinder(swept.positions[:, :2], 0.0, np.random.default_rng(1))
    assert truth.in_contact.all()  # nothing of a slip or its ringing is left
    assert abs(swept.deflections - (truth.field - calibration.rest)).max() < 2e-5
    assert brush.misses(brush.track(WhiskerTracker(swept)))[50] < 2e-4


def test_the_report_says_where_to_sweep_more(calibrate, tmp_path):
    sweeps = sweep_against_pin(Whisker(), XS[abs(XS - 0.026) > 0.005], np.random.default_rng(0))
    header, page = "t,mag_y,base_x,base_y,base_z", tmp_path / "w.html"
    done = calibrate(
        sweeps.t, sweeps.field[:, 1], PIN + sweeps.base_position, "--report", page, header=header
    )
    assert done.status == 0 and load_calibration(tmp_path / "w.yaml", WhiskerCalibration).axes == "y"
    for text in (done.err, page.read_text()):
        assert re.search(r"[Ss]weep more.* near \(2[4-8], ", text)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda t, field, base: (t, field, 1000 * base), "--unit base=mm"),
        (lambda t, field, base: (t, field, 0 * base + PIN), "does not move"),
        (
            lambda t, field, base: (t, Whisker().at_rest(len(t), np.random.default_rng(0)), base),
            "never touched",
        ),
        (lambda t, field, base: (t[:80], field[:80], base[:80]), "start and end free"),
        (lambda t, field, base: (t[:250], field[:250], base[:250]), "collinear"),
        (lambda t, field, base: (t % 5, field, base), "time goes back"),
    ],
)
def test_a_recording_that_cannot_serve_is_refused_with_the_cause(calibrate, tmp_path, sweeps, spoil, message):
    done = calibrate(*spoil(sweeps.t, sweeps.field, PIN + sweeps.base_position))
    assert done.status == 1 and message in done.err.splitlines()[-1]
    assert not (tmp_path / "w.yaml").exists()


def test_a_recording_without_a_pin_is_told_of_the_option(cli, tmp_path, brush):
    recording = write(tmp_path / "run.csv", RUN, brush.t, brush.field, brush.base)
    for options in ((), ("--unit", "base=mm")):
        done = cli("whisker", "calibrate", recording, *options, "-o", tmp_path / "w.yaml")
        assert done.status == 1 and "--pin" in done.err
