"""The README's launch line: serial ports, our driver, the guided calibration, joint angles."""

import sys
import tempfile
import time
import unittest
from contextlib import ExitStack
from pathlib import Path

import pytest

pytest.importorskip("launch_testing", reason="launch_testing comes only with a ROS installation")
sys.path.insert(0, str(Path(__file__).parents[1]))  # launch_test does not read pytest's settings

import launch_testing
import launch_testing.asserts
from launch_support import described, include
from lpms_bench import Wearer
from ros_bench import Bench, seconds
from scenarios import Watch
from sensor_msgs.msg import Imu

from imu_kinematics.nodes.launching._launch import is_installed
from imu_kinematics.simulation._arm import ROUTINE_DURATION, SimulatedArm, free_motion, routine_then


@pytest.mark.launch_test
def generate_test_description():
    stack = ExitStack()
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
    wearer = Wearer(SimulatedArm(routine_then(free_motion)), duration=100)
    ports = wearer.strap_on(stack, folder)
    driver = {"driver": "builtin"} if is_installed("openzen_driver") else {}
    launch = include(
        "exoskeleton.launch.py", side="right", arm_calibration=folder / "arm.yaml", **ports, **driver
    )
    return described(launch), {"wearer": wearer, "stack": stack, "folder": folder}


class TestPortsToJointAngles(unittest.TestCase):
    def test_a_wearer_calibrates_and_is_tracked(self, wearer, folder):
        bench = Bench(None)
        self.addCleanup(bench.close)
        watch, heard = Watch(bench), [bench.watch(Imu, f"{name}/imu/data") for name in wearer.arm.segments]
        bench.until(lambda: min(map(len, heard)) > 300, patience=300)
        assert bench.call("arm_node/calibrate").success
        bench.idle(1.0)
        wearer.start = time.time()
        bench.until((folder / "arm.yaml").exists, patience=90)
        end = max(time.time(), wearer.start + ROUTINE_DURATION) + 5
        bench.until(lambda: watch.wrists and seconds(watch.wrists[-1]) > end, patience=60)
        watch.check_arm(wearer.arm, degrees=3, metres=0.025, epoch=wearer.start, skip=-400)
        assert not any(sensor.firmware.harm for sensor in wearer.sensors)


@launch_testing.post_shutdown_test()
class TestExit(unittest.TestCase):
    def test_every_process_exits_cleanly(self, proc_info, stack):
        stack.close()
        launch_testing.asserts.assertExitCodes(proc_info)
