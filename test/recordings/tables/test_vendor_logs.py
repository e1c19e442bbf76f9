import numpy as np
import pytest

from imu_kinematics import InputError
from imu_kinematics.geometry._quaternions import quat_conjugate, quat_rotate
from imu_kinematics.recordings import open_recording
from imu_kinematics.sensors._samples import Samples

LPMS = (
    "SensorId,TimeStamp (s),FrameNumber,AccX (g),AccY (g),AccZ (g),GyroX (deg/s),GyroY (deg/s),GyroZ (deg/s),"
    "MagX (uT),MagY (uT),MagZ (uT),QuatW,QuatX,QuatY,QuatZ"
)


def as_lpms(signals):
    return (
        signals["acc"] / -9.81,
        np.degrees(signals["gyr"]),
        signals["mag"] * 1e6,
        quat_conjugate(signals["quat"]),
    )


@pytest.fixture
def lpms_log(motion, as_text, file):
    def write(ids, t):
        text = as_text(LPMS, ids, t, np.arange(len(t)), *as_lpms(motion.sensors[""]))
        return file(text.replace(",", ", ").replace("\n", "\r\n"))

    return write


def test_lpms_control_signs_and_units(lpms_log, motion, assert_same):
    recording = open_recording(lpms_log(np.ones(400), motion.t))
    assert_same(recording.read(), motion, rtol=1e-12)
    assert (recording.notes, recording.pick_sensor("1")) == ([], "")


def test_lpms_control_sensors_keep_their_rows_and_get_one_clock(lpms_log, motion, small_blocks):
    ids = np.where((np.arange(400) % 2 == 1) & (motion.t > 1), 2, 1)
    recording = open_recording(
        lpms_log(ids, motion.t + 50 * (ids == 2)), rename={"1": "upper_arm", "2": "forearm"}
    )
    samples = recording.read()
    np.testing.assert_allclose(samples.t, motion.t, atol=0.0101)
    assert "own clock" in recording.notes[0]
    for name, own in (("upper_arm", ids == 1), ("forearm", ids == 2)):
        np.testing.assert_allclose(samples.sensors[name]["acc"][own], motion.sensors[""]["acc"][own])
        assert np.isnan(samples.sensors[name]["acc"][~own]).all()


def test_a_log_sorted_by_sensor_is_put_in_time_order(lpms_log, motion, small_blocks):
    samples = open_recording(lpms_log(np.repeat([1, 2], 200), np.tile(motion.t[:200], 2))).read()
    np.testing.assert_array_equal(samples.stamps_ns, motion.stamps_ns[:200])
    np.testing.assert_allclose(samples.sensors["2"]["gyr"], motion.sensors[""]["gyr"][200:])


def test_lpms_arm_uses_one_clock_and_drops_held_rows(motion, as_text, file, small_blocks):
    sizes = {"TIMESTAMP": 1, "ACCELEROMETER": 3, "GYROSCOPE": 3, "MAGNETOMETER": 3, "QUATERNION": 4}
    header = ",".join(
        f"IMU_{name}({s})_{i}" for s in (1, 0) for name, size in sizes.items() for i in range(size)
    )
    slower = motion[np.arange(400) // 2 * 2]
    columns = slower.t + 11, *as_lpms(slower.sensors[""]), motion.t, *as_lpms(motion.sensors[""])
    samples = open_recording(file(as_text(header, *columns))).read()
    np.testing.assert_array_equal(samples.stamps_ns, motion.stamps_ns)
    for signal, truth in motion.sensors[""].items():
        np.testing.assert_allclose(samples.sensors["upper_arm"][signal], truth)
        np.testing.assert_allclose(samples.sensors["forearm"][signal][::2], truth[::2])
        assert np.isnan(samples.sensors["forearm"][signal][1::2]).all()


def test_a_still_quaternion_may_repeat_briefly_but_a_moving_or_frozen_one_may_not(read):
    x = [0.1, 0.2, 0.2, 0.3, 0.30001] + [0.30001] * 12
    header = "IMU_TIMESTAMP(0)_0," + ",".join(f"IMU_QUATERNION(1)_{i}" for i in range(4))
    samples = read(header + "".join(f"\n{n / 50},1,{value},0,0" for n, value in enumerate(x)) + "\n")
    assert np.flatnonzero(np.isnan(samples.sensors["forearm"]["quat"][:, 0])).tolist() == [2, 15, 16]


def xsens_text(start_us):
    header = "sep=,\nPacketCounter,SampleTimeFine,Acc_X,Acc_Y,Acc_Z,Gyr_X,Gyr_Y,Gyr_Z,Mag_X,Mag_Y,Mag_Z,\n"
    return header + "".join(
        f"{n}, {(start_us + 8333 * n) % 2**32}, 0, 0, {9.8 * (n > 0)}, {90 * (n > 0)}, 0, 0, 0.5, 0, -0.8, \n"
        for n in range(100)
    )


def test_xsens_dot_zero_row_units_and_wrapping_counter(read, small_blocks):
    samples = read(xsens_text(2**32 - 400_000))
    assert set(np.diff(samples.stamps_ns)) == {8_333_000}
    np.testing.assert_allclose(samples.sensors[""]["gyr"][:2], [[np.nan] * 3, [np.pi / 2, 0, 0]])
    assert samples.sensors[""]["mag"][0].tolist() == [0.5, 0, -0.8]


def test_files_form_one_recording(file, small_blocks):
    paths = [file(xsens_text(0), "3RUA_0A8B.csv"), file(xsens_text(2 * 8333), "Forearm.csv")]
    assert list(open_recording(paths).sensors) == ["3RUA_0A8B", "forearm"]
    recording = open_recording(paths, rename={"3rua": "upper_arm"})
    samples = recording.read()
    assert (len(samples), recording.progress) == (102, 1.0)
    assert np.flatnonzero(np.isnan(samples.sensors["forearm"]["mag"][:, 0])).tolist() == [0, 1]
    with pytest.raises(InputError, match="several sensors: upper_arm, forearm; choose one with --sensor"):
        recording.pick_sensor(None, ["gyr"])
    with pytest.raises(InputError, match="has no quat"):
        recording.pick_sensor("Forearm", ["gyr", "quat"])
    with pytest.raises(InputError, match=r"no sensor 'torso'.*--rename"):
        recording.pick_sensor("torso")
    with pytest.raises(InputError, match=r"two sensors in .* are called 'forearm'"):
        open_recording(paths, rename={"3RUA": "forearm"})


def test_files_of_one_sensor_join_by_name_and_different_clocks_are_noted(file):
    paths = [file("t,mag_x\n0,1\n", "field.csv"), file("t,base_x,base_y,base_z\n60,1,2,3\n", "base.csv")]
    recording = open_recording(paths, rename={"field": "whisker", "base": "whisker"})
    assert (recording.sensors, len(recording.read())) == ({"whisker": ("mag", "base")}, 2)
    assert "60 s apart" in recording.notes[0]


@pytest.mark.parametrize("seed", range(10))
def test_merging_keeps_each_files_rows_in_order(seed, file, as_text, small_blocks):
    random = np.random.default_rng(seed)
    stamps = {name: np.cumsum(random.choice([1, 1, 1, 2, 0, -1], 300)) * 10**7 for name in "abc"}
    values = np.arange(300.0)
    paths = [file(as_text("t,mag_x", ns / 1e9, values), f"{name}.csv") for name, ns in stamps.items()]
    samples = Samples.concatenate(list(open_recording(paths).blocks()))
    assert len(samples) < 750
    for name, wanted in stamps.items():
        own = samples[~np.isnan(samples.sensors[name]["mag"][:, 0])]
        np.testing.assert_array_equal(own.stamps_ns, wanted)
        np.testing.assert_array_equal(own.sensors[name]["mag"][:, 0], values)


def test_real_files_open_without_options_and_follow_our_conventions(real_data):
    paths = [path for path in (real_data / "files").glob("*/*") if path.suffix in (".csv", ".bag")]
    assert paths
    for path in paths:
        recording = open_recording(path)
        for signals in recording.read().sensors.values():
            if "acc" in signals:
                assert 9 < np.nanmedian(np.linalg.norm(signals["acc"], axis=1)) < 13, path
            if "acc" in signals and "quat" in signals:
                up = np.nanmean(quat_rotate(signals["quat"], signals["acc"]), axis=0)
                assert up[2] > 0.95 * np.linalg.norm(up), path
        assert not [note for note in recording.notes if note.endswith("?")], path
