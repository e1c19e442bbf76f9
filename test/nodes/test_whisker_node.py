import numpy as np
import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from geometry_msgs.msg import PointStamped, PoseWithCovarianceStamped, TransformStamped, TwistStamped
from rclpy.qos import DurabilityPolicy, QoSProfile
from ros_bench import field, header, pose, seconds, vector, xyz
from std_msgs.msg import Bool
from visualization_msgs.msg import MarkerArray

DEEPEST = 75
PIN = [0.022, 0.0025, 0.0]


def sweep(bench, scene, move, rows=slice(None), namespace="", delay=0.0):
    for row in range(len(scene.t))[rows]:
        move(scene.t[row] + delay, row)
        bench.send(f"{namespace}/whisker/mag", field(scene.t[row] + delay, scene.field[row]))


def by_pose(bench, scene, namespace="", offset=(0, 0, 0)):
    return lambda t, row: bench.send(f"{namespace}/whisker/base_pose", pose(t, scene.base[row] - offset))


def deepest_error(contacts, scene, delay=0.0):
    (contact,) = [message for message in contacts if abs(seconds(message) - scene.t[DEEPEST] - delay) < 1e-6]
    return np.linalg.norm(xyz(contact.point) - scene.contact[DEEPEST])


def test_whiskers_in_namespaces_locate_a_pin_and_say_nothing_while_free(bench, whisker_scene):
    scene = whisker_scene
    for name, mount in (("a", [0.0, 0.0, 0.0]), ("b", [0.1, 0.0, 0.02])):
        bench.start("whisker_node", f"/{name}", calibration_file=scene.file, mount_position=mount)
        contacts, touching = (
            bench.watch(PointStamped, f"{name}/whisker/contact"),
            bench.watch(Bool, f"{name}/whisker/in_contact"),
        )
        uncertain = bench.watch(PoseWithCovarianceStamped, f"{name}/whisker/contact_covariance")
        markers = bench.watch(MarkerArray, f"{name}/whisker/markers")
        sweep(bench, scene, by_pose(bench, scene, f"/{name}", mount), namespace=f"/{name}")
        assert deepest_error(contacts, scene) < 0.0005
        assert {message.header.frame_id for message in contacts} == {f"{name}_whisker_base"}
        assert [touching[row].data for row in (0, DEEPEST, -1)] == [False, True, False]
        assert all(np.isfinite(scene.contact[round(seconds(message) * 50), 0]) for message in uncertain)
        assert 0 < uncertain[len(uncertain) // 2].pose.covariance[0] < 0.001**2
        contour = [marker for array in markers for marker in array.markers if marker.ns == "contour"][-1]
        assert contour.header.frame_id == "odom"
        assert np.median([xyz(point) for point in contour.points], axis=0) == pytest.approx(PIN, abs=0.001)


def test_a_doubtful_contact_is_published_only_with_its_covariance(bench, whisker_scene):
    bench.start("whisker_node", calibration_file=whisker_scene.file, max_sigma=1e-5)
    contacts, uncertain = (
        bench.watch(PointStamped, "whisker/contact"),
        bench.watch(PoseWithCovarianceStamped, "whisker/contact_covariance"),
    )
    sweep(bench, whisker_scene, by_pose(bench, whisker_scene))
    assert uncertain and not contacts


def test_base_motion_from_a_twist(bench, whisker_scene):
    velocity = np.gradient(whisker_scene.base, whisker_scene.t, axis=0)

    def move(t, row):
        twist = TwistStamped(header=header(t))
        twist.twist.linear = vector(velocity[row])
        bench.send("whisker/twist", twist)

    bench.start("whisker_node", calibration_file=whisker_scene.file)
    contacts = bench.watch(PointStamped, "whisker/contact")
    sweep(bench, whisker_scene, move)
    assert deepest_error(contacts, whisker_scene) < 0.0005


def test_base_motion_from_tf_through_a_static_link_and_a_rewind(bench, whisker_scene):
    tf_message = pytest.importorskip("tf2_msgs.msg", reason="tf2_msgs is not installed").TFMessage

    def link(t, parent, child, position):
        transform = TransformStamped(header=header(t, parent), child_frame_id=child)
        transform.transform.translation = vector(position)
        return tf_message(transforms=[transform])

    def move(t, row):
        bench.send("/tf", link(t, "odom", "hand", whisker_scene.base[row] - (0.1, 0, 0)))

    bench.start("whisker_node", calibration_file=whisker_scene.file, carrier_frame="finger", publish_tf=False)
    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    bench.publisher(tf_message, "/tf_static", latched).publish(link(0, "hand", "finger", (0.1, 0, 0)))
    contacts = bench.watch(PointStamped, "whisker/contact")
    for delay in (100.0, 10.0):
        sweep(bench, whisker_scene, move, delay=delay)
        assert deepest_error(contacts, whisker_scene, delay) < 0.0005


def test_stale_motion_stops_the_contacts_and_names_the_topics(bench, whisker_scene):
    node = bench.start("whisker_node", calibration_file=whisker_scene.file)
    contacts = bench.watch(PointStamped, "whisker/contact")
    sweep(bench, whisker_scene, by_pose(bench, whisker_scene), slice(DEEPEST))
    sweep(bench, whisker_scene, lambda t, row: None, slice(DEEPEST, 100))
    assert seconds(contacts[-1]) <= whisker_scene.t[DEEPEST] + 0.2
    assert (
        "/whisker/base_pose (geometry_msgs/msg/PoseStamped) or /whisker/twist" in bench.report(node).message
    )


def test_with_a_mount_frame_the_base_hangs_from_its_carrier(bench, whisker_scene):
    tf_message = pytest.importorskip("tf2_msgs.msg", reason="tf2_msgs is not installed").TFMessage
    mount = [0.1, 0.0, 0.02]
    bench.start(
        "whisker_node", calibration_file=whisker_scene.file, mount_frame="wrist", mount_position=mount
    )
    heard = bench.watch(tf_message, "/tf")
    sweep(bench, whisker_scene, by_pose(bench, whisker_scene), slice(20))
    (link,) = bench.until(lambda: heard)[-1].transforms
    assert (link.header.frame_id, link.child_frame_id) == ("wrist", "whisker_base")
    assert xyz(link.transform.translation) == mount


@pytest.mark.parametrize("has_reference", [False, True])
def test_an_outside_field_is_reported_or_taken_off(bench, whisker_scene, has_reference):
    scene = whisker_scene
    node = bench.start("whisker_node", calibration_file=scene.file)
    touching = bench.watch(Bool, "whisker/in_contact")
    for row in range(25):
        outside = (row > 4) * (scene.field[DEEPEST] - scene.field[0])
        bench.send("whisker/base_pose", pose(row / 50, [0.0, 0.0003 * row, 0.0]))
        if has_reference:
            bench.send("whisker/reference_mag", field(row / 50, outside + 4e-5))
        bench.send("whisker/mag", field(row / 50, scene.field[0] + outside))
    bench.until(lambda: len(touching) == 25)
    assert any(message.data for message in touching) != has_reference
    assert ("a magnet or a motor" in bench.report(node).message) != has_reference
