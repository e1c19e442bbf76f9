"""The robot's own signals, joint encoders and the trunk's pose, in tables and bags."""

import numpy as np
import pytest

from imu_kinematics.arm import JOINTS
from imu_kinematics.messages._topics import driver_topics
from imu_kinematics.recordings import open_recording
from imu_kinematics.recordings.bags._bag_writer import BagWriter
from imu_kinematics.recordings.tables._names import ARM_JOINTS
from imu_kinematics.recordings.tables._table_writer import TableWriter

TABLE = (
    "t,Encoder.Elbow Flexion (deg),encoder.q1,encoder.status,"
    "torso.pos_x,torso.pos_y,torso.pos_z,torso.quat_w,torso.quat_x,torso.quat_y,torso.quat_z\n"
    "0,90,0.5,ok,0,0,1.2,1,0,0,0\n0.01,,0.25,ok,,,,,,,\n0.02,45,,ok,0,0,1.25,1,0,0,0\n"
)


def test_the_reader_knows_the_arms_joints():
    assert ARM_JOINTS == JOINTS


def test_they_go_from_table_to_bag_and_back(file, cli, tmp_path, assert_same):
    recording = open_recording(file(TABLE))
    assert recording.sensors == {"encoder": ("elbow_flexion", "q1"), "torso": ("quat", "pos")}
    samples = recording.read()
    np.testing.assert_allclose(
        samples.sensors["encoder"]["elbow_flexion"], np.radians([[90], [np.nan], [45]])
    )
    assert [t.name for t in driver_topics(recording.sensors)] == ["/exoskeleton/joint_states", "/torso/pose"]
    for source, output in (("recording.csv", "bag"), ("bag", "back.csv")):
        assert cli("convert", tmp_path / source, "-o", tmp_path / output).status == 0
        assert_same(open_recording(tmp_path / output).read(), samples)
    assert "elbow_flexion" in cli("info", tmp_path / "bag").out


def test_a_joint_can_be_mapped(read):
    options = {"columns": {"encoder.elbow_flexion": "-j3"}, "units": {"encoder.elbow_flexion": "deg"}}
    assert read("t,j3\n0,180\n", **options).sensors["encoder"]["elbow_flexion"].tolist() == [[-np.pi]]


def test_a_table_with_words_opens_again(tmp_path):
    with (tmp_path / "out.csv").open("w") as stream:
        columns = {"state": np.array(["starting", "a, b"]), "mag_x": np.array([np.nan, 2.0])}
        TableWriter(stream).write(np.array([0, 10**7]), columns)
    assert (tmp_path / "out.csv").read_text() == 't,state,mag_x\n0.0,starting,\n0.01,"a, b",2.0\n'
    assert open_recording(tmp_path / "out.csv").read().t.tolist() == [0, 0.01]


@pytest.mark.parametrize("latched", [False, True])
def test_a_bag_keeps_a_topics_latching(tmp_path, latched):
    from rosbags.interfaces import QosDurability
    from rosbags.rosbag2 import Reader

    with BagWriter(tmp_path / "bag") as bag:
        bag.write_serialized("/arm/valid", "std_msgs/msg/Bool", 0, b"\0\1\0\0\1\0\0\0", latched)
    with Reader(tmp_path / "bag") as reader:
        offered = reader.connections[0].ext.offered_qos_profiles
    assert [qos.durability for qos in offered] == [QosDurability.TRANSIENT_LOCAL] * latched
