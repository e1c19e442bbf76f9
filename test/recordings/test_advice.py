"""Each doubt's advice is followed on the file that it was given for, and must give the true motion."""

import html
import re
import shlex

import numpy as np
import pytest

from imu_kinematics.recordings import open_recording
from imu_kinematics.recordings._notes import Doubt
from imu_kinematics.recordings.tables._table_writer import sample_columns, write_samples
from imu_kinematics.sensors import Samples

MISTAKES = {
    "deg/s": ("gyr", lambda values: np.degrees(values)),
    "rad/s twice": ("gyr", lambda values: np.radians(values)),
    "g": ("acc", lambda values: values / 9.81),
    "mg": ("acc", lambda values: values * 1000 / 9.81),
    "negated": ("acc", lambda values: -values),
    "inverted": ("quat", lambda values: values * [1, -1, -1, -1]),
    "scalar last": ("quat", lambda values: values[:, [1, 2, 3, 0]]),
}


def our_table(sensors, save, cli, tmp_path):
    return [write_samples(tmp_path / "in.csv", sensors)]


def bag(sensors, save, cli, tmp_path):
    cli("convert", *our_table(sensors, save, cli, tmp_path), "-o", tmp_path / "bag")
    return [tmp_path / "bag"]


def foreign_names(sensors, save, cli, tmp_path):
    units = {"gyr": "Gyroscope ? (mrad/s)", "acc": "Accelerometer ? (cm/s2)", "quat": "Quaternion ?"}
    scales = {"gyr": 1e3, "acc": 1e2, "quat": 1}
    names, columns = ["Time (s)"], [sensors.t]
    for name, values in sample_columns(sensors).items():
        sensor, signal, axis = re.fullmatch(r"(\w+)\.(\w+)_(\w)", name).groups()
        names.append(f"{sensor}/{units[signal].replace('?', axis)}")
        columns.append(values * scales[signal])
    return [save("in.csv", ",".join(names), *columns)]


def sensor_column(sensors, save, cli, tmp_path):
    rows = [np.column_stack([sensors.t, *s.values()]) for s in sensors.sensors.values()]
    header = "t,gyr_x,gyr_y,gyr_z,acc_x,acc_y,acc_z,quat_w,quat_x,quat_y,quat_z"
    lines = [
        f"{n},{','.join(map(str, own[row].tolist()))}\n" for n, own in zip("ab", rows) for row in range(400)
    ]
    (tmp_path / "in.csv").write_text("".join([f"sensor,{header}\n", *lines]))
    return [tmp_path / "in.csv"]


def a_file_a_signal(sensors, save, cli, tmp_path):
    return [
        write_samples(tmp_path / f"{name} {signal}.csv", Samples(sensors.stamps_ns, {"": {signal: values}}))
        for name, signals in sensors.sensors.items()
        for signal, values in signals.items()
    ]


@pytest.fixture
def follow(cli, tmp_path):
    """The recording as it is read with the option that the first doubt names."""

    def read(paths, which=0):
        recording = open_recording(paths)
        recording.read()
        doubt = next(note for note in recording.notes if isinstance(note, Doubt))
        option = re.findall(r"--(?:unit|column|rate) [^\s)]+", doubt)[which]
        outcome = cli("convert", *paths, *shlex.split(option), "-o", tmp_path / "out.csv")
        assert outcome.status == 0 and "?" not in outcome.err, outcome.err
        return open_recording(tmp_path / "out.csv").read()

    return read


@pytest.mark.parametrize("form", [our_table, bag, foreign_names, sensor_column, a_file_a_signal])
@pytest.mark.parametrize("mistake", MISTAKES)
def test_one_of_two_sensors_is_mended(mistake, form, motion, follow, as_text, file, cli, tmp_path):
    truth = {signal: motion.sensors[""][signal] for signal in ("gyr", "acc", "quat")}
    signal, spoil = MISTAKES[mistake]
    sensors = Samples(motion.stamps_ns, {"a": truth, "b": {**truth, signal: spoil(truth[signal])}})
    samples = follow(form(sensors, lambda name, *table: file(as_text(*table), name), cli, tmp_path))
    for name in "ab":
        for signal, values in truth.items():
            np.testing.assert_allclose(samples.sensors[name][signal], values, rtol=1e-3, atol=1e-12)


@pytest.mark.parametrize(
    ("header", "times"),
    [
        ("time (ms)", lambda rows: 100 * rows),
        ("time (s)", lambda rows: rows / 50),
        ("time (ms)", lambda rows: rows / 100),
        ("t", lambda rows: rows // 10 / 10),
        ("Update Rate: 200 Hz\nother", lambda rows: 0 * rows),
    ],
)
def test_wrong_times_are_mended(header, times, motion, follow, as_text, file):
    signals = motion.sensors[""]
    content = as_text(
        f"{header},gyr_x,gyr_y,gyr_z,acc_x,acc_y,acc_z", times(np.arange(400)), signals["gyr"], signals["acc"]
    )
    np.testing.assert_allclose(follow([file(content)]).t, motion.t, atol=1e-9)


def test_a_field_that_dips_upwards_hints_at_a_negated_acc(motion, follow, tmp_path):
    signals = {"acc": -motion.sensors[""]["acc"], "mag": motion.sensors[""]["mag"]}
    path = write_samples(tmp_path / "in.csv", Samples(motion.stamps_ns, {"": signals}))
    np.testing.assert_array_equal(follow([path], which=1).sensors[""]["acc"], -signals["acc"])
    (southern := open_recording(path, units={"acc": "m/s2"})).read()
    assert southern.notes == []


def test_noise_at_rest_hints_at_degrees(motion, follow, tmp_path):
    noise = np.random.default_rng(0).normal(size=(2, 400, 3))
    signals = {"gyr": np.degrees(1e-3 * noise[0]), "acc": 0.02 * noise[1] + [0, 0, 9.81]}
    path = write_samples(tmp_path / "in.csv", Samples(motion.stamps_ns, {"": signals}))
    np.testing.assert_allclose(follow([path]).sensors[""]["gyr"], 1e-3 * noise[0])


def test_a_doubt_on_reading_heads_the_verdict(motion, cli, tmp_path):
    signals = {"gyr": motion.sensors[""]["gyr"], "acc": motion.sensors[""]["acc"] / 9.81}
    path = write_samples(tmp_path / "in.csv", Samples(motion.stamps_ns, {"": signals}))
    notes = cli("orientation", path, "-o", tmp_path / "out.csv", "--report", tmp_path / "r.html").err
    items = re.findall(r"<li class.*?</li>", html.unescape((tmp_path / "r.html").read_text("utf-8")))
    assert "--unit acc=g" in items[0] and "check" in items[0]
    for note in re.findall(r"^note: (.*)", notes, re.MULTILINE):
        assert note.casefold() in " ".join(items).casefold()
