"""What an earlier release wrote opens whole, and gives results that are right by the simulation's truth."""

import shutil

import numpy as np
import pytest
import yaml
from numpy.testing import assert_allclose, assert_array_equal
from promises.surface import RELEASES, messages, run_on_stored

from imu_kinematics.arm import JOINTS, ArmCalibration, ArmTracker
from imu_kinematics.geometry import angle_between, quat_multiply, quat_rotate
from imu_kinematics.recordings import load_calibration, open_recording, save_calibration
from imu_kinematics.rig._description import Rig, read_rig
from imu_kinematics.sensors import ImuCalibration
from imu_kinematics.wearer._shelf import earlier_files, read_entry
from imu_kinematics.wearer._store import ArmStore
from imu_kinematics.wearer._verdict import StoredVerdict
from imu_kinematics.whisker import WhiskerCalibration

KINDS = {"forearm": ImuCalibration, "arm": ArmCalibration, "whisker": WhiskerCalibration}
CALIBRATIONS = sorted(path for folder in RELEASES for kind in KINDS for path in folder.glob(f"{kind}*.yaml"))
QUAT = [f"quat_{axis}" for axis in "wxyz"]
CONTACT = [f"contact_{axis}" for axis in "xyz"]


def read(path):
    return np.genfromtxt(path, delimiter=",", names=True, deletechars="")


def pick(table, names):
    return np.column_stack([table[name] for name in names])


def beside_truth(stored, t, values, name, columns, since=0.0):
    """The rows that have values, and the truth at their times."""
    truth = read(stored / f"{name}_truth.csv")
    rows = np.isfinite(values).all(axis=1) & (t > truth["t"][0] + since) & (t < truth["t"][-1])
    return values[rows], np.column_stack([np.interp(t[rows], truth["t"], truth[name]) for name in columns])


def leaves(document, path=()):
    if isinstance(document, dict):
        return {
            place: leaf for key in document for place, leaf in leaves(document[key], (*path, key)).items()
        }
    return {path: document}


@pytest.mark.parametrize("path", CALIBRATIONS, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_a_calibration_keeps_every_value_through_loading_and_saving(path, tmp_path):
    stored, name = path.parent, path.name
    kind = KINDS[name.removesuffix(".yaml").split("_")[0]]
    save_calibration(tmp_path / name, load_calibration(stored / name, kind))
    before, saved = (leaves(yaml.safe_load((folder / name).read_text())) for folder in (stored, tmp_path))
    assert {place: saved.get(place) for place in before} == before
    load_calibration(tmp_path / name, kind)


def test_the_rig_keeps_every_setting(stored):
    rig = Rig.from_dict(read_rig(stored / "rig.yaml"))
    nodes = {(spec.executable, spec.namespace): spec for spec in rig.nodes}
    document = yaml.safe_load((stored / "rig.yaml").read_text())
    sections = {("orientation_node", f"/{name}"): section for name, section in document["imus"].items()}
    sections |= {(f"{name}_node", "/"): document[name] for name in ("arm", "pose")}
    sections["whisker_node", "/"] = document["whiskers"]["whisker"]
    assert set(nodes) == set(sections)
    for key, section in sections.items():
        assert nodes[key].device == section.pop("device", "")
        assert nodes[key].topics == {own: f"/{other}" for own, other in section.pop("topics", {}).items()}
        for place, value in leaves(section).items():
            expected = str(stored / value) if place == ("calibration_file",) else value
            assert nodes[key].parameters[".".join(place)] == expected


@pytest.mark.parametrize(("name", "rows"), [("recording.csv", None), ("converted_bag", 30)])
def test_a_recording_keeps_every_stamp_and_reading(stored, name, rows):
    table = read(stored / "recording.csv")[:rows]
    (samples,) = open_recording(stored / name).blocks()
    assert_array_equal(samples.stamps_ns, np.round(table["t"] * 1e9))
    for column in table.dtype.names[1:]:
        sensor, signal, axis = column.replace(".", "_").rsplit("_", 2)
        assert_array_equal(samples.sensors[sensor][signal][:, "xyz".index(axis)], table[column])


def test_a_replayed_bag_keeps_every_orientation(stored):
    bag = stored / "replayed_bag"
    quats = [message.orientation for topic, message in messages(bag) if topic == "/forearm/imu/data"]
    (samples,) = open_recording(bag).blocks()
    found = samples.sensors["forearm"]["quat"]
    assert len(quats) == {"0.1.0": 10, "0.2.0": 7, "0.3.0": 7}[stored.name]
    assert_allclose(found[np.isfinite(found[:, 0])], [[q.w, q.x, q.y, q.z] for q in quats], atol=1e-12)


@pytest.mark.parametrize("name", ["orientation.csv", "smooth.csv"])
def test_the_imu_calibration_gives_the_true_orientation(stored, outputs, name):
    table = read(outputs / name)
    found, true = beside_truth(stored, table["t"], pick(table, QUAT), "recording", QUAT, since=1.0)
    assert len(found) > 200 and np.degrees(angle_between(found, true)).max() < 3


def assert_true_angles(stored, t, angles, name, joints=JOINTS):
    found, true = beside_truth(stored, t, angles, name, joints, since=2.0)
    # From 0.2.0 on these arms have flesh, whose twist that release itself got 16° wrong when nearly straight.
    has_flesh = stored != RELEASES[0] and name in ("recording", "arm_robot", "arm_placed")
    limits = [5, 5, 18, 5, 9, 5][: len(joints)] if has_flesh else 5
    assert len(found) > 75 and (np.degrees(abs(found - true)) < limits).all()


def assert_true_contacts(stored, t, contacts, within):
    found, true = beside_truth(stored, t, contacts, "recording", CONTACT)
    assert len(found) > 80 and np.nanmedian(np.linalg.norm(found - true, axis=1)) < within


def test_the_arm_calibration_gives_the_true_angles(stored, outputs):
    table = read(outputs / "arm.csv")
    assert_true_angles(stored, table["t"], pick(table, JOINTS), "recording")


def test_a_left_arm_with_a_torso_gives_the_true_angles(stored, tmp_path):
    table = read(run_on_stored(stored, "arm track arm_torso.csv -c arm_torso.yaml", tmp_path / "out.csv"))
    assert_true_angles(stored, table["t"], pick(table, JOINTS), "arm_torso")


@pytest.mark.parametrize("name", ["arm_unposed", "arm_hinge"])
def test_an_arm_without_a_side_gives_the_true_flexion_but_for_zero_and_sign(stored, name, tmp_path):
    table = read(run_on_stored(stored, f"arm track {name}.csv -c {name}.yaml", tmp_path / "out.csv"))
    found, true = beside_truth(
        stored, table["t"], pick(table, ["elbow_flexion"]), name, ["elbow_flexion"], since=2.0
    )
    spreads = [np.unwrap((found - sign * true)[:, 0]).std() for sign in (1, -1)]
    assert len(found) > 75 and np.degrees(min(spreads)) < 2


@pytest.mark.parametrize("name", ["spline", "polynomial", "two_axes", "spatial"])
def test_a_whisker_calibration_gives_the_true_contacts(stored, name, tmp_path):
    words = f"whisker track sweep.csv -m whisker_{name}.yaml --plane-z 0"
    table = read(run_on_stored(stored, words, tmp_path / "out.csv"))
    assert_true_contacts(stored, table["t"], pick(table, CONTACT), within=0.001)


def test_the_rig_gives_the_true_angles_and_contacts_through_the_nodes(stored, replayed):
    angles, contacts = [], []
    for topic, message in messages(replayed):
        if topic in ("/arm/joint_states", "/whisker/contact"):
            t = message.header.stamp.sec + message.header.stamp.nanosec / 1e9
            if topic == "/whisker/contact":
                contacts.append([t, message.point.x, message.point.y, message.point.z])
            else:
                angles.append([t, *(message.position[message.name.index(joint)] for joint in JOINTS)])
    angles, contacts = np.array(angles), np.array(contacts)
    assert_true_angles(stored, angles[:, 0], angles[:, 1:], "recording")
    within = 0.002 if stored == RELEASES[0] else 0.006  # on that arm with flesh, 0.2.0 itself gave 4.4 mm
    assert_true_contacts(stored, contacts[:, 0], contacts[:, 1:], within)


def as_arrays(position, quat):
    return np.array([position.x, position.y, position.z]), np.array([quat.w, quat.x, quat.y, quat.z])


@pytest.mark.parametrize("joint", ["elbow", "wrist"])
def test_a_lookup_in_tf_gives_the_published_pose_however_the_links_are_chained(stored, replayed, joint):
    pytest.importorskip("tf2_msgs", reason="TF's message is not installed")
    links, poses = {}, {}
    for topic, message in messages(replayed):
        for link in getattr(message, "transforms", ()):
            stamp = None if topic == "/tf_static" else (link.header.stamp.sec, link.header.stamp.nanosec)
            links[link.child_frame_id, stamp] = link
        if topic == f"/arm/{joint}_pose":
            poses[message.header.stamp.sec, message.header.stamp.nanosec] = message.pose
    assert len(poses) > 75
    for stamp, pose in poses.items():
        frame, position, quat = f"arm_{joint}", np.zeros(3), np.array([1.0, 0.0, 0.0, 0.0])
        while frame != "odom":
            link = links.get((frame, stamp)) or links[frame, None]
            shift, turn = as_arrays(link.transform.translation, link.transform.rotation)
            frame, position = link.header.frame_id, shift + quat_rotate(turn, position)
            quat = quat_multiply(turn, quat)
        true_position, true_quat = as_arrays(pose.position, pose.orientation)
        assert np.allclose(position, true_position, atol=1e-9) and angle_between(quat, true_quat) < 1e-6


@pytest.mark.parametrize("stored", RELEASES[1:], indirect=True, ids=lambda folder: folder.name)
def test_a_person_on_a_robot_gives_the_true_angles_with_the_encoder_in_use(stored, tmp_path):
    calibration = load_calibration(stored / "arm_robot.yaml", ArmCalibration)
    assert calibration.revision == 2 and calibration.robot_heading is not None
    table = read(run_on_stored(stored, "arm track arm_robot.csv -c arm_robot.yaml", tmp_path / "out.csv"))
    assert_true_angles(stored, table["t"], pick(table, JOINTS[:5]), "arm_robot", JOINTS[:5])
    assert np.degrees(np.nanmedian(table["elbow_flexion_sigma"])) < 3.5 and list(calibration.encoders) == [
        "elbow_flexion"
    ]


@pytest.mark.parametrize("stored", RELEASES[1:], indirect=True, ids=lambda folder: folder.name)
def test_a_rig_with_two_arms_and_an_array_keeps_every_setting(stored):
    document = yaml.safe_load((stored / "two_arms.yaml").read_text())
    rig = Rig.from_dict(read_rig(stored / "two_arms.yaml"))
    nodes = {(spec.executable, spec.namespace): spec for spec in rig.nodes}
    sections = {("arm_node", f"/{side}"): section for side, section in document["arms"].items()}
    for key, section in {**sections, ("whisker_array_node", "/"): document["whisker_array"]}.items():
        for name, value in section.items():
            found = nodes[key].parameters[name]
            assert found == value or np.array_equal(found, np.char.add(f"{stored}/", value))
    assert nodes["orientation_node", "/left/forearm"].link["rate"] == 200
    assert [port.parameters for port in rig.whisker_ports] == [document["whisker_ports"]["whisker"]]


@pytest.mark.parametrize("stored", RELEASES[2:], indirect=True, ids=lambda folder: folder.name)
def test_a_calibration_from_a_placement_gives_the_true_angles(stored, tmp_path):
    assert "placement" in load_calibration(stored / "arm_placed.yaml", ArmCalibration).rests_on
    table = read(run_on_stored(stored, "arm track arm_placed.csv -c arm_placed.yaml", tmp_path / "out.csv"))
    assert_true_angles(stored, table["t"], pick(table, JOINTS[:5]), "arm_placed", JOINTS[:5])


@pytest.mark.parametrize("stored", RELEASES[2:], indirect=True, ids=lambda folder: folder.name)
def test_a_wearer_keeps_their_calibrations_lengths_and_misfit(stored, tmp_path):
    shutil.copytree(stored / "home", tmp_path / "home")
    (arm,) = Rig.from_dict(read_rig(shutil.copy(stored / "worn.yaml", tmp_path / "worn.yaml"))).of("arm_node")
    store = ArmStore(arm.namespace, arm.parameters)
    assert store.entry.has_note and store.entry.wearer == "0189 A/b" and not store.doubt
    assert store.entry.placement == arm.parameters["placement"]
    assert store.lengths.known == {"upper_arm_length": 0.31, "forearm_length": 0.27}
    (earlier,) = map(read_entry, earlier_files(store.path))
    assert earlier.has_note and "movement" in {*store.calibration.rests_on} - {*earlier.calibration.rests_on}
    StoredVerdict(store.path).restore(tracker := ArmTracker(store.calibration))
    assert tracker.slipped and "tip" in tracker.reason
