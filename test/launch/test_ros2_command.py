"""The launch files and executables through the ros2 command."""

import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

pytest.importorskip("ros2launch", reason="the ros2 command comes only with a ROS installation")

from geometry_msgs.msg import PoseStamped
from ros_bench import Process

from imu_kinematics.nodes.launching._launch import is_installed, share
from imu_kinematics.rig._parameters import PARAMETERS

TABLE = "t,gyr_x,gyr_y,gyr_z,acc_x,acc_y,acc_z\n0,0,0,0,0,0,9.81\n"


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
    assert found == {"imu-kinematics", *PARAMETERS}


def test_the_verbs_are_on_the_path():
    assert Path(shutil.which("imu-kinematics")).parents[1] == share().parents[1]
    assert "record" in subprocess.run(["imu-kinematics", "--help"], capture_output=True, text=True).stdout


def launch_with_a_script_as_ros2(bench, folder, script, *arguments):
    """rosbag2 is not needed: the script takes the ros2 command's place."""
    (folder / "ros2").write_text(f"#!/bin/sh\n{script}\n")
    (folder / "ros2").chmod(0o755)
    command = [sys.executable, "-c", "import sys; from ros2cli.cli import main; sys.exit(main())"]
    environment = os.environ | {"PATH": f"{folder}{os.pathsep}{os.environ['PATH']}"}
    bench.processes.append(
        Process([*command, "launch", "imu_kinematics", *arguments], folder / "launch.log", env=environment)
    )
    return bench.processes[-1]


@pytest.mark.parametrize(
    ("words", "saying"),
    [
        (["exoskeleton.launch.py", "driver:=none", "arm_calibration:={table}"], "rig_node has failed"),
        (["exoskeleton.launch.py", "driver:=none", "record:={table}.bag"], "the recorder has failed"),
        (["replay.launch.py", "recording:={table}", "player:=ros2_bag"], "ros2 bag play has failed"),
        (["exoskeleton.launch.py", "upper_arm:=0189"], "say which sensor is 'forearm'"),
    ],
)
def test_a_failure_ends_the_launch_with_status_1(bench, tmp_path, words, saying):
    table = tmp_path / "table.csv"
    table.write_text(TABLE)
    launch = launch_with_a_script_as_ros2(
        bench, tmp_path, "sleep 2; exit 3", *(w.format(table=table) for w in words)
    )
    assert launch.wait(timeout=200) == 1 and saying in launch.log and "Traceback" not in launch.log
    for pid in re.findall(r"process started with pid \[(\d+)\]", launch.log):
        assert not Path(f"/proc/{pid}").exists()


@pytest.mark.parametrize("single_process", ["true", "false"])
def test_serial_strings_reach_our_driver_as_typed(bench, tmp_path, single_process):
    devices = ["driver:=builtin", "upper_arm:=0189", "forearm:=00123E45", f"single_process:={single_process}"]
    command = ["ros2", "launch", "imu_kinematics", "exoskeleton.launch.py", *devices]
    bench.processes.append(launch := Process(command, tmp_path / "launch.log", start_new_session=True))
    bench.until(lambda: "serial string 0189 " in launch.log and "serial string 00123E45 " in launch.log, 300)
    os.killpg(launch.pid, signal.SIGINT)
    assert launch.wait(timeout=30) == 0


@pytest.mark.parametrize(
    ("executable", "sections"),
    [
        ("lpms_node", "imus: {a: {device: PORT0}}"),
        (
            "lpms_node",
            "imus: {left/upper_arm: {device: PORT0}, left/forearm: {device: PORT1}}\narms: {left: {}}",
        ),
        ("whisker_serial_node", "pose: {}\nwhisker_ports: {whisker: {port: PORT0}}"),
    ],
    ids=["imu", "arms", "whisker"],
)
def test_our_driver_is_started_again_when_it_dies(bench, tmp_path, executable, sections):
    (rig := tmp_path / "rig.yaml").write_text(f"format: 1\n{sections}\n".replace("PORT", f"{tmp_path}/tty"))
    arguments = [f"rig:={rig}", "driver:=builtin", "single_process:=false"]
    command = ["ros2", "launch", "imu_kinematics", "exoskeleton.launch.py", *arguments]
    bench.processes.append(launch := Process(command, tmp_path / "launch.log", start_new_session=True))

    def started():
        assert launch.poll() is None, launch.log
        return re.findall(rf"\[{executable}-\d+\]: process started with pid \[(\d+)\]", launch.log)

    drivers = sections.count("PORT")
    bench.until(lambda: len(started()) == drivers)
    os.kill(int(started()[0]), signal.SIGKILL)
    bench.until(lambda: len(started()) > drivers)
    since = len(bench.history)
    bench.until(lambda: any(f"{tmp_path}/tty0" in a.status[0].message for a in bench.history[since:]))
    os.killpg(launch.pid, signal.SIGINT)
    assert launch.wait(timeout=30) == 0


def test_the_demo_runs_until_it_is_interrupted(bench, tmp_path):
    wrists = bench.watch(PoseStamped, "arm/wrist_pose")
    command = ["ros2", "launch", "imu_kinematics", "demo.launch.py", "rviz:=false"]
    bench.processes.append(launch := Process(command, tmp_path / "launch.log", start_new_session=True))
    bench.until(lambda: len(wrists) > 100, patience=300)
    os.killpg(launch.pid, signal.SIGINT)  # as Ctrl-C does
    assert launch.wait(timeout=30) == 0
    assert launch.log.count("process has finished cleanly") == 2 and "Traceback" not in launch.log


def test_ros2_bag_play_starts_once_the_nodes_listen(bench, tmp_path):
    table, asked = tmp_path / "table.csv", tmp_path / "asked"
    table.write_text(TABLE)
    arguments = ["replay.launch.py", f"recording:={table}", "player:=ros2_bag", "loop:=true"]
    launch = launch_with_a_script_as_ros2(bench, tmp_path, f'echo "$@" > "{asked}"; sleep 2', *arguments)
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
