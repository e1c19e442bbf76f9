"""replay and demo: the real nodes give the offline verbs' numbers, and nobody else hears them."""

import json
import os
import re
import sys

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from arm.arm_runs import calibration
from ros_bench import Process, wxyz, xyz
from rosbags.highlevel import AnyReader
from sensor_msgs.msg import Imu
from support.people import SEGMENTS, Person, oriented, rows_of

from imu_kinematics._kernel import COMPILED
from imu_kinematics.arm import JOINTS, ArmCalibration
from imu_kinematics.geometry._quaternions import angle_between
from imu_kinematics.nodes import _isolation
from imu_kinematics.recordings import load_calibration, save_calibration
from imu_kinematics.recordings.tables._table_writer import write_samples
from imu_kinematics.sensors import Samples
from imu_kinematics.simulation._arm import SimulatedArm, free_motion
from imu_kinematics.wearer._store import ArmStore


def write_table(path, t, **sensors):
    samples = Samples(
        np.round(np.asarray(t, float) * 1e9).astype(np.int64),
        {
            name.replace("unnamed", ""): {key: values.astype(float) for key, values in signals.items()}
            for name, signals in sensors.items()
        },
    )
    return write_samples(path, samples)


def published(bag, topic):
    """Read with the definitions that the bag itself carries."""
    with AnyReader([bag]) as reader:
        wanted = [connection for connection in reader.connections if connection.topic == topic]
        assert wanted
        return [
            reader.deserialize(data, connection.msgtype) for connection, _, data in reader.messages(wanted)
        ]


def offline(cli, folder, *words):
    outcome = cli(*words, "-o", folder / "offline.csv")
    assert outcome.status == 0, outcome.err
    return np.genfromtxt(folder / "offline.csv", delimiter=",", names=True)


def replayed(cli, folder, *words):
    outcome = cli("replay", *words, "-o", folder / "bag")
    assert outcome.status == 0, outcome.err
    return folder / "bag"


def columns(rows, name, axes):
    values = np.column_stack([rows[f"{name}_{axis}"] for axis in axes])
    return values[np.isfinite(values[:, 0])]


def check_orientation(cli, folder, table, *sensor):
    expected = columns(offline(cli, folder, "orientation", table, *sensor), "quat", "wxyz")
    topic = "".join(f"/{name}" for name in sensor[1:]) + "/imu/data"
    got = [wxyz(message.orientation) for message in published(replayed(cli, folder, table), topic)]
    assert len(got) == len(expected) > 100
    assert np.degrees(angle_between(got, expected)).max() < 1e-6


def check_arm(cli, folder, table, calibration):
    rows = offline(cli, folder, "arm", "track", table, "-c", calibration)
    bag = replayed(cli, folder, table, "-c", calibration)
    for topic, suffix in (("/arm/joint_sigmas", "_sigma"), ("/arm/joint_states", "")):
        joints = published(bag, topic)
        at = np.searchsorted(
            rows["t"], [m.header.stamp.sec + m.header.stamp.nanosec / 1e9 - 1e-7 for m in joints]
        )
        got = [dict(zip(message.name, message.position)) for message in joints]
        for joint in JOINTS:
            values = [message.get(joint, np.nan) for message in got]
            np.testing.assert_allclose(values, rows[joint + suffix][at], rtol=0, atol=1e-8)
    return len(joints), rows["valid"].sum()


def check_whisker(cli, folder, table, *options):
    expected = columns(offline(cli, folder, "whisker", "track", table, *options), "contact", "xyz")
    contacts = published(replayed(cli, folder, table, *options), "/whisker/contact_covariance")
    assert len(expected) > 10
    assert np.array([xyz(message.pose.pose.position) for message in contacts]) == pytest.approx(
        expected, abs=1e-9
    )


@pytest.fixture
def unsynchronised(tmp_path):
    return write_samples(tmp_path / "arm.csv", SimulatedArm(free_motion).record(6.0, rates=(100.0, 73.0)))


def test_simulated_orientation_and_arm(cli, tmp_path, unsynchronised, arm_scene):
    check_orientation(cli, tmp_path, unsynchronised, "--sensor", "forearm")
    assert check_arm(cli, tmp_path, unsynchronised, arm_scene().file)[0] > 250
    with AnyReader([tmp_path / "bag"]) as reader:
        latched = {c.topic for c in reader.connections if c.ext.offered_qos_profiles}
    assert "/arm/valid" in latched and "/arm/joint_states" not in latched


def test_a_two_armed_wearer_is_described_in_the_bag_but_not_on_the_robots_topic(cli, tmp_path, arm_scene):
    scenes = {side: arm_scene(side) for side in ("left", "right")}
    samples = {side: scene.arm.record(6.0, rates=50, synchronised=True) for side, scene in scenes.items()}
    sensors = {
        f"{side}/{name}": signals for side in scenes for name, signals in samples[side].sensors.items()
    }
    rig = {
        "format": 1,
        "imus": {name: {} for name in sensors},
        "arms": {side: {"calibration_file": scene.file} for side, scene in scenes.items()},
    }
    (tmp_path / "rig.yaml").write_text(json.dumps(rig))
    table = write_table(tmp_path / "arms.csv", samples["left"].t, **sensors)
    outcome = cli("replay", table, "--rig", tmp_path / "rig.yaml", "-o", tmp_path / "bag")
    assert outcome.status == 0 and "robot_description" not in outcome.out, outcome.err
    (urdf,) = published(tmp_path / "bag", "/arm/description")
    assert all(f'"{side}_elbow_flexion"' in urdf.data for side in scenes)


@pytest.mark.parametrize("by", ["rig", "file"])
def test_a_replay_has_the_wearers_lengths(cli, tmp_path, home, arm_scene, by):
    scene = arm_scene()
    store = ArmStore("/", {"wearer": "P01", "side": "right", "height": 2.0})
    path = store.take(load_calibration(scene.file, ArmCalibration)).path
    (rig := tmp_path / "rig.yaml").write_text(
        "format: 1\nimus: {upper_arm: , forearm: }\narm: {wearer: P01}\n"
    )
    samples = scene.arm.record(6.0, rates=50, synchronised=True)
    table = write_table(tmp_path / "arm.csv", samples.t, **samples.sensors)
    outcome = cli("replay", table, *(["--rig", rig] if by == "rig" else ["-c", path]), "-o", tmp_path / "bag")
    assert outcome.status == 0, outcome.err
    elbow = published(tmp_path / "bag", "/arm/elbow_pose")[-1].pose.position
    assert np.linalg.norm(xyz(elbow)) == pytest.approx(0.32)


def test_a_middleware_that_cannot_be_confined_is_refused(cli, tmp_path, unsynchronised, monkeypatch):
    monkeypatch.setenv("RMW_IMPLEMENTATION", "rmw_zenoh_cpp")
    outcome = cli("replay", unsynchronised, "-o", tmp_path / "bag")
    assert outcome.status == 1 and "could reach a robot" in outcome.err and not (tmp_path / "bag").exists()


def test_a_replay_without_any_estimate_fails(cli, tmp_path):
    table = write_table(
        tmp_path / "zero.csv", [0, 0.01], unnamed={"gyr": np.zeros((2, 3)), "acc": np.zeros((2, 3))}
    )
    outcome = cli("replay", table, "-o", tmp_path / "bag")
    assert outcome.status == 1 and "nothing was published on /imu/data" in outcome.err


def test_simulated_whisker(cli, tmp_path, whisker_scene):
    scene = whisker_scene
    table = write_table(tmp_path / "sweep.csv", scene.t, unnamed={"mag": scene.field, "base": scene.base})
    check_whisker(cli, tmp_path, table, "-m", scene.file)


def test_a_real_broad_trial(cli, tmp_path, real_data):
    trial = np.load(min((real_data / "orientation/broad").glob("28_*.npz")))
    rows = slice(None if COMPILED else 12_000)
    signals = {name: trial[name][rows] for name in ("gyr", "acc", "mag")}
    check_orientation(cli, tmp_path, write_table(tmp_path / "trial.csv", trial["t"][rows], unnamed=signals))


def test_a_real_arm_in_daily_tasks(cli, tmp_path, real_data):
    person = Person.named(real_data, "P001")
    daily = rows_of(person.daily, (person.daily["t"] > 20.0) & (person.daily["t"] < 45.0))
    tables = [
        write_samples(tmp_path / f"{index}.csv", oriented(trial, segments=SEGMENTS))
        for index, trial in enumerate((person.slow, daily))
    ]
    poses = ("--hanging", person.poses["hanging"], "--bent", person.poses["bent"])
    assert (
        cli("arm", "calibrate", tables[0], "--side", "right", *poses, "-o", tmp_path / "arm.yaml").status == 0
    )
    messages, valid_rows = check_arm(cli, tmp_path, tables[1], tmp_path / "arm.yaml")
    assert messages == valid_rows > 1000


def test_a_real_whisker_sweep(cli, tmp_path, real_data):
    folder = real_data / "whisker/stanford/sensor1_may04"
    assert (
        cli("whisker", "calibrate", folder / "calibration.csv", "-o", tmp_path / "whisker.yaml").status == 0
    )
    sweep = np.genfromtxt(folder / "sweep01.csv", delimiter=",", names=True)
    signals = {"mag": columns(sweep, "mag", "xyz"), "base": -columns(sweep, "ref_contact", "xyz")}
    table = write_table(tmp_path / "sweep.csv", sweep["t"], unnamed=signals)
    check_whisker(
        cli, tmp_path, table, "-m", tmp_path / "whisker.yaml", "--plane-z", sweep["ref_contact_z"][0]
    )


def test_a_robot_hears_nothing_even_in_the_same_domain(bench, tmp_path, unsynchronised):
    heard = bench.watch(Imu, "/forearm/imu/data_raw")
    domain = os.environ["ROS_DOMAIN_ID"]
    same_domain = f"from imu_kinematics.nodes import _isolation as i; i.unused_domain = lambda: {domain}"
    command = [
        sys.executable,
        "-c",
        f"{same_domain}; import imu_kinematics.__main__",
        "replay",
        unsynchronised,
        "-o",
        tmp_path / "bag",
    ]
    bench.processes.append(process := Process(command, tmp_path / "log"))
    bench.until(lambda: process.poll() is not None or bench.node.count_publishers("/forearm/imu/data_raw"))
    assert process.returncode == 0, process.log
    assert not heard


def test_a_domain_in_use_is_not_chosen(bench, monkeypatch):
    taken = int(os.environ["ROS_DOMAIN_ID"])
    monkeypatch.delenv("ROS_DOMAIN_ID")
    assert taken not in {_isolation.unused_domain() for _ in range(200)}


@pytest.mark.parametrize(
    ("options", "named"),
    [
        (["-c", "missing.yaml"], "missing.yaml"),
        (["-c", __file__], "test_replay.py"),
        (["--plane-z", "0"], "needs a whisker calibration"),
        (["-m", __file__], "the recording has no whisker"),
        (["--rename", "forearm=hand", "-c", "arm.yaml"], "there is no forearm"),
    ],
)
def test_a_refusal_is_one_line_and_keeps_the_old_bag(cli, tmp_path, monkeypatch, options, named):
    monkeypatch.chdir(tmp_path)
    save_calibration("arm.yaml", calibration())
    table = write_samples(tmp_path / "arm.csv", SimulatedArm().record(0.1))
    bag = replayed(cli, tmp_path, table)
    before = {file: file.read_bytes() for file in bag.iterdir()}
    outcome = cli("replay", table, *options, "-o", bag)
    assert outcome.status and named in outcome.err and outcome.err.count("\n") == 1
    assert {file: file.read_bytes() for file in bag.iterdir()} == before


def test_the_demo_gives_the_same_errors_with_and_without_ros(cli, tmp_path, monkeypatch):
    with_nodes = cli("demo", "-o", tmp_path / "demo")
    assert with_nodes.status == 0, with_nodes.err
    assert len(published(tmp_path / "demo/bag", "/whisker/contact")) > 200
    assert "simulated" in (tmp_path / "demo/report.html").read_text()
    errors = {label: float(value) for label, value in re.findall(r"  (.+), RMS +([\d.]+)", with_nodes.out)}
    assert errors["shoulder rotation"] < 4  # the sensor alone lags by twice that
    # Not 10 mm: the demo's wearer has flesh, and an arm that hangs askew as people's do.
    assert errors["elbow flexion"] < 1.5 and errors["wrist position"] < 30 and errors["whisker contact"] < 2
    monkeypatch.setattr("imu_kinematics.nodes._executables.ros_is_available", lambda: False)
    without = cli("demo", "-o", tmp_path / "demo")
    assert without.out == with_nodes.out and "ROS 2 is not available" in without.err


def test_a_whisker_on_the_wrist_needs_its_mounting(cli, tmp_path, demo):
    folder, scenario = demo[0].rig.parent, demo[0].scenario
    table = write_samples(tmp_path / "start.csv", scenario.run[:400])
    words = (
        "replay",
        table,
        "-c",
        folder / "arm.yaml",
        "-m",
        folder / "whisker.yaml",
        "-o",
        tmp_path / "bag",
    )
    assert "the whisker's mounting" in cli(*words).err
    assert (
        "/whisker/in_contact"
        in cli(*words, "--whisker-mount", *scenario.mount_position, *scenario.mount_quat).out
    )


def test_a_rig_whose_arm_is_not_calibrated_is_refused(cli, tmp_path, unsynchronised):
    (tmp_path / "rig.yaml").write_text(
        "format: 1\nimus: {upper_arm: , forearm: }\narm: {calibration_file: amr.yaml}\n"
    )
    outcome = cli("replay", unsynchronised, "--rig", tmp_path / "rig.yaml", "-o", tmp_path / "bag")
    assert outcome.status == 1 and "amr.yaml' does not exist" in outcome.err


def test_the_demo_keeps_out_of_a_folder_that_is_not_its_own(cli, tmp_path):
    (tmp_path / "arm.yaml").write_text("mine")
    assert cli("demo", "-o", tmp_path).status == 1
    assert (tmp_path / "arm.yaml").read_text() == "mine"
