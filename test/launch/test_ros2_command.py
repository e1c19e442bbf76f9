"""The launch files and executables through the ros2 command."""

import os
import re
import signal
import subprocess
import sys

import pytest

pytest.importorskip("ros2launch", reason="the ros2 command comes only with a ROS installation")

from geometry_msgs.msg import PoseStamped
from ros_bench import Process

from imu_kinematics.nodes.launching._launch import is_installed, share


def ros2(*words):
    return subprocess.run(["ros2", *words], capture_output=True, text=True, timeout=120)


@pytest.mark.parametrize("name", ["exoskeleton", "replay", "demo"])
def test_every_argument_is_declared_and_described(name):
    shown = ros2("launch", "imu_kinematics", f"{name}.launch.py", "--show-args").stdout
    used = re.findall(
        r'(?:given\[|configurations\[|\(context, )"(\w+)"', share("launch", f"{name}.launch.py").read_text()
    )
    assert all(f"'{argument}':" in shown for argument in [*used, "rviz", "single_process"])
    assert "no description given" not in shown


@pytest.mark.parametrize(
    ("driver", "advice"), [("openzen_driver", "OpenZenRos"), ("lpms_ig1", "LpmsIG1OpenSourceLib")]
)
def test_a_missing_driver_says_how_to_get_it(driver, advice):
    if is_installed(driver):
        pytest.skip(f"{driver} is installed")
    done = ros2("launch", "imu_kinematics", "exoskeleton.launch.py", f"driver:={driver}")
    assert done.returncode and advice in done.stdout + done.stderr
    assert "Traceback" not in done.stdout + done.stderr


def test_the_executables_are_installed():
    found = {line.split()[1] for line in ros2("pkg", "executables", "imu_kinematics").stdout.splitlines()}
    assert found == {
        "imu-kinematics",
        *(f"{name}_node" for name in ("orientation", "arm", "whisker", "pose", "player", "rig")),
    }


def test_the_demo_runs_until_it_is_interrupted(bench, tmp_path):
    wrists = bench.watch(PoseStamped, "arm/wrist_pose")
    command = ["ros2", "launch", "imu_kinematics", "demo.launch.py", "rviz:=false"]
    bench.processes.append(launch := Process(command, tmp_path / "launch.log", start_new_session=True))
    bench.until(lambda: len(wrists) > 100, patience=300)
    os.killpg(launch.pid, signal.SIGINT)  # as Ctrl-C does
    assert launch.wait(timeout=30) == 0
    assert launch.log.count("process has finished cleanly") == 2 and "Traceback" not in launch.log


def test_ros2_bag_play_starts_once_the_nodes_listen(bench, tmp_path):
    """rosbag2 is not needed: a script in the ros2 command's place notes what it was asked to do."""
    table, asked = tmp_path / "table.csv", tmp_path / "asked"
    table.write_text("t,gyr_x,gyr_y,gyr_z,acc_x,acc_y,acc_z\n0,0,0,0,0,0,9.81\n")
    (tmp_path / "ros2").write_text(f'#!/bin/sh\necho "$@" > "{asked}"\nsleep 2\n')
    (tmp_path / "ros2").chmod(0o755)
    arguments = [
        "imu_kinematics",
        "replay.launch.py",
        f"recording:={table}",
        "player:=ros2_bag",
        "loop:=true",
    ]
    command = [sys.executable, "-c", "from ros2cli.cli import main; main()", "launch", *arguments]
    environment = os.environ | {"PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}"}
    bench.processes.append(launch := Process(command, tmp_path / "launch.log", env=environment))
    assert launch.wait(timeout=200) == 0
    steps = (
        "waiting for a subscriber to /imu/data_raw",
        "process has finished cleanly",
        "[ros2-3]: process started",
    )
    assert list(steps) == sorted(steps, key=launch.log.index)
    assert re.fullmatch(
        rf"bag play {table} --clock .* --loop --topics /imu/data_raw /imu/mag\n", asked.read_text()
    )
