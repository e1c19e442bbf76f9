"""Our serialization against rclpy's own, for every length of name that changes the padding."""

import struct

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from geometry_msgs.msg import PointStamped, PoseStamped, PoseWithCovarianceStamped, TwistStamped
from rclpy.serialization import deserialize_message, serialize_message
from ros_bench import field, header, imu, point, pose, vector, wxyz, xyz
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu, JointState, MagneticField
from std_msgs.msg import Bool

from imu_kinematics.messages import _cdr
from imu_kinematics.messages._topics import FIELD, Topic

T, STAMP = 12.5, 12_500_000_000
FRAMES = ["frame_name_"[:length] for length in range(10)] + ["épaule"]


def numbers(count, seed=0):
    return tuple(np.random.default_rng([count, seed]).normal(size=count).tolist())


@pytest.mark.parametrize("frame", FRAMES)
def test_imu(frame):
    ours = _cdr.Imu(STAMP, frame, *(numbers(size, seed) for seed, size in enumerate((4, 9, 3, 9, 3, 9))))
    theirs = imu(T, ours.gyr, ours.acc, ours.quat, frame)
    theirs.orientation_covariance = ours.quat_covariance
    theirs.angular_velocity_covariance = ours.gyr_covariance
    theirs.linear_acceleration_covariance = ours.acc_covariance
    assert _cdr.read_imu(serialize_message(theirs)) == ours
    assert _cdr.read_imu(serialize_message(deserialize_message(_cdr.write_imu(ours), Imu))) == ours


@pytest.mark.parametrize("frame", FRAMES)
def test_vectors_and_poses(frame):
    p, q, covariance = numbers(3), numbers(4), numbers(36)
    for theirs in (field(T, p, frame), point(T, p, frame)):
        assert _cdr.read_vector(serialize_message(theirs)) == (STAMP, frame, p)
    assert deserialize_message(_cdr.write_point(STAMP, frame, p), PointStamped) == point(T, p, frame)
    topic = Topic("/mag", FIELD, frame, "", ("mag",), ("mag",))
    (packed,) = _cdr.pack_messages(topic, np.array([STAMP]), {"mag": np.array([p])})
    back = deserialize_message(packed, MagneticField)
    assert (back.header, tuple(xyz(back.magnetic_field))) == (header(T, frame), p)
    assert _cdr.read_pose(serialize_message(pose(T, p, q, frame))) == (STAMP, frame, p, q)
    assert deserialize_message(_cdr.write_pose(STAMP, frame, p, q), PoseStamped) == pose(T, p, q, frame)
    uncertain = deserialize_message(
        _cdr.write_uncertain_pose(STAMP, frame, p, q, covariance), PoseWithCovarianceStamped
    )
    assert uncertain.pose.pose == pose(T, p, q).pose
    assert tuple(uncertain.pose.covariance) == covariance
    assert _cdr.read_uncertain_pose(serialize_message(uncertain)) == (STAMP, frame, p, q, covariance)
    twist = TwistStamped(header=header(T, frame))
    twist.twist.linear, twist.twist.angular = vector(p), vector(q[:3])
    assert _cdr.read_twist(serialize_message(twist)) == (STAMP, frame, p, q[:3])


@pytest.mark.parametrize("parent", FRAMES)
def test_transforms(parent):
    tf2_msgs = pytest.importorskip("tf2_msgs.msg", reason="tf2_msgs is not installed")
    children = [(frame, numbers(3, seed), numbers(4, seed)) for seed, frame in enumerate(FRAMES)]
    links = deserialize_message(_cdr.write_transforms(STAMP, parent, children), tf2_msgs.TFMessage).transforms
    assert (
        _cdr.read_first_transform(serialize_message(tf2_msgs.TFMessage(transforms=links[3:]))) == children[3]
    )
    assert all(link.header == header(T, parent) for link in links)
    assert [
        (k.child_frame_id, tuple(xyz(k.transform.translation)), tuple(wxyz(k.transform.rotation)))
        for k in links
    ] == children


@pytest.mark.parametrize("count", range(1, len(FRAMES)))
@pytest.mark.parametrize("with_rates", [True, False])
def test_joint_state(count, with_rates):
    names, angles, rates = tuple(FRAMES[-count:]), numbers(count), numbers(count * with_rates, 1)
    joints = deserialize_message(_cdr.write_joint_state(STAMP, names, angles, rates), JointState)
    assert joints == JointState(header=header(T, ""), name=list(names), position=angles, velocity=rates)
    assert _cdr.read_joint_angles(serialize_message(joints)) == dict(zip(names, angles))


def test_bool_and_clock():
    assert [deserialize_message(_cdr.write_bool(value), Bool).data for value in (True, False)] == [
        True,
        False,
    ]
    assert deserialize_message(_cdr.write_clock(STAMP), Clock).clock == header(T).stamp


def test_negative_stamp_big_endian_and_leading_slash():
    data = bytes(4) + struct.pack(">iII4s3d", -2, 500_000_000, 4, b"/ab", 1.0, 2.0, 3.0)
    assert deserialize_message(data, PointStamped) == point(-1.5, (1, 2, 3), "/ab")
    assert _cdr.read_vector(data) == (-1_500_000_000, "ab", (1.0, 2.0, 3.0))
    assert deserialize_message(_cdr.write_point(-1_500_000_000, "ab", (1, 2, 3)), PointStamped) == point(
        -1.5, (1, 2, 3), "ab"
    )


@pytest.mark.parametrize("frame", FRAMES)
def test_reading_joint_states(frame):
    names, positions = (frame, "elbow"), numbers(2)
    theirs = JointState(header=header(T, frame), name=names, position=positions, effort=numbers(2, 1))
    data = serialize_message(theirs)
    assert _cdr.read_joint_state(data) == (STAMP, names, positions)
    assert _cdr.read_joint_state(serialize_message(JointState(name=names))) == (0, names, ())
    for damaged in (data[:40], serialize_message(JointState(name=names, position=[1.0]))):
        with pytest.raises(struct.error):
            _cdr.read_joint_state(damaged)


@pytest.mark.parametrize("frame", FRAMES)
def test_links_with_parents_of_their_own(frame):
    tf2_msgs = pytest.importorskip("tf2_msgs.msg", reason="TF's message is not installed")
    links = [("trunk", frame, numbers(3), numbers(4)), (frame, "wrist", numbers(3, 1), numbers(4, 1))]
    back = deserialize_message(_cdr.write_links(STAMP, links), tf2_msgs.TFMessage).transforms
    places = [(tuple(xyz(t.transform.translation)), tuple(wxyz(t.transform.rotation))) for t in back]
    assert [(t.header.frame_id, t.child_frame_id, *place) for t, place in zip(back, places)] == links
