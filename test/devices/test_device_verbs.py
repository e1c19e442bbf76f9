"""devices, record and emulate."""

import signal
import subprocess
import sys

import numpy as np
import pytest
from lpms_bench import CALM, VIOLENT, until
from serial.tools import list_ports
from serial.tools.list_ports_common import ListPortInfo

from imu_kinematics.recordings import open_recording


def command(*words):
    return [sys.executable, "-m", "imu_kinematics", *map(str, words)]


def readings(recording, sensor, name):
    values = recording.sensors[sensor][name]
    return values[np.isfinite(values[:, 0])]


def test_devices_lists_without_sending_and_asks_only_the_named(cli, stand_in, monkeypatch):
    named, unnamed = stand_in("LPMS-CU3", name="named"), stand_in(name="unnamed")
    listed = [ListPortInfo(str(path)) for path in (named.path, unnamed.path, "/dev/ttyS0")]
    for port, serial in zip(listed, ("0189", "lpmscu2000573")):
        port.vid, port.pid, port.serial_number = 0x10C4, 0xEA61, serial
    monkeypatch.setattr(list_ports, "comports", lambda: listed)
    shown = cli("devices").out
    assert "0189" in shown and "likely an LPMS" in shown and "ttyS0" not in shown
    assert not named.firmware.commands
    assert cli("devices", "0189").out == "0189: LPMS-CU3 (firmware stand-in) at 921600 baud\n"
    until(lambda: named.firmware.is_streaming)
    assert named.firmware.settings == named.firmware.flash and not unnamed.firmware.commands
    listed.clear()
    assert "plug one in" in cli("devices").out


@pytest.mark.parametrize(("name", "number"), [("out.csv", signal.SIGINT), ("bag", signal.SIGTERM)])
def test_record_keeps_all_when_it_is_interrupted(stand_in, tmp_path, name, number):
    upper_arm, forearm = stand_in("LPMS-B2", name="a", batch=0.04), stand_in("LPMS-BE1", VIOLENT, name="b")
    words = command("record", f"upper_arm={upper_arm.path}", f"forearm={forearm.path}", "-o", tmp_path / name)
    with subprocess.Popen(words, stderr=subprocess.PIPE, stdout=subprocess.DEVNULL, text=True) as process:
        assert "921600 baud, 100 Hz" in process.stderr.readline()
        process.send_signal(number)
        told = process.stderr.read()
    assert process.returncode == 0, told
    recording = open_recording(tmp_path / name).read()
    assert set(recording.sensors["forearm"]) == {"gyr", "acc"} and (np.diff(recording.stamps_ns) >= 0).all()
    for sensor, motion in (("upper_arm", CALM), ("forearm", VIOLENT)):
        rates = readings(recording, sensor, "gyr")
        assert f"{sensor}: {len(rates)} samples" in told and np.allclose(rates, motion.gyr, rtol=1e-6)


@pytest.mark.parametrize(
    ("words", "saying"),
    [
        (["a={missing}", "-o", "{out}"], "does not exist: plug the device in"),
        (["a={missing}", "b={missing}", "-o", "{out}"], "given for two sensors"),
        (["a={missing}", "a=0189", "-o", "{out}"], "given twice"),
        (["a={missing}", "0189", "-o", "{out}"], "NAME=PORT"),
        (["1st={missing}", "-o", "{out}"], "no sensor's name"),
        (["a={missing}", "-o", __file__[:-3] + ".mcap"], "cannot write a .mcap"),
        (["a={missing}", "-o", "{folder}"], "exists already"),
        (["a={missing}", "--rate", "nan", "-o", "{out}"], "rate"),
    ],
)
def test_record_refuses_in_one_line_and_leaves_nothing(cli, tmp_path, words, saying):
    places = {"missing": tmp_path / "port", "out": tmp_path / "out.csv", "folder": tmp_path}
    outcome = cli("record", *(word.format(**places) for word in words))
    assert outcome.status and saying in outcome.err and outcome.err.count("\n") == 1
    assert not list(tmp_path.iterdir())


def test_what_emulate_plays_record_gets_back(cli, tmp_path):
    rows = [f"{row / 50},{np.sin(row / 5)},{np.cos(row / 5)},0,0,9.81,0" for row in range(500)]
    (tmp_path / "in.csv").write_text("\n".join(["t,gyr_x,gyr_y,gyr_z,acc_x,acc_y,acc_z", *rows]))
    words = command("emulate", tmp_path / "in.csv", "--model", "LPMS-IG1-RS232")
    with subprocess.Popen(words, stdout=subprocess.PIPE, text=True) as process:
        port = process.stdout.readline().strip()
        outcome = cli("record", port, "--duration", 0.6, "--rate", 250, "-o", tmp_path / "out.csv")
        process.send_signal(signal.SIGINT)
    assert (outcome.status, process.returncode) == (0, 0), outcome.err
    recording = open_recording(tmp_path / "out.csv").read()
    x, y, _ = readings(recording, "imu", "gyr").T
    assert np.median(np.diff(np.unwrap(np.arctan2(x, y))) / np.diff(recording.t)) == pytest.approx(
        10, rel=0.05
    )
    assert np.allclose(readings(recording, "imu", "acc"), [0, 9.81, 0], atol=1e-5)
