import numpy as np
import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from rclpy.serialization import deserialize_message
from ros_bench import field, pose, seconds, values
from sensor_msgs.msg import PointCloud2, PointField

from imu_kinematics import InputError
from imu_kinematics.messages._cloud import write_cloud
from imu_kinematics.recordings import load_calibration
from imu_kinematics.simulation._whisker import Whisker, pass_cylinder
from imu_kinematics.whisker import WhiskerCalibration, WhiskerTracker
from imu_kinematics.whisker._array import WhiskerArray

PIN = np.array([0.022, 0.0025, 0.0])
MOUNTS = ["0 0 0 1 0 0 0", "0.1, 0, 0.02, 1, 0, 0, 0", "0 0.1 0 1 0 0 0", "0 0.2 0 1 0 0 0"]


def rows(cloud):
    return np.frombuffer(cloud.data, "<f4").reshape(cloud.width, len(cloud.fields))


@pytest.mark.parametrize("frame", ["", "a", "map", "odom", "world"])
@pytest.mark.parametrize("count", [0, 3])
def test_ros_reads_our_clouds(frame, count):
    points, names = np.arange(3.0 * count).reshape(count, 3), ["x", "sigma", "whisker"]
    cloud = deserialize_message(write_cloud(2_500_000_000, frame, names, points), PointCloud2)
    assert (seconds(cloud), cloud.header.frame_id, cloud.height) == (2.5, frame, 1)
    assert cloud.fields == [
        PointField(name=name, offset=4 * column, datatype=PointField.FLOAT32, count=1)
        for column, name in enumerate(names)
    ]
    assert (cloud.point_step, cloud.row_step, cloud.is_bigendian, cloud.is_dense) == (
        12,
        12 * count,
        False,
        True,
    )
    assert np.array_equal(rows(cloud), points)


def test_each_whisker_adds_what_it_touches_and_a_faulty_one_is_named(bench, whisker_scene):
    scene = whisker_scene
    node = bench.start(
        "whisker_array_node", whiskers=list("abcd"), calibration_files=[scene.file], mounts=MOUNTS
    )
    clouds = bench.watch(PointCloud2, "whisker/surface")
    for row, t in enumerate(scene.t[:76]):
        bench.send("whisker/base_pose", pose(t, scene.base[row], frame="map"))
        readings = (scene.field[row], scene.field[row], scene.field[0], 0.5 * scene.field[row])
        for name, reading in zip("abcd", readings):
            bench.send(f"{name}/whisker/mag", field(t, reading))
    bench.until(lambda: clouds and np.array_equal(rows(clouds[-1]), node._array.surface.astype("f4")))
    surface = rows(clouds[-1])
    assert clouds[-1].header.frame_id == "map" and set(surface[:, 4]) == {0, 1}
    for index, mount in enumerate(([0, 0, 0], [0.1, 0, 0.02])):
        points = surface[surface[:, 4] == index]
        assert (np.linalg.norm(points[:, :3] - PIN - mount, axis=1) < 3 * points[:, 3]).all()
        assert len(points) < 4 and points[-1, 3] < 5e-4
    status = bench.report(node)
    assert "d: the free reading is 0.50 times" in status.message and values(status)["state of c"] == "free"
    assert bench.call("whisker_array_node/reset").success
    bench.until(lambda: not clouds[-1].width)


def test_the_surface_follows_a_cylinder_is_bounded_and_starts_afresh_with_the_frame(whisker_scene):
    scene = pass_cylinder(Whisker(), 0.015, 0.02, 0.0, np.random.default_rng(0))
    array = WhiskerArray(
        [WhiskerTracker(load_calibration(whisker_scene.file, WhiskerCalibration))], 0.003, 20
    )
    for t, reading, position, quat in zip(scene.t, scene.field, scene.base_position, scene.base_quat):
        array.update_base_pose(t, position, quat)
        array.update(0, t, reading)
    assert len(array.surface) == 20 and abs(scene.distance_from_surface(array.surface)).max() < 6e-4
    array.update_base_pose(0.0, scene.base_position[0], scene.base_quat[0])
    array.update(0, 0.0, scene.field[0])
    assert not len(array.surface)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"whiskers": []}, "whiskers is required"),
        ({"whiskers": ["a", "a"]}, "a twice"),
        ({"calibration_files": []}, "calibration_files"),
        ({"common_field": True}, "common_field needs three"),
        ({"mounts": MOUNTS[:1]}, "as many mounts"),
        ({"mounts": [MOUNTS[0], "0 0 0"]}, "X Y Z QW"),
        ({"mounts": [MOUNTS[0], "0 0 0 0 0 0 0"]}, "whisker b: .*unit quaternion"),
    ],
)
def test_a_bad_start_names_the_parameter(bench, whisker_scene, change, message):
    good = {"whiskers": ["a", "b"], "calibration_files": [whisker_scene.file], "mounts": MOUNTS[:2]}
    with pytest.raises(InputError, match=message):
        bench.start("whisker_array_node", **good | change)
