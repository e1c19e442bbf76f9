"""One motion as other tools save it: each opens with no option and gives that motion."""

import gzip

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from imu_kinematics import InputError
from imu_kinematics.geometry import angle_between
from imu_kinematics.recordings import open_recording
from imu_kinematics.recordings._notes import Doubt
from imu_kinematics.recordings.tables import _cells

ROWS = np.arange(400)
RAW = "gyr_x,gyr_y,gyr_z,acc_x,acc_y,acc_z"
XSENS = "// Update Rate: 100.0Hz\nPacketCounter,SampleTimeFine,"


def text(header, *columns, sep=","):
    cells = [np.reshape(column, (len(column), -1)).astype(str) for column in columns]
    return "\n".join([header, *(",".join(row) for row in np.hstack(cells))]).replace(",", sep).lstrip() + "\n"


def xyz(pattern, axes="XYZ"):
    return ",".join(pattern.replace("?", axis) for axis in axes)


def raw(s):
    return s["gyr"], s["acc"]


def matrices(s):
    return Rotation.from_quat(s["quat"][:, [1, 2, 3, 0]]).as_matrix()


def ros_rows(s, quat):
    zeros = np.zeros((400, 9))
    stamp = 1700000000 + ROWS // 100, ROWS % 100 * 10**7
    return text(
        "", *stamp, ["imu_link"] * 400, quat[:, [1, 2, 3, 0]], zeros, s["gyr"], zeros, s["acc"], zeros
    )


MINUTES = [f"{(3598 + n // 100) // 60 % 60:02d}:{(58 + n / 100) % 60:05.2f}" for n in ROWS]
SAVED = {
    "ticks of 10 kHz": lambda s: text(
        XSENS + RAW, ROWS, (2**32 - 5000 + 100 * ROWS) % 2**32, *raw(s), sep="\t"
    ),
    "ticks that only the gyroscope shows": lambda s: text("time," + RAW, 100 * ROWS, *raw(s)),
    "ticks by the header's rate": lambda s: text("Sample Rate:,100,Hz\ntime," + RAW, 1000 * ROWS, *raw(s)),
    "a rate in the header": lambda s: text("# sampling frequency = 100\n" + RAW, *raw(s)),
    "seconds and nanoseconds": lambda s: text("sec,nanosec," + RAW, ROWS // 100, ROWS % 100 * 10**7, *raw(s)),
    "minutes past the hour": lambda s: text("time," + RAW, MINUTES, *raw(s)),
    "ros2 topic echo": lambda s: ros_rows(s, s["quat"]),
    "ros2 topic echo, no orientation": lambda s: ros_rows(s, np.tile([1, 0, 0, 0], (400, 1))),
    "ros2 topic echo, saved again": lambda s: ros_rows(s, 0 * s["quat"]).replace(",", ";").replace(".", ","),
    "a quoted preamble": lambda s: text('"// MTi"\nSampleTimeFine,' + RAW, 100 * ROWS, *raw(s)),
    "matrix": lambda s: text(
        XSENS + ",".join(f"Mat[{row}][{column}]" for column in "123" for row in "123"),
        *(ROWS, [""] * 400, matrices(s).transpose(0, 2, 1)),
        sep="\t",
    ),
    "one cell": lambda s: (
        "DataType=Quaternion\nendheader\ntime\tradius\n"
        + "".join(f"{n / 100}\t{','.join(map(str, q))}\n" for n, q in enumerate(s["quat"].tolist()))
    ),
    "Euler angles": lambda s: text(
        f"Time since start in ms ,{RAW},ORIENTATION Z (azimuth °),ORIENTATION X (pitch °),Orientation Y",
        *(10 * ROWS, *raw(s), np.zeros((400, 3))),
    ),
    "paths": lambda s: text(
        f"Time (s),{xyz('Up/Angular Velocity/?')},{xyz('Up/Acceleration/?')},"
        + xyz("Up/Orientation/?", ["Scalar", *"XYZ"]),
        *(ROWS / 100, *raw(s), s["quat"]),
    ),
    "topics": lambda s: text(
        f"__time,{xyz('/imu/data/angular_velocity/?')},{xyz('/imu/data_raw/angular_velocity/?')},"
        + xyz("/imu/data_raw/linear_acceleration/?"),
        *(ROWS / 100, 0 * s["gyr"], *raw(s)),
    ),
    "gzip": lambda s: gzip.compress(text("t," + RAW, ROWS / 100, *raw(s)).encode("utf-16")),
}
SIGNALS = {"ros2 topic echo": "gyr acc quat", "paths": "gyr acc quat", "matrix": "quat", "one cell": "quat"}


@pytest.mark.parametrize("form", SAVED)
def test_gives_the_motion(form, motion, file):
    truth = motion.sensors[""]
    recording = open_recording(file(SAVED[form](truth)))
    samples = recording.read()
    (signals,) = samples.sensors.values()
    assert " ".join(signals) == SIGNALS.get(form, "gyr acc")
    np.testing.assert_array_equal(samples.stamps_ns - samples.stamps_ns[0], motion.stamps_ns)
    for signal, values in signals.items():
        miss = angle_between(values, truth[signal]) if signal == "quat" else values - truth[signal]
        assert np.abs(miss).max() < 1e-7
    assert not [note for note in recording.notes if isinstance(note, Doubt)]


@pytest.mark.parametrize("bits", [8, 16, 32])
@pytest.mark.parametrize("rate", [None, 100])
def test_a_packet_counter_wraps_and_its_gaps_are_gaps(bits, rate, motion, file, small_blocks):
    kept = ROWS[(ROWS % 50 < 45) | (ROWS > 350)]
    counter = (2**bits - 47 + kept) % 2**bits
    content = text(XSENS + RAW, counter, [""] * len(kept), *raw(motion[kept].sensors[""]), sep="\t")
    recording = open_recording(file(content), rate=rate)
    stamps = recording.read().stamps_ns
    np.testing.assert_array_equal(stamps - stamps[0], motion.stamps_ns[kept])
    assert "lost packets" in recording.notes[-1]


@pytest.mark.parametrize(
    ("column", "names"),
    [("Device name", ["aa:01", "aa:02"]), ("sensor", ["#1", "#2"]), ("unit", ["imu", "#2"])],
)
def test_sensors_in_one_file_are_not_merged(column, names, motion, file, small_blocks, monkeypatch):
    monkeypatch.setattr("imu_kinematics.recordings.tables._csv._CHUNK", 5000)
    turned = np.stack([motion.sensors[""]["acc"], motion.sensors[""]["acc"][:, ::-1]], axis=1)
    content = text(
        f"{column},t,acc_x,acc_y,acc_z", names * 400, np.repeat(motion.t, 2), turned.reshape(-1, 3)
    )
    samples = open_recording(file(content)).read()
    for place, name in enumerate(names):
        np.testing.assert_array_equal(samples.sensors[name]["acc"][place::2], turned[:, place])


def test_sensors_that_no_column_tells_apart_are_doubted(motion, file):
    acc = np.stack([motion.sensors[""]["acc"], motion.sensors[""]["acc"][:, ::-1]], axis=1).reshape(-1, 3)
    recording = open_recording(file(text("t,acc_x,acc_y,acc_z", np.repeat(motion.t, 2), acc)))
    recording.read()
    assert ["every 2 rows" in note and "--rate" not in note for note in recording.notes] == [True]


def test_rows_marked_as_comments_are_counted(file):
    recording = open_recording(file("n,t,mag_x\n1,0,5\n#2,0.1,6\n# a remark\n4,0.3,7\n"))
    assert len(recording.read()) == 2
    assert recording.notes == ["rows marked as comments were left out: 1, the first on line 3"]


def test_a_matrix_that_is_no_rotation_is_no_reading(file):
    recording = open_recording(file("t,R11,R12,R13,R21,R22,R23,R31,R32,R33\n0,1,0,0,0,1,0,0,0,-1\n"))
    assert np.isnan(recording.read().sensors[""]["quat"]).all() and "no rotation" in recording.notes[0]


def test_two_columns_can_be_named_as_the_time(read):
    samples = read("1700000000,5,1\n1700000000,10000005,2\n", columns={"t": "1,2", "mag_x": "3"})
    assert samples.stamps_ns.tolist() == [17 * 10**17 + 5, 17 * 10**17 + 10**7 + 5]


def test_an_unknown_form_of_time_is_refused_with_the_known_ones(read):
    with pytest.raises(InputError, match=r"line 2: '1m05s'.* 05:09.25.*--rate"):
        read("time,mag_x\n1m05s,1\n")


def test_a_gzipped_table_cut_short_gives_its_beginning_and_a_damaged_one_is_refused(motion, file):
    packed = gzip.compress(text("t," + RAW, motion.t, *raw(motion.sensors[""])).encode())
    recording = open_recording(file(packed[: len(packed) // 2]))
    assert 100 < len(recording.read()) < 300 and "cut short" in recording.notes[0]
    with pytest.raises(InputError, match="damaged gzip"):
        open_recording(file(packed[:-6] + bytes(6))).read()


@pytest.mark.parametrize("seed", range(12))
def test_the_quick_parser_gives_every_bit_and_every_error_of_the_careful_one(
    seed, file, monkeypatch, small_blocks
):
    pytest.importorskip("pandas")
    random = np.random.default_rng(seed)
    cells = (
        (random.normal(size=(60, 3)) * 10.0 ** random.integers(-30, 30, (60, 3))).astype(str).astype("U32")
    )
    cells[random.random(cells.shape) < 0.1] = ""
    cells[40, 1] = ["nan", " 2 ", "1_0", "−1", "1.5\0", "N/A", "1e", "inf", "1,5", " ", "0x1", "1e999"][seed]
    stamps = [f"{1700000000 + n}.{random.integers(10**9):09d}".rstrip("0") for n in range(60)]
    content = text("t,mag_x,mag_y,mag_z,word", stamps, cells, ["µ"] * 60)
    path = file(content.replace(",", ";").replace(".", ",") if seed % 3 == 2 else content)
    results = []
    for size in (0, 2**60):
        monkeypatch.setattr(_cells, "_WORTH_A_PARSER", size)
        try:
            samples = open_recording(path).read()
        except InputError as error:
            results.append(str(error))
        else:
            assert samples.stamps_ns.tolist() == [
                int(stamp.replace(".", "").ljust(19, "0")) for stamp in stamps
            ]
            results.append(samples.sensors[""]["mag"].tobytes())
    assert results[0] == results[1]
