"""A stand-in of each LPMS model drives an unmirrored arm, on a calibration that no driver had a part in."""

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
from launch_support import described, include
from lpms_bench import Wearer
from ros_bench import Bench, seconds
from scenarios import Watch
from sensor_msgs.msg import Imu

from imu_kinematics.arm import ArmSensors, calibrate_arm
from imu_kinematics.recordings import save_calibration
from imu_kinematics.simulation._arm import BENT, SimulatedArm, ease, free_motion

PAIRS = [("CU2", "ME1"), ("CU3", "B2"), ("IG1-RS232", "IG1-RS485"), ("IG1-RS232", "BE1")]


@pytest.mark.launch_test
@launch_testing.parametrize("models", [(pair,) for pair in PAIRS])
def generate_test_description(models):
    stack = ExitStack()
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
    routine = SimulatedArm().record()
    save_calibration(
        folder / "arm.yaml", calibrate_arm(ArmSensors(routine.sensors).orient(routine), side="right")
    )
    wearer = Wearer(SimulatedArm(lambda t: BENT + ease(t, 4.0, 6.0) * (free_motion(t) - BENT)), duration=100)
    ports = wearer.strap_on(stack, folder, [f"LPMS-{model}" for model in models])
    if "BE1" in models:  # as if the vendor's drivers were as wrong about these as about series 3
        for sensor in wearer.sensors:
            sensor.firmware.negates_acc = sensor.firmware.conjugates_quat = False
    launch = include("exoskeleton.launch.py", driver="builtin", arm_calibration=folder / "arm.yaml", **ports)
    return described(launch), {"wearer": wearer, "stack": stack}


class TestEveryModel(unittest.TestCase):
    def test_the_arm_is_not_mirrored(self, wearer):
        bench = Bench(None)
        self.addCleanup(bench.close)
        watch, heard = Watch(bench), [bench.watch(Imu, f"{name}/imu/data") for name in wearer.arm.segments]
        bench.until(lambda: min(map(len, heard)) > 300, patience=300)
        wearer.start = time.time() - 3.0
        bench.until(lambda: watch.wrists and seconds(watch.wrists[-1]) > wearer.start + 16)
        watch.check_arm(wearer.arm, degrees=4, metres=0.03, epoch=wearer.start, skip=-400)


@launch_testing.post_shutdown_test()
class TestExit(unittest.TestCase):
    def test_no_sensor_was_harmed(self, wearer, stack):
        stack.close()
        assert not any(sensor.firmware.harm for sensor in wearer.sensors)
