"""exoskeleton.launch.py, with a stand-in installed under each driver's package and executable name."""

import os
import sys
import tempfile
import time
import unittest
from pathlib import Path

import pytest

pytest.importorskip("launch_testing", reason="launch_testing comes only with a ROS installation")
sys.path.insert(0, str(Path(__file__).parents[1]))  # launch_test does not read pytest's settings

import launch_testing
import launch_testing.asserts
import stand_in_driver
import tf2_ros
from launch.actions import SetEnvironmentVariable
from launch_support import described, include
from rclpy.time import Time
from ros_bench import Bench, xyz
from scenarios import Watch

from imu_kinematics.rig._demo import write_demo_rig

EXECUTABLES = {"openzen_driver": "openzen_node", "lpms_ig1": "lpms_ig1_node"}


def install_stand_in(prefix, package):
    marker, executable = (
        prefix / "share/ament_index/resource_index/packages" / package,
        prefix / "lib" / package / EXECUTABLES[package],
    )
    for path in (marker, executable):
        path.parent.mkdir(parents=True)
    marker.touch()
    executable.write_text(f'#!/bin/sh\nexec "{sys.executable}" "{stand_in_driver.__file__}" "$@"\n')
    executable.chmod(0o755)


@pytest.mark.launch_test
@launch_testing.parametrize("driver, single_process", [("auto", "true"), ("lpms_ig1", "false")])
def generate_test_description(driver, single_process):
    folder, epoch = tempfile.TemporaryDirectory(), time.time()
    prefix = Path(folder.name)
    install_stand_in(prefix, driver.replace("auto", "openzen_driver"))
    write_demo_rig(prefix)
    devices = {segment: serial for serial, segment in stand_in_driver.SEGMENTS.items()}
    description = described(
        SetEnvironmentVariable("AMENT_PREFIX_PATH", f"{prefix}{os.pathsep}{os.environ['AMENT_PREFIX_PATH']}"),
        SetEnvironmentVariable("STAND_IN_EPOCH", str(epoch)),
        include(
            "exoskeleton.launch.py",
            driver=driver,
            single_process=single_process,
            namespace="right",
            arm_calibration=prefix / "arm.yaml",
            **devices,
        ),
    )
    return description, {"epoch": epoch, "folder": folder}


class TestExoskeleton(unittest.TestCase):
    def test_the_arm_follows_the_drivers(self, epoch):
        bench = Bench(None)
        self.addCleanup(bench.close)
        watch, buffer = Watch(bench, "/right"), tf2_ros.Buffer()
        self.listener = tf2_ros.TransformListener(buffer, bench.node)
        watch.check_stand_ins(epoch)
        forearm = buffer.lookup_transform("right_arm_wrist", "right_arm_elbow", Time())
        assert xyz(forearm.transform.translation) == pytest.approx([0, 0, 0.26], abs=1e-6)


@launch_testing.post_shutdown_test()
class TestExit(unittest.TestCase):
    def test_every_process_exits_cleanly(self, proc_info):
        launch_testing.asserts.assertExitCodes(proc_info)
