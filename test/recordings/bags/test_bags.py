"""Bags are written here by rosbags' own writers and serializers, so that ours are checked against them."""

import shutil
import sqlite3
import struct
import tracemalloc
import zlib
from contextlib import closing

import lz4.frame
import numpy as np
import pytest
import yaml
from rosbags import rosbag1, rosbag2
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_typestore

from imu_kinematics import InputError
from imu_kinematics.messages._topics import FIELD, IMU, JOINT_STATE, POSE, VECTOR
from imu_kinematics.recordings import open_recording
from imu_kinematics.recordings.bags._bag_writer import BagWriter
from imu_kinematics.recordings.tables._table_writer import write_samples
from imu_kinematics.sensors._samples import Samples

ROS2, ROS1 = get_typestore(Stores.ROS2_HUMBLE), get_typestore(Stores.ROS1_NOETIC)
START, STEP = 1_700_000_000_000_000_001, 10**7
TURNED = (0.5, 0.5, -0.5, 0.5)


def message(msgtype, stamp, value=1.0, quat=None, has_rates=True, frame="imu", store=ROS2):
    def make(name, *fields):
        return store.types[name.replace("/", "/msg/")](*fields)

    def covariance(is_present):
        return np.array([0.0 if is_present else -1.0] + [0.0] * 8)

    time = make("builtin_interfaces/Time", *divmod(stamp, 10**9))
    header = make("std_msgs/Header", *[0] * (store is ROS1), time, frame)
    vector = make("geometry_msgs/Vector3", value, 2.0, 3.0)
    w, x, y, z = quat or (1, 0, 0, 0)
    orientation = make("geometry_msgs/Quaternion", x, y, z, w)
    up = make("geometry_msgs/Vector3", 0.0, 0.0, 9.81)
    fields = {
        IMU: (orientation, covariance(quat), vector, covariance(has_rates), up, covariance(has_rates)),
        FIELD: (vector, covariance(True)),
        VECTOR: (vector,),
        POSE: (make("geometry_msgs/Pose", make("geometry_msgs/Point", value, 2.0, 3.0), orientation),),
    }
    return store.types[msgtype](header, *fields[msgtype])


def write_bag(path, entries, plugin="MCAP", compression="NONE", little_endian=True):
    """`entries` are (topic, message) or (topic, message, time of recording)."""
    writer = rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin[plugin])
    writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
    connections = {}
    with writer:
        for number, (topic, content, *recorded) in enumerate(entries):
            msgtype = content.__msgtype__
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, msgtype, typestore=ROS2)
            data = ROS2.serialize_cdr(content, msgtype, little_endian=little_endian)
            writer.write(connections[topic], recorded[0] if recorded else START + number, data)
    return path


def stream(rows, store=ROS2):
    for n in rows:
        yield "/imu/data_raw", message(IMU, START + n * STEP, n / 1000, frame="f" * (n % 11), store=store)
        yield "/imu/mag", message(FIELD, START + n * STEP, -n, store=store)


def assert_is_stream(samples, count):
    assert samples.stamps_ns.tolist() == [START + n * STEP for n in range(count)]
    assert set(samples.sensors[""]) == {"gyr", "acc", "mag"}
    assert samples.sensors[""]["gyr"].tolist() == [[n / 1000, 2, 3] for n in range(count)]
    assert samples.sensors[""]["acc"].tolist() == [[0, 0, 9.81]] * count
    assert samples.sensors[""]["mag"][:-1].tolist() == [[-n, 2, 3] for n in range(count - 1)]


STORAGES = [
    *[("SQLITE3", compression) for compression in ("NONE", "FILE", "MESSAGE")],
    *[("MCAP", compression) for compression in ("NONE", "FILE", "STORAGE")],
]


@pytest.mark.parametrize(("plugin", "compression"), STORAGES)
def test_every_storage_as_folder_file_and_split(plugin, compression, tmp_path, small_blocks):
    bag = write_bag(tmp_path / "bag", stream(range(60)), plugin, compression)
    bag = bag.rename(tmp_path / "run 1?#")
    before = sorted(bag.iterdir())
    for path in (bag, *before):
        recording = open_recording(path)
        assert_is_stream(recording.read(), 60)
        assert recording.notes == []
    assert sorted(bag.iterdir()) == before
    (tmp_path / "split").mkdir()
    for n in range(12):
        part = write_bag(tmp_path / f"run_{n}", stream(range(5 * n, 5 * n + 5)), plugin, compression)
        shutil.move(next(part.glob("run_*")), tmp_path / "split")
    assert_is_stream(open_recording(tmp_path / "split").read(), 60)


@pytest.mark.parametrize(("plugin", "compression"), STORAGES)
def test_a_bag_cut_short_gives_its_intact_beginning(plugin, compression, tmp_path):
    bag = write_bag(tmp_path / "bag", stream(range(2500)), plugin, compression)
    (bag / "metadata.yaml").unlink()
    (storage,) = bag.iterdir()
    content = storage.read_bytes()
    for tail in (b"", bytes(5000)) if compression == "NONE" and plugin == "MCAP" else (b"",):
        storage.write_bytes(content[: len(content) * 2 // 5 + 1] + tail)
        recording = open_recording(bag)
        samples = recording.read()
        assert 250 < len(samples) < 2500
        assert_is_stream(samples, len(samples))
        assert "cut short" in recording.notes[0]


def test_messages_still_in_a_write_ahead_log_are_read(tmp_path):
    bag = write_bag(tmp_path / "bag", stream(range(20)), "SQLITE3")
    with closing(sqlite3.connect(bag / "bag.db3", isolation_level=None)) as database:
        late = database.execute("SELECT * FROM messages WHERE id > 10").fetchall()
        database.execute("DELETE FROM messages WHERE id > 10")
        database.execute("PRAGMA journal_mode = WAL")
        database.executemany("INSERT INTO messages VALUES (?, ?, ?, ?)", late)
        shutil.copytree(bag, tmp_path / "at_power_loss")
    assert_is_stream(open_recording(tmp_path / "at_power_loss").read(), 20)


def test_a_missing_part_is_named(tmp_path):
    bag = write_bag(tmp_path / "bag", stream(range(5)))
    metadata = bag / "metadata.yaml"
    metadata.write_text(metadata.read_text().replace("- bag.mcap", "- bag.mcap\n  - bag_1.mcap"))
    assert "'bag_1.mcap' is listed in metadata.yaml but missing" in open_recording(bag).notes[0]


def test_lz4_chunks_and_their_checksums(tmp_path):
    content = (write_bag(tmp_path / "bag", stream(range(20))) / "bag.mcap").read_bytes()
    start = 17 + struct.unpack_from("<Q", content, 9)[0]  # the chunk follows the magic and the header
    end = start + 9 + struct.unpack_from("<Q", content, start + 1)[0]
    records = content[start + 49 : end]

    def repacked(checksum):
        packed = lz4.frame.compress(records)
        chunk = struct.pack("<16xQII3sQ", len(records), checksum, 3, b"lz4", len(packed)) + packed
        (tmp_path / "lz4.mcap").write_bytes(
            content[:start] + struct.pack("<BQ", 6, len(chunk)) + chunk + content[end:]
        )
        return tmp_path / "lz4.mcap"

    assert_is_stream(open_recording(repacked(zlib.crc32(records))).read(), 20)
    with pytest.raises(InputError, match="damaged"):
        open_recording(repacked(1))


def test_big_endian_messages(tmp_path):
    assert_is_stream(
        open_recording(write_bag(tmp_path / "bag", stream(range(12)), little_endian=False)).read(), 12
    )


def test_ros1_bag(tmp_path):
    path = tmp_path / "old.bag"
    with rosbag1.Writer(path) as writer:
        topics = {"/imu/data_raw": IMU, "/imu/mag": FIELD}
        connections = {
            topic: writer.add_connection(topic, kind, typestore=ROS1) for topic, kind in topics.items()
        }
        for number, (topic, content) in enumerate(stream(range(30), ROS1)):
            writer.write(connections[topic], START + number, ROS1.serialize_ros1(content, topics[topic]))
    assert_is_stream(open_recording(path).read(), 30)
    path.write_bytes(path.read_bytes()[:9000])
    with pytest.raises(InputError, match="rosbag reindex"):
        open_recording(path)


RAW, FULL = ("gyr", "acc"), ("gyr", "acc", "mag", "quat")


@pytest.mark.parametrize(
    ("topics", "sensors"),
    [
        ({"/forearm/data": "fused", "/forearm/mag": FIELD}, {"forearm": FULL}),
        ({"/imu": IMU, "/magnetometer": FIELD}, {"": (*RAW, "mag")}),
        ({"/camera/imu": IMU, "/compass/out": FIELD}, {"camera": (*RAW, "mag")}),
        ({"/imu/data_raw": IMU, "/imu/mag": VECTOR, "/imu/rpy": VECTOR}, {"": (*RAW, "mag")}),
        ({"/imu1": IMU, "/imu2/data": IMU, "/left_imu_raw": IMU}, {"imu1": RAW, "imu2": RAW, "left": RAW}),
        ({"/a/data": IMU, "/a/imu/data": IMU}, {"a": RAW, "a/imu/data": RAW}),
        ({"/torso/imu/data": "fused", "/torso/imu/pose": POSE}, {"torso": (*RAW, "quat")}),
        ({"/imu/data": "unmarked identity"}, {"": RAW}),
        ({"/imu/data": "unmarked zeros"}, {"": RAW}),
        ({"/whisker/mag": FIELD, "/whisker/base_pose": POSE}, {"": ("mag", "base")}),
        ({"/whisker/mag": FIELD, "/imu/data_raw": IMU}, {"": RAW, "whisker": ("mag",)}),
        ({"/left/whisker/mag": FIELD}, {"left": ("mag",)}),
    ],
)
def test_topics_become_sensors(topics, sensors, tmp_path):
    quats = {"fused": TURNED, "unmarked identity": (1, 0, 0, 0), "unmarked zeros": (0, 0, 0, 0)}
    entries = [
        (topic, message(IMU, START, quat=quats[kind]) if kind in quats else message(kind, START))
        for topic, kind in topics.items()
    ]
    recording = open_recording(write_bag(tmp_path / "bag", entries))
    assert (recording.sensors, len(recording.read())) == (sensors, 1)


def test_raw_rates_and_published_orientation_share_rows_despite_a_delay(tmp_path, small_blocks):
    entries = []
    for n in range(103):
        entries += [("/imu/data_raw", message(IMU, START + n * STEP, n))] * (n < 100)
        entries += [("/imu/data", message(IMU, START + (n - 3) * STEP, -1, quat=TURNED))] * (n >= 3)
    signals = open_recording(write_bag(tmp_path / "bag", entries)).read().sensors[""]
    assert signals["gyr"][:, 0].tolist() == list(range(100))
    assert signals["quat"].tolist() == [list(TURNED)] * 100


def test_zero_stamps_give_way_to_the_time_of_recording(tmp_path):
    entries = [("/imu", message(IMU, 0), START + n * STEP) for n in range(3)]
    recording = open_recording(write_bag(tmp_path / "bag", entries))
    assert recording.read().stamps_ns.tolist() == [START, START + STEP, START + 2 * STEP]
    assert "stamps on /imu are zero" in recording.notes[0]


def test_topics_written_one_after_another_are_read_in_time_order(tmp_path, small_blocks):
    entries = [(topic, m, START + n // 2 * STEP) for n, (topic, m) in enumerate(stream(range(100)))]
    assert_is_stream(open_recording(write_bag(tmp_path / "bag", entries[::2] + entries[1::2])).read(), 100)


def test_bags_that_cannot_serve_say_why(tmp_path):
    with pytest.raises(InputError, match="folder without tables or a ROS 2 bag"):
        open_recording(tmp_path)
    with pytest.raises(InputError, match=r"no readings in .* \(its topics: /arm/wrist_pose\)"):
        open_recording(write_bag(tmp_path / "poses", [("/arm/wrist_pose", message(POSE, 1))]))
    with pytest.raises(InputError, match="are for tables"):
        open_recording(write_bag(tmp_path / "bag", stream([0])), rate=10)


def test_written_bags_are_what_other_programs_expect(cli, file, tmp_path):
    table = file(
        "t,1.gyr_x,1.gyr_y,1.gyr_z,forearm.quat_w,forearm.quat_x,forearm.quat_y,forearm.quat_z,whisker.mag_x,"
        "whisker.base_x,whisker.base_y,whisker.base_z\n1700000000.000000001,1,2,3,0.8,0.6,0,0,7,4,5,6\n"
    )
    assert "under /sensor_1" in cli("convert", table, "-o", tmp_path / "bag").err
    with AnyReader([tmp_path / "bag"]) as reader:  # given no types: it has only the bag's own definitions
        found = {c.topic: reader.deserialize(data, c.msgtype) for c, _, data in reader.messages()}
    raw, pose, field, fused = found.values()
    assert list(found) == [
        "/sensor_1/imu/data_raw",
        "/whisker/base_pose",
        "/whisker/mag",
        "/forearm/imu/data",
    ]
    assert (raw.header.stamp.sec, raw.header.stamp.nanosec) == (1_700_000_000, 1)
    assert (raw.angular_velocity.z, raw.angular_velocity_covariance[0]) == (3, 0)
    assert raw.orientation_covariance[0] == raw.linear_acceleration_covariance[0] == -1
    assert (fused.orientation.w, fused.orientation.x, fused.header.frame_id) == (0.8, 0.6, "forearm_imu_link")
    assert (pose.pose.position.y, pose.pose.orientation.w, field.magnetic_field.x) == (5, 1, 7)


def test_metadata_has_the_form_that_humble_and_jazzy_both_parse(tmp_path):
    with BagWriter(tmp_path / "bag") as bag:
        bag.write_serialized("/tf_static", "tf2_msgs/msg/TFMessage", 5, b"\0\1\0\0\0\0\0\0")
    metadata = yaml.safe_load((tmp_path / "bag/metadata.yaml").read_text())["rosbag2_bagfile_information"]
    profiles = metadata["topics_with_message_count"][0]["topic_metadata"]["offered_qos_profiles"]
    assert (metadata["version"], yaml.safe_load(profiles)[0]["durability"]) == (8, 1)
    assert b"geometry_msgs/TransformStamped" in (tmp_path / "bag/bag.mcap").read_bytes()


@pytest.mark.parametrize("start", [0, -3 * 10**9, START])
def test_table_to_bag_to_table_changes_no_byte(start, cli, tmp_path, small_blocks):
    random = np.random.default_rng(1)
    steps = random.choice([STEP + 1, 0, -STEP, -(10**9)], 200, p=[0.85, 0.06, 0.06, 0.03])
    stamps = start + np.cumsum([0, *steps]).astype(np.int64)
    stamps[150] = start

    def readings(width, share=1.0):
        values = random.normal(size=(201, width)) * 10.0 ** random.integers(-300, 300, (201, 1))
        values[
            (random.random(201) > share) & ~np.isin(stamps, stamps[np.r_[False, np.diff(stamps) <= 0]])
        ] = np.nan
        return values

    sensors = {
        "whisker": {"mag": readings(3) * [1, np.nan, np.inf], "base": readings(3, 0.5)},
        "upper_arm": {"gyr": readings(3, 0.5), "acc": readings(3, 0.5), "mag": readings(3, 0.3)},
        "forearm": {"gyr": readings(3), "quat": readings(4, 0.5)},
    }
    write_samples(tmp_path / "in.csv", Samples(stamps, sensors))
    assert cli("convert", tmp_path / "in.csv", "-o", tmp_path / "bag").status == 0
    assert cli("convert", tmp_path / "bag", "-o", tmp_path / "out.csv").status == 0
    assert (tmp_path / "out.csv").read_text() == (tmp_path / "in.csv").read_text()
    with AnyReader([tmp_path / "bag"]) as reader:
        assert reader.duration > 1.4e9  # rewinds play on, and are not sorted into the first pass


@pytest.mark.parametrize(
    "topics", [("/camera/gyro/sample", "/camera/accel/sample"), ("/camera/gyro", "/camera/accel")]
)
def test_a_topic_of_rates_and_one_of_accelerations_are_one_sensor(topics, tmp_path):
    entries = []
    for n in range(30):
        content = message(IMU, START + n * STEP)
        unused = content.angular_velocity if n % 3 == 1 else content.linear_acceleration
        unused.x = unused.y = unused.z = 0.0
        entries.append((topics[n % 3 == 1], content))
    recording = open_recording(write_bag(tmp_path / "bag", entries))
    assert recording.sensors == {"camera": ("gyr", "acc")}
    signals = recording.read(paired=True).sensors["camera"]
    np.testing.assert_allclose(np.hstack([signals["gyr"], signals["acc"]]), [[1, 2, 3, 0, 0, 9.81]] * 20)


def record(kind, body):
    return struct.pack("<BQ", kind, len(body)) + body


def zeros_after(start, size):
    """A Zstandard frame: `start` as it is, then `size` zeros in runs."""
    runs = size // 2**17
    blocks = [((2**17 << 3) | 2 | (n == runs - 1)).to_bytes(3, "little") + b"\0" for n in range(runs)]
    return b"\x28\xb5\x2f\xfd\x00\x58" + (len(start) << 3).to_bytes(3, "little") + start + b"".join(blocks)


def chunk(frame, size):
    return record(
        6, struct.pack("<QQQII", 0, 0, size, 0, 4) + b"zstd" + struct.pack("<Q", len(frame)) + frame
    )


MCAP = b"\x89MCAP0\r\n" + record(1, bytes(8))
BOMBS = {
    "one chunk": lambda: MCAP + chunk(zeros_after(b"", 2**30), 2**30),
    "a chunk within the allowance": lambda: MCAP + chunk(zeros_after(b"", 2**26), 2**26),
    "many chunks": lambda: MCAP + chunk(zeros_after(b"", 2**22), 2**22) * 256,
    "a packed file": lambda: zeros_after(MCAP + struct.pack("<BQ", 6, 2**30), 2**30),
    "a packed database": lambda: zeros_after(b"SQLite format 3\0", 2**30),
}


@pytest.mark.parametrize("form", BOMBS)
def test_a_few_kilobytes_cannot_fill_the_memory(form, file):
    path = file(BOMBS[form](), "bomb.mcap")
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=r"unpacks to over|no readings"):
            open_recording(path)
        assert tracemalloc.get_traced_memory()[1] < 130e6
    finally:
        tracemalloc.stop()


def test_a_large_chunk_is_read_in_pieces(tmp_path, monkeypatch):
    monkeypatch.setattr("imu_kinematics.recordings.bags._mcap._PIECE", 5000)
    entries = [("/image", message(VECTOR, 0, frame="f" * 6000)), *stream(range(60))]
    recording = open_recording(write_bag(tmp_path / "bag", entries, "MCAP", "STORAGE"))
    assert_is_stream(recording.read(), 60)
    assert recording.notes == []


@pytest.mark.parametrize("compression", ["BZ2", "LZ4"])
def test_a_compressed_ros1_bag_with_a_robots_own_joints(compression, tmp_path):
    writer = rosbag1.Writer(tmp_path / "robot.bag")
    writer.set_compression(rosbag1.Writer.CompressionFormat[compression])
    header = message(FIELD, START, frame="robot", store=ROS1).header
    state = ROS1.types[JOINT_STATE](header, ["base", "j2"], np.array([0.5, -1.0]), np.zeros(0), np.zeros(0))
    with writer:
        connection = writer.add_connection("/exoskeleton/joint_states", JOINT_STATE, typestore=ROS1)
        writer.write(connection, START, ROS1.serialize_ros1(state, JOINT_STATE))
    samples = open_recording(tmp_path / "robot.bag").read()
    joints = {name: values.tolist() for name, values in samples.sensors["encoder"].items()}
    assert (samples.stamps_ns.tolist(), joints) == ([START], {"base_joint": [[0.5]], "j2": [[-1.0]]})
