"""Headers of several lines, loose names, a clock for each channel, and gravity apart from acceleration."""

import gzip
import io
import zipfile
from itertools import zip_longest

import numpy as np
import pytest
from scipy.io import savemat

from imu_kinematics import InputError
from imu_kinematics.recordings import open_recording, read_whisker_calibration_table
from imu_kinematics.recordings._notes import Doubt
from imu_kinematics.recordings.tables import _csv

T = np.arange(400) / 100
EMG = np.sin(np.arange(1000.0))
RAW = "acc_x,acc_y,acc_z,gyr_x,gyr_y,gyr_z"


def text(header, *columns, sep=",", end=""):
    """Columns may differ in length."""
    cells = [own for column in columns for own in np.reshape(column, (len(column), -1)).T.astype(str)]
    rows = [",".join(row) + end for row in zip_longest(*cells, fillvalue="")]
    return "\n".join([header, *rows, ""]).replace(",", sep)


def each(pattern, axes="XYZ"):
    return ",".join(pattern.replace("?", axis) for axis in axes)


def imu(pattern, acc="Accel", gyr="Gyro"):
    return ",".join(each(pattern.replace("@", word)) for word in (acc, gyr))


def usual(s):
    return np.hstack([s["acc"] / 9.81, np.degrees(s["gyr"])])


def timed(t, values):
    return [column for axis in values.T for column in (t, axis)]


OWN_ACC = 3 * np.sin(np.outer(T, [2, 3, 5]) * np.pi)


def apple(s):
    return s["gyr"], -s["acc"] / 9.81 + 0.01, np.full((400, 3), -0.01)


def shimmer(s, time, unit, times):
    names = f"{time},{imu('@_?_CAL', 'Accel_LN')},{each('Accel_WR_?_CAL')},{each('Mag_?_CAL')},"
    names += each("Quat_Madge_9DOF_?_WR_CAL", "WXYZ") + "," + each("Accel_WR_?_UNCAL")
    units = [unit] + ["m/(s^2)"] * 3 + ["deg/s"] * 3 + ["m/(s^2)"] * 3 + ["local_flux"] * 3 + ["no_units"] * 7
    header = f'"sep=,"\n{",".join(f"S_0A1B_{name}" for name in names.split(","))},\n{",".join(units)},'
    columns = s["acc"].clip(-5, 5), np.degrees(s["gyr"]), s["acc"], s["mag"], s["quat"], 99 * s["acc"]
    return text(header, times, *columns, sep="\t", end=",")


DISCOVER = "Application:,Trigno Discover (1.7.0)\nCollection Length (seconds):,4\n"
WATCH = f"{each('rotationRate?')},{each('gravity?')},{each('acceleration?')}"
NS = 17 * 10**17 + np.arange(400) * 10**7
ONE = {
    "Shimmer": lambda s: shimmer(s, "TimestampSync_Unix_CAL", "ms", 1.7e12 + 1000 * T),
    "Shimmer, dated": lambda s: shimmer(
        s,
        "Timestamp_FormattedUnix_CAL",
        "yyyy/mm/dd hh:mm:ss.000",
        [f"2024/03/01 12:00:{t:06.3f}" for t in T],
    ),
    "device, name, kind and unit": lambda s: text(
        f"{'A5,' * 11}\nTimestamp,Timestamp,{imu('@ ?', 'Low Noise Accelerometer')},{each('Gyro ?')}\n"
        f"RAW,{'CAL,' * 7}RAW,RAW,RAW\nno units,mSecs,{'m/(sec^2)*,' * 3}{'deg/sec*,' * 3},,",
        *(32768 * T, 1000 * T, s["acc"], np.degrees(s["gyr"]), 7 * s["gyr"]),
    ),
    "EMGworks": lambda s: text(
        "Label: Deltoid: EMG 2 Sampling frequency: 2.5e+002 Unit: V\nBias: 0\n" * 150
        + 'X[s],"Deltoid: EMG 2",'
        + imu('X[s],"Deltoid: @.? 2"', "ACC", "GYRO"),
        *(np.arange(1000) / 250, EMG, *timed(T, usual(s))),
    ),
    "EMGworks, saved again by pandas": lambda s: text(
        "X[s],Glut Max: EMG 2,"
        + ",".join(f"X[s].{n + 1},Glut Max: {name} 2" for n, name in enumerate(imu("@.?").split(","))),
        *(np.arange(1000) / 250, EMG, *timed(T, usual(s))),
    ),
    "an index of seconds": lambda s: text(f",{imu('@?')}", T, usual(s)),
    "EMGworks, older, with tabs": lambda s: text(
        imu("X[s],Trigno IM sensor 1: @ 1.? (IM)"), *timed(T, usual(s)), sep="\t"
    ),
    "words that are names too": lambda s: text(imu("X[s],sensor 1: @.? 1"), *timed(T, usual(s)), sep="\t"),
    "rates in the names": lambda s: text(
        "(1)Avanti Sensor,,,,,,\nEMG 1 (250.0)," + imu("@ ? (100.0)", "ACC", "GYR"), EMG, usual(s)
    ),
    "rates on a line": lambda s: text(
        f"{DISCOVER}Avanti (71)\nsensor mode: 5\nEMG 1 (mV),{each('ACC ? (G)')},{each('GYRO ? (deg/s)')}\n"
        f"250 Hz{',100.0 Hz' * 6}\n0.004 s{',0.01 s' * 6},,Type,Name",
        *(EMG, usual(s)),
        sep=", ",
    ),
    "signal above axis": lambda s: text("time,acc,,,gyr,,\n,x,y,z,x,y,z", T, usual(s)),
    "signal above axis above unit": lambda s: text(
        "t,Acc,Acc,Acc,Gyro,Gyro,Gyro\n,X,Y,Z,X,Y,Z\n[s],[g],[g],[g],[°/s],[°/s],[°/s]", T, usual(s)
    ),
    "nested brackets": lambda s: text(
        f"t,{each('Acc ? (m/(s^2))')},{each('Gyro ? [rad/(s)] (100 Hz)')}", T, s["acc"], s["gyr"]
    ),
    "a marker in the last column": lambda s: text(f"time,{imu('@_?')},Event", T, usual(s)).replace(
        "\n2.0,", "\n,,,,,,,go\n2.0,"
    ),
    "Apple Watch": lambda s: text(
        f"time,seconds_elapsed,{WATCH},{each('quaternion?', 'XYZW')}",
        *(NS, T, *apple(s), s["quat"][:, [1, 2, 3, 0]]),
    ),
    "Apple Watch with Android's sign and unit": lambda s: text(
        f"time,seconds_elapsed,{WATCH},{each('quaternion?', 'WXYZ')}",
        *(NS, T, s["gyr"], s["acc"] - 0.1, np.full((400, 3), 0.1), s["quat"]),
    ),
    "Core Motion": lambda s: text(
        f"timestamp,{each('rotationRate.?')},{each('gravity.?')},{each('userAcceleration.?')}", T, *apple(s)
    ),
    "SensorLog": lambda s: text(
        f"locationTimestamp_since1970(s),motionTimestamp_sinceReboot(s),{each('motionRotationRate?(rad/s)')},"
        f"{each('motionGravity?(G)')},{each('motionUserAcceleration?(G)')},"
        f"{each('motionQuaternion?(R)', 'WXYZ')}",
        *(0 * T, T, *apple(s), s["quat"]),
    ),
    "gravity in another unit": lambda s: text(
        f"t,{each('gyr_?')},{each('Gravity ? (m/s²)')},{each('LinAcc? (g)')}",
        *(T, s["gyr"], s["acc"] - OWN_ACC / 3, OWN_ACC / 3 / 9.81),
    ),
    "gravity that is already there": lambda s: text(
        f"t,{each('gyr_?')},{each('gravity_?')},{each('Accel?')}", T, s["gyr"], s["acc"], s["acc"] / 9.81
    ),
    "micros that wrap": lambda s: text(
        f"micros,{imu('@?')}", (np.arange(-150, 250) * 10**4) % 2**32, usual(s)
    ),
    "signed micros": lambda s: text(
        f"time_us,{imu('@?')}", (2**31 + np.arange(-150, 250) * 10**4).astype(np.int32), usual(s)
    ),
}
FURTHER = {"Shimmer": " mag quat", "Apple Watch": " quat", "SensorLog": " quat"}


def assert_gives(samples, name, motion, rows=slice(None), signals=None):
    for signal in signals or samples.sensors[name]:
        values = samples.sensors[name][signal]
        own = ~np.isnan(values[:, 0])
        np.testing.assert_allclose(values[own], motion.sensors[""][signal][rows], rtol=1e-9, atol=1e-12)
        np.testing.assert_allclose(samples.stamps_ns[own] - samples.stamps_ns[0], T[rows] * 1e9, atol=300)


@pytest.mark.parametrize("form", ONE)
@pytest.mark.parametrize("chunk", [2**21, 40_000])
def test_one_sensor_opens_with_no_option(form, chunk, motion, file, monkeypatch):
    monkeypatch.setattr(_csv, "_CHUNK", chunk)
    recording = open_recording(file(ONE[form](motion.sensors[""])))
    further = next((signals for start, signals in FURTHER.items() if form.startswith(start)), "")
    assert recording.sensors == {"": tuple(f"gyr acc{further}".split())}
    samples = recording.read()
    assert len(samples) == 400
    assert_gives(samples, "", motion)
    assert not [note for note in recording.notes if isinstance(note, Doubt)]


TWO = {
    "pandas": (f"sensor{',left' * 6}{',right' * 6}\naxis,{RAW},{RAW}\ntime{',' * 12}", "left", "right"),
    "sensor below": (f"time,{RAW},{RAW}\n{',left' * 6}{',right' * 6}", "left", "right"),
    "merged cells": (f"Walk 3\n,Upper arm,,,,,,Forearm\ntime,{RAW},{RAW}", "upper_arm", "forearm"),
    "three lines": (f"time,l,,,,,,r,,,,,\n{',acc,,,gyr,,' * 2}\n{',x,y,z' * 4}", "l", "r"),
    "number last": (f"Time,{imu('@?1', gyr='Rot')},{imu('@?2', gyr='Rot')}", "1", "2"),
    "number inside": (f"Time,{imu('@1_?')},{imu('@12_?')}", "1", "12"),
    "short": ("time,ax1,ay1,az1,gx1,gy1,gz1,ax2,ay2,az2,gx2,gy2,gz2", "1", "2"),
    "name first": (f"time,{imu('LeftHand@?')},{imu('hüfte_@_?')}", "LeftHand", "hüfte"),
    "name last": (f"time,{imu('@_?_upper_arm')},{imu('@_?_forearm')}", "upper_arm", "forearm"),
}


@pytest.mark.parametrize("form", TWO)
def test_two_sensors_stay_apart_also_in_our_own_table(form, motion, file, cli, tmp_path):
    header, first, second = TWO[form]
    values = usual(motion.sensors[""])
    path = file(text(header, T, values, values * [1, -1, -1, 1, -1, -1]))
    assert cli("convert", path, "-o", tmp_path / "own.csv").status == 0
    for samples in (open_recording(path).read(), open_recording(tmp_path / "own.csv").read()):
        assert set(samples.sensors) == {first, second}
        assert_gives(samples, first, motion, signals=("gyr", "acc"))
        for signal, readings in samples.sensors[first].items():
            np.testing.assert_array_equal(samples.sensors[second][signal], readings * [1, -1, -1])


@pytest.mark.parametrize("form", ["times", "times after", "rates", "old rates"])
def test_each_channel_keeps_its_own_clock(form, motion, file, monkeypatch):
    monkeypatch.setattr(_csv, "_CHUNK", 9000)
    slow, fast = usual(motion[::2].sensors[""]), usual(motion.sensors[""])
    names = f"{each('ACC ? (G)')},{each('GYRO ? (deg/s)')}"
    series = ",".join(f"{name.split(' (')[0]} Time Series (s),{name}" for name in names.split(","))
    gap = "," * (12 if form == "times" else 6)
    above = f"{DISCOVER}A (71){gap}B (72)\nsensor mode: 5{gap}sensor mode: 6\n"
    content = {
        "times": text(f"{above}{series},{series}", *timed(T[::2], slow), *timed(T, fast)),
        "times after": text(f"A (71){gap},B (72)\n{names},time,{names},time", slow, T[::2], fast, T),
        "rates": text(f"{above}{names},{names}\n{'50 Hz,' * 6}{'100 Hz,' * 6}", slow, fast),
        "old rates": text(f"{above}{imu('@ ? (50Hz)')},{imu('@ ? (100Hz)')}", slow, fast),
    }
    samples = open_recording(file(content[form])).read()
    assert len(samples) == 400
    assert_gives(samples, "A (71)", motion, slice(None, None, 2), ("gyr", "acc"))
    assert_gives(samples, "B (72)", motion, signals=("gyr", "acc"))


def test_delsys_sensors_stay_apart_though_their_signals_differ(motion, file):
    header = f"(1)Avanti Sensor,,,(2)Mini Sensor\n{each('ACC ? (100)')},{each('ORIENTATION ? (100)', 'WXYZ')}"
    recording = open_recording(file(text(header, *(motion.sensors[""][s] for s in ("acc", "quat")))))
    assert recording.sensors == {"(1)Avanti Sensor": ("acc",), "(2)Mini Sensor": ("quat",)}


def test_a_column_under_a_sensor_can_be_mapped_by_its_own_name(motion, read):
    content = ONE["rates in the names"](motion.sensors[""])
    assert_gives(read(content, columns={"gyr": each("GYR ?")}), "", motion)


def test_a_duration_is_no_time(read):
    with pytest.raises(InputError, match="no time column"):
        read(text("loop_time (ms),mag_x", 10 + EMG, EMG))


def test_a_lone_sensor_answers_to_its_name_and_a_chosen_column_joins_it(motion, file):
    path = file(ONE["Shimmer"](motion.sensors[""]))
    recording = open_recording(
        path, columns={"acc": each("S_0A1B_Accel_LN_?_CAL")}, rename={"S_0A1B": "torso"}
    )
    assert recording.sensors == {"torso": ("gyr", "acc", "mag", "quat")}
    assert recording.read().sensors["torso"]["acc"].max() == 5


def test_loose_names_add_no_sensor_to_plain_or_mapped_ones(motion, file):
    values = usual(motion.sensors[""])
    path = file(text(f"t,lap_time,{imu('@?')},{imu('filtered_@?')}", T, 0 * T, values, values))
    assert list(open_recording(path).sensors) == [""]
    path = file(text(TWO["number last"][0], T, values, values))
    assert open_recording(path, columns={"acc": "2,3,4"}).sensors == {"": ("acc",)}


def test_gravity_is_added_to_hard_movement_and_can_be_mapped(motion, read):
    level = np.tile([0, 0, 9.81], (400, 1))
    content = text(f"t,{each('acc_?')},p,q,r", T, 9 * OWN_ACC, level)
    acc = read(content, columns={"gravity": "p,q,r"}).sensors[""]["acc"]
    np.testing.assert_allclose(acc, level + 9 * OWN_ACC)


def test_angles_are_not_taken_for_rates(motion, file):
    s = motion.sensors[""]
    recording = open_recording(file(text(f"t,{imu('@?', gyr='Rot')}", T, s["acc"], s["quat"][:, 1:])))
    assert recording.sensors == {"": ("acc",)} and "RotX may be an angle" in recording.notes[0]


def test_a_long_counter_and_a_restart_are_no_wraps(read, small_blocks):
    micros = [*range(0, 3 * 2**32, 2**26), 5, 2**31, 7]
    assert read(text("micros,mag_x", micros, micros)).stamps_ns.tolist() == [1000 * us for us in micros]


def test_only_the_usual_short_rows_are_read(read):
    rows = "".join(f"{n},1,2\n" for n in range(30))
    assert read(f"t,mag_x,mag_y,mag_z\n{rows}30,1,2,3\n").sensors[""]["mag"][-2:, 2] == pytest.approx(
        [np.nan, 3], nan_ok=True
    )
    for content in (f"n,t,mag_x,mag_y\n{rows}", f"t,mag_x,mag_y,note\n{rows}30,2\n"):
        with pytest.raises(InputError, match="cells, but the header has 4"):
            read(content)


def saved(write):
    write(stream := io.BytesIO())
    return stream.getvalue()


def zipped(name, content):
    def write(stream):
        with zipfile.ZipFile(stream, "w") as archive:
            archive.writestr(name, content)

    return saved(write)


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        (saved(lambda stream: savemat(stream, {"acc": T})), "a MATLAB file.*writetable"),
        (saved(lambda stream: savemat(stream, {"acc": T}, format="4")), "a MATLAB file"),
        (saved(lambda stream: np.savez(stream, acc=T)), "a NumPy file"),
        (zipped("[Content_Types].xml", ""), "a workbook: save its sheet"),
        (zipped("mimetype", "application/vnd.oasis.opendocument.spreadsheet"), "a workbook: save its sheet"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), "a workbook: save its sheet"),
        ('<?xml version="1.0"?>\n<Workbook>\n', "XML or HTML: if it is a workbook"),
        ('{"acc": [' + "1.5, " * 20000 + "1]}", "JSON"),
        ('{"t":0,"ax":1,"ay":2,"az":3}\n' * 9, "JSON"),
        (gzip.compress('[\n  {\n    "time": 1,\n    "x": 2\n  }\n]'.encode("utf-16")), "JSON"),
        ("time,roll,pitch,yaw\n0,1,2,3\n", "only Euler angles .roll, pitch, yaw.*from_euler"),
        ("t,Orientation X,Orientation Y,Orientation Z\n0,1,2,3\n", "only Euler angles"),
        ("t,RotX,RotY,RotZ\n0,1,2,3\n", "only Euler angles"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "binary",
)
def test_other_formats_are_named_by_their_content(content, kind, read):
    with pytest.raises(InputError, match=kind):
        read(content)


def test_a_table_may_have_json_for_a_title(read):
    assert len(read('{"rate": 100}\nt,mag_x\n0,1\n')) == 1


def test_reading_ends_where_a_file_was_only_filled_with_zeros(file, small_blocks):
    recording = open_recording(file("t,mag_x\n0,1\n" + "\0" * 10**6))
    assert len(recording.read()) == 1 and "zero bytes" in recording.notes[0]


def test_long_runs_of_spaces_are_read(read):
    """A pattern that backtracks would take minutes over these."""
    title = ("Walk" + " " * 60000 + "3\n") * 4
    assert len(read(f"{title}t,mag_x\n0,1\n")) == 1
    with pytest.raises(InputError, match="line 2"):
        read("time,mag_x\n1:02:03" + " " * 60000 + "x,1\n")


@pytest.mark.parametrize(
    "idle", ["\n", ",,,\n", "#\n", "\n" * 99 + "0,0,0,0,1\n", " " * 9000 + "\n"], ids=len
)
@pytest.mark.parametrize("reader", [lambda path: open_recording(path).read(), read_whisker_calibration_table])
def test_endless_idle_lines_are_refused_before_the_end_is_reached(idle, reader, file, monkeypatch):
    for name, limit in (("MAX_IDLE_LINES", 5000), ("MAX_IDLE", 2**20), ("_CHUNK", 2**14)):
        monkeypatch.setattr(_csv, name, limit)
    start = "t,contact_x,contact_y,contact_z,mag_x\n0,0,0,0,1\n"
    reader(file(start + idle * 40))
    damaged_end = gzip.compress((start + idle * (2**22 // len(idle))).encode())[:-8] + bytes(8)
    with pytest.raises(InputError, match="more blank lines and comments than the 5000 lines or 1 MiB"):
        reader(file(damaged_end))


def test_a_user_acceleration_alone_does_not_make_a_log_apples(motion, read):
    content = text(f"t,{imu('@?')},{each('userAccel?')}", T, usual(motion.sensors[""]), OWN_ACC)
    assert_gives(read(content), "", motion)
