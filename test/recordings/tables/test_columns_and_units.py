import numpy as np
import pytest

from imu_kinematics import InputError
from imu_kinematics.recordings import open_recording, read_whisker_calibration_table
from imu_kinematics.recordings._units import unit_factor
from imu_kinematics.recordings.tables._names import meaning_of

EPOCH_NS = 1_700_000_000_123_456_789
DEGREE = np.pi / 180


@pytest.mark.parametrize(
    ("name", "wanted"),
    [
        ("gyr_x", ("", "gyr", "x", None)),
        ("UPPER_ARM.QUAT_W", ("upper_arm", "quat", "w", None)),
        ("Upper Arm Gyr Z", ("upper_arm", "gyr", "z", None)),
        ("rig.Left.base_quat_x", ("rig.Left", "base_quat", "x", None)),
        ("imu2_ax", ("imu2", "acc", "x", None)),
        ("a.gx", ("a", "gyr", "x", None)),
        ("Gyroscope Y (deg/s)", ("", "gyr", "y", "deg/s")),
        ("acc_x_g", ("", "acc", "x", "g")),
        ("x_accel [mg]", ("", "acc", "x", "mg")),
        ("Mag_X (a.u.)", ("", "mag", "x", "a.u.")),
        ("field.angular_velocity.z", ("", "gyr", "z", None)),
        ("w_RS_S_x [rad s^-1]", ("", "gyr", "x", "rad s^-1")),
        ("timestamp_us", ("", "t", "", "us")),
        ("Time in ms", ("", "t", "", "ms")),
        *[(name, None) for name in ("ref_quat_w", "FreeAcc_X", "gyr_bias_x", "max", "yaw", "x", "scored")],
    ],
)
def test_meaning_of_names(name, wanted):
    found = meaning_of(name)
    assert (found and (found.sensor, found.quantity, found.axis, found.unit)) == wanted


@pytest.mark.parametrize(
    ("quantity", "spellings", "factor"),
    [
        ("gyr", ["deg/s", "°/s", "dps", "degrees per second", "DEG/SEC", "deg_s"], DEGREE),
        ("gyr", ["rad/s", "rad s^-1", "rad·s⁻¹", "radians/second"], 1),
        ("acc", ["m/s^2", "m/s²", "m/s/s", "m s^-2", "m_s2", "mps2"], 1),
        ("acc", ["-g", "-1000mg", "-9.81"], -9.81),
        ("mag", ["uT", "µT", "μT", "microtesla", "10mG", "0.01 gauss"], 1e-6),
        ("t", ["ms", "msec", "milliseconds", "1e-3"], 1e6),
        ("t", ["-s", "0", "", "m", "1e999"], None),
    ],
)
def test_spellings_of_units(quantity, spellings, factor):
    assert [unit_factor(quantity, text) for text in spellings] == pytest.approx([factor] * len(spellings))


def test_own_table_keeps_rows_order_and_every_nanosecond(file):
    stamps = ["1700000000.123456789", "1700000000.123456789", "1700000000.1", "-0.000000001", "1e-2"]
    rows = "".join(f"{stamp},0.1,,7,1\n" for stamp in stamps)
    recording = open_recording(file("t,mag_x,mag_z,ref_contact_x,scored\n" + rows))
    samples = recording.read()
    assert samples.stamps_ns.tolist() == [EPOCH_NS, EPOCH_NS, 1_700_000_000_100_000_000, -1, 10**7]
    np.testing.assert_array_equal(samples.sensors[""]["mag"], [[0.1, np.nan, np.nan]] * 5)
    assert recording.notes == []


@pytest.mark.parametrize(
    ("name", "first", "second", "units", "start_ns", "is_noted"),
    [
        ("time", "0", "0.01", {}, 0, True),
        ("time", "500", "510", {}, 5 * 10**8, True),
        ("timestamp", "20000", "30000", {}, 2 * 10**7, True),
        ("t", EPOCH_NS, EPOCH_NS + 10**7, {}, EPOCH_NS, True),
        ("time_us", "1700000000123456.789", "1700000000133456.789", {}, EPOCH_NS, False),
        ("t", "0", "100", {"t": "1e-4"}, 0, False),
        (
            "date",
            "2023-11-14T22:13:20.123456789Z",
            "2023-11-14 23:13:20.133456789+01:00",
            {},
            EPOCH_NS,
            False,
        ),
        ("", "14.11.2023 22:13:20.00", "14.11.2023 22:13:20.01", {}, 17 * 10**17, False),
        ("time", "11/14/2023 10:13:20 PM", "11/14/2023 10:13:20.01 PM", {}, 17 * 10**17, False),
        ("time", "2/1/1970 0:00:00", "2/1/1970 0:00:00.01", {"t": "dmy"}, 86400 * 10**9, False),
        ("time", "23:59:59.995", "00:00:00.005", {}, 86399_995_000_000, False),
    ],
)
def test_forms_of_time(name, first, second, units, start_ns, is_noted, file):
    recording = open_recording(file(f"{name},mag_x\n{first},1\n{second},2\n"), units=units)
    assert recording.read().stamps_ns.tolist() == [start_ns, start_ns + 10**7]
    assert bool(recording.notes) == is_noted


@pytest.mark.parametrize(
    ("name", "times", "message"),
    [
        ("time", range(20), "advances by 1 a row.*--unit t=.*--rate"),
        ("t", range(0, 200, 10), "advances by 10 a row"),
        ("time", ["03/04/2024 12:00:00"], "--unit t=dmy"),
        ("time (s)", [EPOCH_NS], "too large for a time"),
    ],
)
def test_ambiguous_times_are_refused(name, times, message, read):
    with pytest.raises(InputError, match=message):
        read(f"{name},mag_x\n" + "".join(f"{time},1\n" for time in times))


@pytest.mark.parametrize(("gyr", "acc", "mag"), [(1, 1, 1), (DEGREE, 9.81, 1e-6), (DEGREE, 1, 1e-9)])
def test_units_shown_by_the_motion_are_taken_and_told(gyr, acc, mag, motion, as_text, file):
    truth = motion.sensors[""]
    columns = truth["gyr"] / gyr, truth["acc"] / acc, truth["mag"] / mag
    recording = open_recording(file(as_text("t,gx,gy,gz,ax,ay,az,mx,my,mz", motion.t, *columns)))
    for signal, values in recording.read().sensors[""].items():
        np.testing.assert_allclose(values, truth[signal])
        assert sum(f"took {signal} to be in" in note for note in recording.notes) == 1


@pytest.mark.parametrize(
    ("row", "message"),
    [("0.001,0,0,0,0,1", "gyr"), ("0.5,0.3,0,0,0,9.8", "gyr"), ("0,0,0,0,0,16384", "gyr|acc")],
)
def test_units_that_nothing_shows_are_asked_for(row, message, read):
    with pytest.raises(InputError, match=f"does not say what unit ({message}) is in.*--unit"):
        read("t,gx,gy,gz,ax,ay,az\n" + "".join(f"{n / 100},{row}\n" for n in range(50)))


@pytest.mark.parametrize(
    ("signal", "factor", "note"),
    [
        ("gyr", 1, None),
        ("gyr", 1 / DEGREE, "--unit gyr=deg/s"),
        ("acc", 1 / 9.81, "--unit acc=g"),
        ("gyr", [1, np.nan, 1], "gyr_y has no values"),
        ("acc", -1, "disagree by 180°"),
        ("quat", [1, -1, -1, -1], "where up is"),
        ("quat", 100, "length is typically 100"),
    ],
)
def test_own_names_are_si_but_wrong_looking_values_are_noted(signal, factor, note, motion, as_text, file):
    signals = {**motion.sensors[""], signal: motion.sensors[""][signal] * factor}
    header = "t,gyr_x,gyr_y,gyr_z,acc_x,acc_y,acc_z,quat_w,quat_x,quat_y,quat_z"
    recording = open_recording(
        file(as_text(header, motion.t, signals["gyr"], signals["acc"], signals["quat"]))
    )
    np.testing.assert_array_equal(recording.read().sensors[""][signal], signals[signal])
    assert [note in text for text in recording.notes] == [True] * bool(note)


def test_mapping_by_name_number_and_sign(read):
    samples = read(
        "Log 7\nclock,p,q (rad/s),r,gyr_x\n20,1,2,3,9\n",
        columns={"t": "Clock", "gyr": "q,2,-r"},
        units={"t": "ms", "gyr": "deg/s"},
    )
    assert samples.t.tolist() == [0.02]
    np.testing.assert_allclose(samples.sensors[""]["gyr"], np.radians([[2, 1, -3]]))


def test_a_single_column(read):
    assert read("mag_y\n3\n4\n", rate=10).sensors[""]["mag"][:, 1].tolist() == [3, 4]


def test_a_rostopic_export_is_timed_by_its_header_stamps(read):
    samples = read(f"%time,field.header.stamp,field.magnetic_field.x\n{EPOCH_NS + 999},{EPOCH_NS},1e-5\n")
    assert samples.stamps_ns.tolist() == [EPOCH_NS]


def test_a_table_without_header_or_time(read, small_blocks):
    samples = read("0 0 1\n" * 500, columns={"torso.acc": "1,2,3"}, units={"torso.acc": "g"}, rate=400)
    assert samples.stamps_ns.tolist() == [n * 2_500_000 for n in range(500)]
    assert samples.sensors["torso"]["acc"][-1].tolist() == [0, 0, 9.81]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": {"gyro": "a,b,c"}}, "choose from t, sensor, gyr"),
        ({"columns": {"gyr": "a,b"}}, "needs 3 columns"),
        ({"columns": {"t": "when"}}, "no column 'when'"),
        ({"units": {"gyr": "deg/s"}}, "--unit gyr fits nothing"),
        ({"rate": float("nan")}, "rate must be"),
        ({"rename": {"left": "right"}}, "fits none of the sensors"),
    ],
)
def test_options_that_cannot_apply_are_refused(options, message, read):
    with pytest.raises(InputError, match=message):
        read("t,mag_x\n0,1\n", **options)


def test_misspelt_signals_are_noted_and_references_are_not(file):
    recording = open_recording(file("t,mag_x,gry_x,gry_y,gry_z,ref_quat_w,pos_x,vel_x\n0,1,1,1,1,1,1,1\n"))
    (note,) = recording.notes
    assert note.startswith("ignored gry_x, gry_y, gry_z: if gry_x is meant as gyr_x")
    assert "no column mag_y" in open_recording(file("t,mag_x,mga_y,mag_z\n0,1,2,3\n")).notes[0]


def test_whisker_calibration_table(file):
    content = "Contact X (mm);contact_y (mm);contact_z (mm);mag_z;mag_x\n;;;1,5;2\n10;20;0;3;4\n"
    contacts, fields, axes = read_whisker_calibration_table(file(content))
    np.testing.assert_array_equal(contacts, [[np.nan] * 3, [0.01, 0.02, 0]])
    assert (fields.tolist(), axes) == ([[2, 1.5], [4, 3]], "xz")
    with pytest.raises(InputError, match="line 3: a row needs"):
        read_whisker_calibration_table(file(content.replace("20", "")))
    with pytest.raises(InputError, match="needs the columns contact_x"):
        read_whisker_calibration_table(file("t,mag_x\n0,1\n"))
