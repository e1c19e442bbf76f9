"""The wearer's URDF reaches those who want it, and never a robot."""

import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

import rclpy
from nodes.wearing import LATCHED, wear
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import QoSProfile
from sensor_msgs.msg import JointState
from std_msgs.msg import String
from std_srvs.srv import Trigger

TOPIC = "robot_description"


class Neighbour:
    """A node of another DDS participant. It reads its messages only when asked."""

    def __init__(self, bench, name, qos=LATCHED):
        self.node = rclpy.create_node(name, context=bench.stranger().context)
        self._executor, self._heard = SingleThreadedExecutor(context=self.node.context), []
        self.node.create_subscription(String, TOPIC, self._heard.append, qos)
        self._executor.add_node(self.node)

    def texts(self):
        for _ in range(5):
            self._executor.spin_once(timeout_sec=0)
        return [message.data for message in self._heard]


def is_left_to_a_robot(node):
    return node._description._old_topic._is_a_robots


def test_without_a_listener_only_our_own_topic_is_there(bench):
    node = bench.start("arm_node")
    bench.idle(2.5)  # longer than it waits for a robot
    assert not bench.node.count_publishers(TOPIC) and not node.results.shows_all_links
    late = bench.watch(String, "arm/description", LATCHED)
    assert '<robot name="wearer">' in bench.until(lambda: late)[0].data


@pytest.mark.parametrize("qos", [LATCHED, QoSProfile(depth=1)], ids=["latched", "volatile"])
def test_each_listener_on_the_old_topic_gets_it_even_if_it_reads_late(bench, qos):
    node, ours = bench.start("arm_node"), bench.watch(String, "arm/description", LATCHED)
    first = Neighbour(bench, "first", qos)
    bench.until(lambda: ours and node._description._old_topic.is_heard)
    bench.until(lambda: not first.node.count_publishers(TOPIC))
    assert bench.until(first.texts) == [ours[0].data]
    assert bench.until(Neighbour(bench, "second", qos).texts) == [ours[0].data]


def test_the_old_topic_can_still_be_remapped_away_from_a_robot(bench):
    manager, heard = Neighbour(bench, "controller_manager"), bench.watch(String, "wearer", LATCHED)
    bench.start("arm_node", topics={TOPIC: "/wearer"})
    assert "wearer" in bench.until(lambda: heard)[0].data and not manager.texts()


@pytest.mark.parametrize("comes", ["first", "last"])
@pytest.mark.parametrize("known_by", ["name", "topic", "service"])
def test_a_controller_manager_never_gets_it(bench, known_by, comes):
    viewer = Neighbour(bench, "viewer")
    if comes == "last":
        node = bench.start("arm_node")
        bench.until(viewer.texts)
        bench.until(lambda: not node.count_publishers(TOPIC))
    manager = Neighbour(bench, "controller_manager" if known_by == "name" else "motors")
    if known_by == "topic":
        manager.node.create_publisher(String, "~/activity", LATCHED)
    if known_by == "service":
        manager.node.create_service(Trigger, "~/list_controllers", lambda _, response: response)
    if comes == "first":
        bench.until(lambda: bench.node.count_subscribers(TOPIC) == 2)
        node = bench.start("arm_node")
    bench.until(lambda: manager.texts() or is_left_to_a_robot(node))
    assert not manager.texts()
    bench.until(lambda: not manager.node.count_publishers(TOPIC))
    viewer.node.create_publisher(String, TOPIC, LATCHED).publish(String(data="the robot"))
    assert bench.until(manager.texts) == ["the robot"]


def test_the_offer_is_withdrawn_for_another_publisher_and_for_good(bench):
    viewer, node = Neighbour(bench, "viewer"), bench.start("arm_node")
    bench.until(lambda: node.count_publishers(TOPIC))
    publisher = viewer.node.create_publisher(String, TOPIC, LATCHED)
    bench.until(lambda: is_left_to_a_robot(node) and viewer.node.count_publishers(TOPIC) == 1)
    viewer.node.destroy_publisher(publisher)  # the robot restarts
    later = Neighbour(bench, "later")
    bench.idle(2.5)
    assert not later.texts() and not later.node.count_publishers(TOPIC)


def test_a_robots_own_description_is_left_alone(bench):
    bench.node.create_publisher(String, TOPIC, LATCHED).publish(String(data="the robot"))
    heard, node = bench.watch(String, TOPIC, LATCHED), bench.start("arm_node")
    bench.until(lambda: heard and is_left_to_a_robot(node))
    assert [message.data for message in heard] == ["the robot"]


def test_names_that_make_no_urdf_cost_the_description_but_not_the_angles(bench, arm_scene):
    scene, joints = arm_scene(), bench.watch(JointState, "arm/joint_states")
    heard = bench.watch(String, "arm/description", LATCHED)
    bench.start("arm_node", calibration_file=scene.file, trunk_frame="arm_shoulder", publish_tf=False)
    wear(bench, scene.arm, 0, 1)
    assert joints and not heard
