"""exoskeleton.launch.py with whiskers on a pty: an array in a rig file, and one whisker by arguments."""

import tempfile
import time
import unittest
from pathlib import Path

import numpy as np
import pytest
import yaml

pytest.importorskip("launch_testing", reason="launch_testing comes only with a ROS installation")

import launch_testing
import launch_testing.asserts
from geometry_msgs.msg import PointStamped, PoseStamped
from launch_support import described, include
from ros_bench import Bench, pose, xyz
from sensor_msgs.msg import PointCloud2
from whisker_support import Board

from imu_kinematics.recordings import save_calibration
from imu_kinematics.simulation._whisker import Whisker
from imu_kinematics.whisker import calibrate_whisker

PIN = np.array([0.022, 0.0025, 0.0])
PERIOD = 4.0  # s; slow, so that a busy machine's delays are a fraction of a millimetre
ARRAY = {
    "whisker_array": {
        "whiskers": ["a", "b"],
        "calibration_files": ["whisker.yaml"],
        "mounts": ["0 0 0 1 0 0 0", "0 0 0.01 1 0 0 0"],
    },
    "whisker_ports": {"board": {"port": "replaced", "whiskers": ["a", "b"], "board_time": "ms"}},
}
SINGLE = {"whiskers": {"whisker": {"calibration_file": "whisker.yaml"}}}


@pytest.mark.launch_test
@launch_testing.parametrize("sections, single_process", [(ARRAY, "true"), (ARRAY, "false"), (SINGLE, "true")])
def generate_test_description(sections, single_process):
    folder = tempfile.TemporaryDirectory()
    rig, board = Path(folder.name, "rig.yaml"), Board(Path(folder.name, "ttyACM0"))
    rig.write_text(yaml.safe_dump({"format": 1, **sections}))
    table = Whisker().calibration_table(np.random.default_rng(0))
    save_calibration(rig.with_name("whisker.yaml"), calibrate_whisker(*table))
    launch = include(
        "exoskeleton.launch.py",
        rig=rig,
        whisker_port=board.path,
        namespace="right",
        single_process=single_process,
    )
    return described(launch), {"board": board, "folder": folder}


class TestWhiskers(unittest.TestCase):
    def test_the_boards_lines_become_contacts(self, board, sections):
        bench = Bench(None)
        self.addCleanup(bench.close)
        bases = np.outer(np.sin(np.pi * np.arange(1000) / 1000) ** 2, [0.0, -0.012, 0.0])
        pins = PIN - bases
        fields = 1e6 * Whisker().against_cylinder(pins[:, :2], 0.0, np.random.default_rng(0)).field
        clouds = bench.watch(PointCloud2, "/right/whisker/surface")
        contacts = bench.watch(PointStamped, "/right/whisker/contact")
        poses, start = bench.publisher(PoseStamped, "/right/whisker/base_pose"), time.time()

        def brush():
            now = time.time()
            row = int((now - start) % PERIOD / PERIOD * len(bases))
            poses.publish(pose(now, bases[row]))
            board.print(
                *([int(now * 1e3) % 2**32, *fields[row]] * ("whisker_array" in sections)), *fields[row]
            )
            if "whiskers" in sections:
                return contacts[20:] and np.linalg.norm(xyz(contacts[-1].point) - pins[row]) < 0.001
            points = np.frombuffer(clouds[-1].data if clouds else b"", "<f4").reshape(-1, 5)
            near = np.linalg.norm(points[:, :3] - PIN - np.outer(points[:, 4], [0, 0, 0.01]), axis=1) < 0.001
            return set(points[near, 4]) == {0, 1}

        bench.until(brush)


@launch_testing.post_shutdown_test()
class TestExit(unittest.TestCase):
    def test_every_process_exits_cleanly(self, proc_info, board):
        board.unplug()
        launch_testing.asserts.assertExitCodes(proc_info)
