"""lpms_node on stand-in sensors, alone and inside rig_node."""

import time
from contextlib import ExitStack

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from diagnostic_msgs.msg import DiagnosticStatus
from lpms_bench import CALM, Wearer
from ros_bench import Process, executable_command, seconds, values, wxyz, xyz
from scenarios import Watch
from sensor_msgs.msg import Imu, MagneticField

from imu_kinematics.devices.lpms._stand_in import StandIn
from imu_kinematics.rig._description import write_quoted
from imu_kinematics.simulation._arm import HANGING, SimulatedArm


def test_messages_follow_rep_145_and_diagnostics_follow_the_cable(bench, tmp_path):
    with StandIn(tmp_path / "port", lambda t: CALM, "LPMS-B2") as sensor:
        heard, fields = (
            bench.watch(Imu, "forearm/imu/data_raw"),
            bench.watch(MagneticField, "forearm/imu/mag"),
        )
        node = bench.start("lpms_node", "/forearm", port=str(sensor.path), rate=200)
        bench.until(lambda: len(heard) > 50 and len(fields) > 50)
        imu = heard[-1]
        assert (imu.header.frame_id, imu.orientation_covariance[0]) == ("forearm_imu_link", -1)
        assert xyz(imu.angular_velocity) + xyz(imu.linear_acceleration) == pytest.approx(
            [*CALM.gyr, *CALM.acc]
        )
        assert xyz(fields[-1].magnetic_field) == pytest.approx(CALM.mag)
        assert seconds(heard[30]) in map(seconds, fields) and abs(seconds(imu) - time.time()) < 30
        assert np.median(np.diff(list(map(seconds, heard)))) == pytest.approx(0.005, abs=0.0005)
        assert values(bench.status("/forearm/lpms_node", "ok"))["rate"] == "200"

        sensor.unplug()
        assert bench.status("/forearm/lpms_node", "plug the device in").level == DiagnosticStatus.ERROR
        sensor.plug_in()
        count = len(heard)
        bench.until(lambda: len(heard) > count + 100)
        counts = values(bench.report(node))
        assert int(counts["connections lost"]) >= 1 and int(counts["frames lost"]) > 50


def test_the_sensors_own_orientation_is_published_on_request(bench, tmp_path):
    with StandIn(tmp_path / "port", lambda t: CALM, "LPMS-CU3") as sensor:
        heard = bench.watch(Imu, "imu/data_raw")
        bench.start("lpms_node", port=str(sensor.path), publish_orientation=True, frame_id="/wrist")
        imu = bench.until(lambda: heard)[-1]
    assert wxyz(imu.orientation) == pytest.approx(CALM.quat, abs=1e-6)
    assert (imu.header.frame_id, imu.orientation_covariance[0]) == ("wrist", 0)


def test_a_serial_string_that_looks_like_a_number_is_taken_as_typed(bench, tmp_path):
    command = [*executable_command("lpms_node"), "--ros-args", "-p", "port:=00123E45"]
    bench.processes.append(process := Process(command, tmp_path / "log"))
    bench.status("/lpms_node", "no USB port has the serial string 00123E45 ")
    process.stop()


def test_rig_node_opens_ports_only_when_asked_and_then_tracks_the_arm(bench, arm_scene, tmp_path):
    pose = HANGING + [0.5, 0.3, 0.0, 1.0, 0.4, 0.0]  # noqa: RUF005 (arrays add)
    wearer, watch = Wearer(SimulatedArm(lambda t: np.tile(pose, (len(t), 1))), duration=5), Watch(bench)
    with ExitStack() as stack:
        imus = {name: {"device": str(port)} for name, port in wearer.strap_on(stack, tmp_path).items()}
        rig = {"format": 1, "imus": imus, "arm": {"calibration_file": arm_scene().file}}
        rig_file = str(write_quoted(tmp_path / "rig.yaml", rig))
        members = bench.start("rig_node", "/idle", rig_file=rig_file).members
        bench.nodes += members
        assert "lpms_node" not in [member.get_name() for member in members]
        process = bench.launch("rig_node", rig_file=rig_file, driver="builtin")
        bench.until(lambda: len(watch.wrists) > 100)
        watch.check_arm(wearer.arm, degrees=5, metres=0.04, skip=-20)
        process.stop()
