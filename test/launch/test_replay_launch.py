"""replay.launch.py plays a generated bag through the nodes, as several processes and as one."""

import sys
import tempfile
import unittest
from pathlib import Path

import pytest

pytest.importorskip("launch_testing", reason="launch_testing comes only with a ROS installation")
sys.path.insert(0, str(Path(__file__).parents[1]))  # launch_test does not read pytest's settings

import launch_testing
import launch_testing.asserts
import tf2_ros
from launch_support import described, include
from rclpy.duration import Duration
from rclpy.time import Time
from ros_bench import Bench, seconds, xyz
from scenarios import DEMO_FRAMES, RATE, Watch, check_one_parent_each, demo_with_bag
from tf2_msgs.msg import TFMessage


@pytest.mark.launch_test
@launch_testing.parametrize("single_process", ["true", "false"])
def generate_test_description(single_process):
    folder = tempfile.TemporaryDirectory()
    demo, bag = demo_with_bag(Path(folder.name))
    replay = include(
        "replay.launch.py", recording=bag, rig=demo.rig, rate=RATE, single_process=single_process
    )
    return described(replay), {"demo": demo, "folder": folder}


class TestReplay(unittest.TestCase):
    def test_poses_tf_and_contacts_match_the_truth(self, demo):
        bench = Bench(None)
        self.addCleanup(bench.close)
        watch, transforms = Watch(bench), bench.watch(TFMessage, "/tf")
        buffer = tf2_ros.Buffer(cache_time=Duration(seconds=100))
        self.listener = tf2_ros.TransformListener(buffer, bench.node, qos=10_000)
        watch.check_demo(demo.scenario)

        check_one_parent_each(transforms, DEMO_FRAMES)
        # On a busy machine the torso may be late, and a wrist without its shoulder has no TF.
        links = (link for message in transforms for link in message.transforms)
        placed = {seconds(link) for link in links if link.child_frame_id == "arm_wrist"}
        wrists = [wrist for wrist in watch.wrists if seconds(wrist) in placed]
        wrist, contact = wrists[len(wrists) // 2], watch.contacts[len(watch.contacts) // 4]
        found = buffer.lookup_transform("odom", "arm_wrist", Time.from_msg(wrist.header.stamp))
        assert xyz(found.transform.translation) == pytest.approx(xyz(wrist.pose.position))
        found = buffer.lookup_transform(
            "arm_wrist", contact.header.frame_id, Time.from_msg(contact.header.stamp)
        )
        assert xyz(found.transform.translation) == pytest.approx(demo.scenario.mount_position, abs=0.001)


@launch_testing.post_shutdown_test()
class TestExit(unittest.TestCase):
    def test_every_process_exits_cleanly(self, proc_info):
        launch_testing.asserts.assertExitCodes(proc_info)
