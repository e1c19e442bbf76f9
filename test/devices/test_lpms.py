"""The driver against stand-in sensors on pseudo-terminals."""

import errno
import itertools
import math
import os
import random
import struct
import threading
from types import SimpleNamespace

import numpy as np
import pytest
import serial
from lpms_bench import CALM, VIOLENT, until
from serial.tools import list_ports

from imu_kinematics.devices import _port
from imu_kinematics.devices._port import Port, PortError
from imu_kinematics.devices.lpms import _dialogue
from imu_kinematics.devices.lpms._firmware import MODELS
from imu_kinematics.devices.lpms._frames import FrameParser, write_frame
from imu_kinematics.devices.lpms._stand_in import Playback
from imu_kinematics.geometry import quat_from_rotvec


def test_every_model_is_found_set_up_and_read(stand_in, driver):
    sensors = {model: stand_in(model, VIOLENT, name=model) for model in MODELS}
    drivers = {model: driver(sensor.path, with_quat=True) for model, sensor in sensors.items()}
    for model, sensor in sensors.items():
        reading, firmware = drivers[model].more(), sensor.firmware
        assert [*reading.gyr, *reading.acc] == pytest.approx([*VIOLENT.gyr, *VIOLENT.acc], rel=1e-6)
        assert reading.mag == (None if "BE" in model else pytest.approx(VIOLENT.mag, rel=1e-6))
        assert reading.quat == pytest.approx(VIOLENT.quat, abs=1e-6)
        assert drivers[model].sensor.setup.identity.baudrate == MODELS[model]
        assert not drivers[model].sensor.setup.warnings and not firmware.settings["auto"]
        assert set(firmware.commands[: firmware.commands.index(21)]) == {6} and not firmware.harm


@pytest.mark.parametrize(
    ("model", "flash", "rate"),
    [
        ("LPMS-B2", {"16_bit": 1, "mask": 0x2F7200, "rate": 25, "gyr_range": 245}, 400),
        ("LPMS-IG1-RS232", {"float32": 0, "radians": 1, "mask": 0x1000}, 500),
    ],
)
def test_what_a_former_user_left_in_flash_does_not_matter(stand_in, driver, model, flash, rate):
    ours = driver(stand_in(model, VIOLENT, flash=flash, counter=2**32 - 100, batch=0.04).path, rate=400)
    assert ours.more(200).gyr == pytest.approx(VIOLENT.gyr, rel=1e-6)
    assert ours.sensor.setup.rate == rate and np.median(ours.steps()) == pytest.approx(1 / rate, rel=0.03)


def test_an_unusual_baud_rate_is_found(stand_in, driver):
    ours = driver(stand_in(baudrate=256000).path)
    assert ours.more() and ours.sensor.setup.identity.baudrate == 256000


def test_a_slow_line_and_a_fixed_range_are_lived_with_and_named(stand_in, driver):
    ours = driver(stand_in("LPMS-ME1", refused=["acc_range"]).path, rate=400, baudrate=115200)
    assert ours.more().mag
    assert ours.sensor.setup.warnings == {
        "rate": "the rate is 200 Hz, not 400: 115200 baud carries no more",
        "acc_range": "the range stays at 4 g: set orientation_node's acc_range to 39.24",
    }


@pytest.mark.parametrize(
    ("model", "options", "saying"),
    [
        ("LPMS-CU2", {"flash": {"16_bit": 1}, "refused": ["16_bit"]}, "does not switch to float32"),
        ("LPMS-CU3", {"flash": {"mask": 2}, "refused": ["mask"]}, "does not send gyr"),
    ],
)
def test_a_sensor_that_cannot_be_set_up_gives_no_reading(stand_in, driver, model, options, saying):
    ours = driver(stand_in(model, **options).path)
    ours.problem(saying)
    assert not ours.readings


def rewriting(change):
    def line(wire):
        ((command, payload),) = FrameParser().feed(wire)
        return write_frame(*change(command, payload))

    return line


def twice_the_counter(payload):
    return (2 * int.from_bytes(payload[:4], "little")).to_bytes(4, "little") + payload[4:]


@pytest.mark.parametrize(
    ("change", "saying"),
    [
        (lambda c, p: (1, b"") if c == 21 else (c, p), "does not say which generation"),
        (lambda c, p: (c, p + bytes(4) * (c == 9)), "does not send the fields that it confirmed"),
        (lambda c, p: (c, twice_the_counter(p) if c == 9 else p), "does not advance as 100 Hz implies"),
    ],
)
def test_a_sensor_that_we_misunderstand_gives_no_reading(stand_in, driver, change, saying):
    sensor = stand_in()
    sensor.line = rewriting(change)
    ours = driver(sensor.path)
    ours.problem(saying)
    assert not ours.readings and not sensor.firmware.harm


def test_noise_torn_and_lost_frames_are_counted_exactly(stand_in, driver):
    sensor, rng, frames = stand_in(), random.Random(0), itertools.count()
    ours = driver(sensor.path, rate=400)
    ours.more()
    faults = [
        lambda wire: b"",
        lambda wire: wire[:30],
        lambda wire: rng.randbytes(50) + wire,
        lambda wire: 2 * wire,
    ]
    sensor.line = lambda wire: faults[n // 5 % 4](wire) if (n := next(frames)) < 200 and n % 5 == 0 else wire
    ours.more(300)
    ours.close()
    assert ours.sensor.counts == {"frames lost": 20, "bytes skipped": 800, "bad frames": 10, "restarts": 0}
    assert all(reading.acc == pytest.approx(CALM.acc, rel=1e-6) for reading in ours.readings)


def test_it_outlasts_absence_restart_silence_and_replugging(stand_in, driver):
    sensor = stand_in("LPMS-CU3", lambda t: VIOLENT._replace(mag=(1e-6 * (t % 10), 1e-6, 0)), counter=10**6)
    sensor.unplug()
    ours = driver(sensor.path)
    ours.problem("does not exist: plug the device in")
    sensor.plug_in()
    ours.more()
    sensor.restart()
    until(lambda: ours.sensor.counts["restarts"])
    ours.more()
    sensor.line = lambda wire: b""
    ours.problem("is silent")
    sensor.line = lambda wire: wire
    ours.more()
    sensor.unplug()
    until(lambda: ours.connection.losses >= 2)
    sensor.plug_in()
    ours.more()
    ours.close()
    assert all(reading.gyr == pytest.approx(VIOLENT.gyr, rel=1e-6) for reading in ours.readings)
    assert ours.steps().min() > 0
    expected = ours.steps().sum() * 100 + 1
    assert len(ours.readings) + ours.sensor.counts["frames lost"] == pytest.approx(expected, abs=5)
    late = [(reading.stamp_ns / 1e9 - reading.mag[0] * 1e6 + 5) % 10 - 5 for reading in ours.readings]
    assert np.abs(late).max() < 0.1  # the field tells when each was taken


@pytest.mark.parametrize(
    ("chatter", "saying"),
    [
        (b"", "nothing answers"),
        (b"12.5 3.1 -40.2\r\n", "prints text"),
        (bytes(range(128, 256)), "does not speak LPBUS"),
    ],
)
def test_another_kind_of_device_is_named_and_gets_only_the_stop_command(stack, monkeypatch, chatter, saying):
    monkeypatch.setattr(_dialogue, "_GLANCE", 0.01)
    master, slave = os.openpty()
    port = Port(os.ttyname(slave), 9600)
    for close in (port.close, lambda: os.close(master), lambda: os.close(slave)):
        stack.callback(close)
    os.write(master, chatter * 3)
    with pytest.raises(PortError, match=saying):
        _dialogue.Dialogue(port).identify(_dialogue.BAUDRATES)
    assert set(FrameParser().feed(os.read(master, 4096))) == {(6, b"")}


def test_a_busy_port_a_missing_permission_and_a_file_have_remedies(stand_in, driver, monkeypatch):
    sensor = stand_in()
    first = driver(sensor.path)
    first.more()
    with pytest.raises(PortError, match="is busy: close"):
        Port(str(sensor.path), 9600)
    first.more()
    with pytest.raises(PortError, match="is no serial port"):
        Port(__file__, 9600)

    def deny(*_, **__):  # root may open anything
        raise serial.SerialException(errno.EACCES, "Permission denied")

    monkeypatch.setattr(serial, "Serial", deny)
    with pytest.raises(PortError, match=r"no permission .* usermod -aG \w+"):
        Port(str(sensor.path), 9600)


def test_a_usb_serial_string_finds_its_port(stand_in, driver, monkeypatch):
    listed = [SimpleNamespace(device=str(stand_in().path), serial_number="00123E45")]
    monkeypatch.setattr(list_ports, "comports", lambda: listed)
    assert driver("00123e45").more().gyr == pytest.approx(CALM.gyr)
    for name, saying in [("0189", "plugged in: 00123E45"), ("00:04:3E:53:ED:58", "rfcomm bind")]:
        with pytest.raises(PortError, match=saying):
            Port(name, 9600)
    listed *= 2
    with pytest.raises(PortError, match="share the serial string"):
        Port("00123E45", 9600)


def test_closing_ends_the_thread_and_frees_the_port(stand_in, driver):
    sensor = stand_in()
    ours = driver(sensor.path)
    ours.more()
    ours.close()
    until(lambda: str(sensor.path) not in [thread.name for thread in threading.enumerate()])
    assert driver(sensor.path).more() and not ours.connection.problem


def test_brltty_is_named_where_its_rule_takes_our_bridge(tmp_path, monkeypatch):
    monkeypatch.setattr(_port, "_BRLTTY_RULES", [tmp_path / "absent", rules := tmp_path / "rules"])
    for text, is_named in (('ENV{PRODUCT}=="10c4/ea60/*"', True), ('# ENV{PRODUCT}=="10c4/ea60/*"', False)):
        rules.write_text(f"# Braille\n{text}\n")
        for name in ("00123E45", str(tmp_path / "ttyUSB0")):
            with pytest.raises(PortError) as refusal:
                Port(name, 9600)
            assert ("remove brltty" in str(refusal.value)) == is_named


def test_an_older_models_own_calibration_is_applied_by_the_vendors_formulas(stand_in, driver):
    stored = {
        51: (0, 1, 0, -1, 0, 0, 0, 0, 2), 49: (180 / math.pi, 0, 0),
        30: (1, 0.5, 0, 0, 1, 0, 0, 0, 1), 28: (0, 0, 0.25),
        38: (2, 0, 0, 0, 1, 0, 0, 1, 1), 36: (10, 20, 30),
    }  # fmt: skip

    def change(command, payload):
        if command == 9:  # rates, acceleration and field; no quaternion
            return 9, payload[:4] + struct.pack("<13f", 1, 2, 3, 0, 2, -1, 11, 22, 33, 0, 0, 0, 0)
        return command, np.array(stored[command], "<f4").tobytes() if command in stored else payload

    sensor = stand_in("LPMS-B2")
    sensor.line = rewriting(change)
    reading = driver(sensor.path).more()
    assert reading.gyr == pytest.approx((3, -1, 6)) and reading.mag == pytest.approx((2e-6, 2e-6, 5e-6))
    assert reading.acc == pytest.approx(-9.81 * np.array([1, 2, -0.75]))


@pytest.mark.parametrize("answer", [(38, bytes(36)), (38, b"\xff" * 36), (38, bytes(8)), (1, b"")])
def test_a_blank_or_refused_calibration_is_left_out_and_named(stand_in, driver, answer):
    sensor = stand_in("LPMS-B2")
    sensor.line = rewriting(lambda command, payload: answer if command == 38 else (command, payload))
    ours = driver(sensor.path)
    assert ours.more().acc == pytest.approx(CALM.acc, rel=1e-6) and all(ours.more().mag)
    assert list(ours.sensor.warnings) == ["mag"]


def test_a_wrong_strength_of_gravity_is_an_error(stand_in, driver):
    sound, weak = (
        driver(stand_in(motion=CALM._replace(acc=(0, 0, g)), name=str(g)).path) for g in (9.6, 4.9)
    )
    until(lambda: sound.sensor.gravity > 0 and "0.50 g" in weak.sensor.error)
    assert not sound.sensor.error


def test_a_swinging_arm_is_not_taken_for_a_wrong_gravity(stand_in, driver):
    swinging = driver(stand_in(motion=lambda t: CALM._replace(acc=(0, 0, 11.5 + 2 * math.sin(20 * t)))).path)
    swinging.more(200)
    assert not swinging.sensor.error


def test_a_recording_of_quaternions_plays_as_rates_and_gravity_with_its_gaps():
    t = np.delete(np.arange(100) / 50, range(60, 80))
    playback = Playback(t, {"quat": quat_from_rotvec(np.outer(t, [1.0, 0, 0]))})
    motion = playback(0.51)
    assert [*motion.gyr, *motion.acc] == pytest.approx(
        [1, 0, 0, 0, 9.81 * math.sin(0.51), 9.81 * math.cos(0.51)], abs=1e-3
    )
    assert playback(1.4) is None and playback(5.0) is None
