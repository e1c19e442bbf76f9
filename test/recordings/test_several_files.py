"""One sensor in several files, at different rates and stamps."""

from itertools import pairwise

import numpy as np
import pytest

from imu_kinematics import InputError
from imu_kinematics.recordings import open_recording
from imu_kinematics.recordings._pairing import pair, paired_blocks
from imu_kinematics.sensors import Samples

GYR, ACC, MAG = slice(0, None, 2), slice(1, None, 4), slice(3, None, 8)


@pytest.fixture
def part(motion, as_text, file):
    def write(name, header, signal, rows, scale=1.0, ticks=1):
        return file(as_text(header, motion.t[rows] * ticks, motion.sensors[""][signal][rows] * scale), name)

    return write


def bare(unit):
    return "Time (s)," + ",".join(f"{axis} ({unit})" if unit else axis for axis in "XYZ")


@pytest.fixture
def phone(part, file):
    def write(folder):
        file("", f"{folder}/Annotation.csv"), file("Time (s),Light (lx)\n0,1\n", f"{folder}/Light.csv")
        file("Stand by, then turn it.\nThen again, and again, slowly.\n", f"{folder}/notes.txt")
        part(f"{folder}/Linear Acceleration.csv", bare("m/s^2"), "acc", ACC, 0.01)
        part(f"{folder}/GyroscopeUncalibrated.csv", bare("rad/s"), "gyr", GYR, 1.1)
        return [
            part(f"{folder}/Accelerometer.csv", bare("m/s^2"), "acc", ACC),
            part(f"{folder}/Gyroscope.csv", bare("rad/s"), "gyr", GYR),
            part(f"{folder}/Magnetometer.csv", bare("µT"), "mag", MAG, 1e6),
        ]

    return write


def test_files_or_their_folder_form_one_sensor_at_the_gyroscopes_rate(phone, motion, tmp_path, small_blocks):
    for paths in (phone("run"), sorted(tmp_path.glob("run/*.csv")), tmp_path / "run"):
        recording = open_recording(paths)
        assert recording.sensors == {"": ("gyr", "acc", "mag")}
        assert len(recording.read()) == 200 + 100 + 50
        samples, truth = recording.read(paired=True), motion[GYR]
        np.testing.assert_array_equal(samples.stamps_ns, truth.stamps_ns)
        got, wanted = samples.sensors[""], truth.sensors[""]
        np.testing.assert_array_equal(got["gyr"], wanted["gyr"])
        assert np.isfinite(got["acc"]).all() and np.abs(got["acc"] - wanted["acc"])[1:-1].max() < 0.03
        assert (
            np.isfinite(got["mag"][:, 0]).sum() == 50
            and np.nanmax(np.abs(got["mag"] - wanted["mag"])[:-2]) < 5e-7
        )
    assert (
        "Annotation.csv, GyroscopeUncalibrated.csv, Light.csv, Linear Acceleration.csv, notes"
        in recording.notes[1]
    )


def test_a_verb_estimates_from_a_folder_that_holds_its_own_result(phone, cli, tmp_path, motion):
    phone("run")
    for _ in range(2):
        assert cli("orientation", tmp_path / "run", "-o", tmp_path / "run/out.csv").status == 0
    quat = open_recording(tmp_path / "run/out.csv").read().sensors[""]["quat"]
    assert len(quat) == 200 and np.isfinite(quat).all()
    assert (
        "would replace an input" in cli("convert", tmp_path / "run", "-o", tmp_path / "run/Gyroscope.csv").err
    )


def test_two_devices_stay_apart_by_folder_or_by_name(phone, part, tmp_path):
    phone("upper_arm"), phone("forearm")
    assert list(open_recording(tmp_path).sensors) == ["upper_arm", "forearm"]
    paths = [
        part(f"{name}_{word}_{rate}Hz.csv", bare(unit), signal, GYR)
        for name in ("left", "user1")
        for word, rate, unit, signal in (
            ("Gyroscope", 50.0, "rad/s", "gyr"),
            ("Accelerometer", 25, "m/s2", "acc"),
        )
    ]
    recording = open_recording(paths, rename={"left": "torso"})
    assert recording.sensors == {"user1": ("gyr", "acc"), "torso": ("gyr", "acc")}


def test_units_name_the_signal_and_another_files_readings_the_gyroscopes_unit(part):
    acc = part("b.csv", bare("g"), "acc", ACC, 1 / 9.81)
    for gyr in (
        part("a.csv", bare("°/s"), "gyr", GYR, 180 / np.pi),
        part("gyro.csv", bare(""), "gyr", GYR, 180 / np.pi),
    ):
        recording = open_recording([gyr, acc])
        assert (recording.sensors, recording._origins()[""]["gyr"] in ("deg/s", "°/s")) == (
            {"": ("gyr", "acc")},
            True,
        )
        assert recording.pick_sensor("b") == ""


def test_a_whisker_beside_an_imu_is_not_its_field(part):
    paths = [
        part("imu.csv", "t,gyr_x,gyr_y,gyr_z", "gyr", GYR),
        part("whisker.csv", "t,mag_x,mag_y,mag_z", "mag", MAG),
    ]
    assert open_recording(paths).sensors == {"imu": ("gyr",), "whisker": ("mag",)}


def test_vendors_parts(part, motion):
    quat = part("quaternion.csv", "Time (s),W,X,Y,Z", "quat", slice(None), [1, -1, -1, -1])
    np.testing.assert_array_equal(open_recording(quat).read().sensors[""]["quat"], motion.sensors[""]["quat"])
    without_gravity = part("Accelerometer.csv", "time,seconds_elapsed,z,y,x", "quat", GYR)
    with pytest.raises(InputError, match="no column that is known"):
        open_recording(without_gravity)


def test_options_can_address_one_file(part, motion, cli, tmp_path):
    paths = [
        part("one.csv", "n,a,b,c", "gyr", GYR),
        part("two.csv", "clock,a,b,c", "acc", ACC, 100, ticks=1e4),
    ]
    options = (
        "--column one:gyr=a,b,c --column two.csv:acc=a,b,c --column t=clock --rate one:50 --unit two:t=1e-4"
    )
    assert (
        cli("convert", *paths, *options.split(), "--unit", "acc=cm/s2", "-o", tmp_path / "out.csv").status
        == 0
    )
    samples = open_recording(tmp_path / "out.csv").read(paired=True)
    np.testing.assert_array_equal(samples.stamps_ns, motion.stamps_ns[GYR])
    np.testing.assert_allclose(
        samples.sensors[""]["acc"][1:-1], motion.sensors[""]["acc"][GYR][1:-1], atol=0.03
    )
    with pytest.raises(InputError, match=r"'three' in an option is none of the files: one\.csv"):
        open_recording(paths, units={"three:gyr": "deg/s"})


@pytest.mark.parametrize("seed", range(5))
def test_pairing_does_not_depend_on_blocks_and_bridges_no_gap(seed):
    random = np.random.default_rng(seed)
    stamps = np.cumsum(random.choice([1, 5, 10, 400], 600, p=[0.3, 0.4, 0.29, 0.01])) * 10**6
    owner = np.where((np.arange(600) // 100 == 3), 0, random.integers(0, 3, 600))
    line = np.outer(stamps / 1e9, [1, 2, 3])
    signals = {s: np.where((owner == n)[:, None], line, np.nan) for n, s in enumerate(("gyr", "acc", "mag"))}
    rows, apart = Samples(stamps, {"": signals}), {"": ("acc", "mag")}
    whole = pair(rows, apart)
    cuts = [0, *sorted(random.choice(np.arange(1, 600), 20, replace=False)), 600]
    parts = Samples.concatenate(list(paired_blocks((rows[a:b] for a, b in pairwise(cuts)), apart)))
    np.testing.assert_array_equal(parts.stamps_ns, stamps[owner == 0])
    np.testing.assert_array_equal(parts.sensors[""]["acc"], whole.sensors[""]["acc"])
    miss = np.abs(whole.sensors[""]["acc"][:, 0] - whole.t)
    assert np.nanmax(miss) < 0.0501 and np.nanmedian(miss) < 1e-12 and np.isnan(miss).sum() > 50
