import subprocess
import sys

import numpy as np
import pytest

from imu_kinematics.recordings._source import REWIND_NS
from imu_kinematics.sensors._stamps import MAX_LATENESS

HEADER = "t,gyr_x,gyr_y,gyr_z,acc_x,acc_y,acc_z,quat_w,quat_x,quat_y,quat_z"


@pytest.fixture
def info(cli, file, as_text):
    def run(t, signals):
        outcome = cli("info", file(as_text(HEADER, t, signals["gyr"], signals["acc"], signals["quat"])))
        assert outcome.status == 0
        return " ".join(outcome.out.split())

    return run


def test_a_clean_recording(info, motion):
    text = info(motion.t, motion.sensors[""])
    assert "400 rows over 3.990 s" in text
    assert "acc 400 100 Hz 9.81 m/s² m/s2" in text
    assert text.endswith("no gaps or glitches")


def test_faults_are_counted_and_placed_across_blocks(info, motion, small_blocks):
    t, signals = motion.t, motion[np.arange(400)].sensors[""]
    t[100:] += 0.4
    t[200:] -= t[200] - t[199]
    t[200], t[250] = t[199], t[250] - 0.011
    t[350:] -= 2
    signals["gyr"][10, 0], signals["gyr"][20, 1] = np.nan, 1e300
    signals["acc"][30], signals["acc"][40:45, 0] = 0, 19.6
    signals["quat"][50], signals["quat"][60] = [0, 1, 0, 0], [2, 0, 0, 0]
    text = info(t, signals)
    for finding in (
        "gyr, acc, quat: 1 gap, 0.410 s in all; the longest is 0.410 s at t = 0.990",
        "1 repeated stamp, the first at t = 2.390",
        "1 late stamp, back by up to 0.001 s",
        "1 rewind, back by up to 1.990 s at t = 3.880",
        "gyr: 2 readings not finite, the first at t = 0.100",
        "acc: 1 reading all zero, the first at t = 0.300",
        "acc: 5 readings stop at 19.6 m/s²",
        "quat: 1 reading not of unit length, the worst at t = 0.600",
        "quat: 2 jumps",
    ):
        assert finding in text


def test_a_rewind_is_what_the_estimators_take_for_one():
    assert MAX_LATENESS == REWIND_NS / 1e9


def test_stamps_in_bursts_are_no_gaps_and_a_dead_gyroscope_is_seen(info, motion):
    rows = np.arange(400)
    text = info(rows // 4 * 0.04 + rows % 4 * 1e-4, {**motion.sensors[""], "gyr": np.zeros((400, 3))})
    assert "acc 400 100.7 Hz" in text
    assert text.endswith("! gyr: always zero")


def test_info_on_a_table_imports_nothing_heavy(file):
    script = (
        "import sys; from imu_kinematics.cli._main import run; assert run(['info', sys.argv[1]]) == 0;"
        "sys.exit(sorted({'numba', 'scipy', 'matplotlib', 'filterpy', 'rosbags'} & set(sys.modules)) or None)"
    )
    done = subprocess.run(
        [sys.executable, "-c", script, file("t,mag_x\n0,1\n")], capture_output=True, text=True
    )
    assert (done.returncode, done.stderr) == (0, "")
