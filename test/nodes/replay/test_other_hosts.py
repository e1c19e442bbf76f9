"""Whatever the shell and the working directory tell DDS, a robot on another host gets nothing of a replay."""

import subprocess
import sys
import time
from importlib.util import find_spec

import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from namespaces import ADDRESSES, ip, open_environment, two_hosts
from ros_bench import PATIENCE, Bench, Process, executable_command
from sensor_msgs.msg import Imu

from imu_kinematics.nodes._isolation import this_host_environment

OURS, ROBOT = ADDRESSES
TWO_ANNOUNCEMENTS = 7.0  # s; a participant calls its peers at once, and then every 3 s
PROFILE = f"""<profiles xmlns="http://www.eprosima.com">
  <participant profile_name="lab" is_default_profile="true"><rtps><builtin><initialPeersList>
    <locator><udpv4><address>{ROBOT}</address></udpv4></locator>
  </initialPeersList></builtin></rtps></participant>
</profiles>"""


@pytest.fixture
def hosts():
    with two_hosts() as names:
        yield names


@pytest.fixture
def table(tmp_path):
    rows = [f"{row / 50},0,0,0.1,0,0,9.81" for row in range(100)]
    (tmp_path / "table.csv").write_text("\n".join(["t,gyr_x,gyr_y,gyr_z,acc_x,acc_y,acc_z", *rows]) + "\n")
    return tmp_path / "table.csv"


def run_on(host, command, environment, folder):
    command = ["ip", "netns", "exec", host, *map(str, command)]
    done = subprocess.run(command, env=environment, cwd=folder, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def packets_received(host):
    names, counts = (
        line.split() for line in ip("netns", "exec", host, "head", "-2", "/proc/net/snmp").splitlines()
    )
    return int(counts[names.index("InReceives")])


@pytest.mark.parametrize(
    "variables",
    [
        {},
        {"ROS2_EASY_MODE": ROBOT},
        {"FASTDDS_BUILTIN_TRANSPORTS": "LARGE_DATA"},
        {"ROS_STATIC_PEERS": ROBOT},
    ],
    ids=lambda variables: next(iter(variables), "working directory"),
)
def test_the_verb_sends_no_packet_to_another_host(hosts, tmp_path, table, variables):
    shell = open_environment() | variables
    del shell["SKIP_DEFAULT_XML_FILE"]
    # Easy mode has this command start a server that calls the robot, and that would outlive the test.
    (tmp_path / "fastdds").write_text("#!/bin/sh\ntouch server_started\n")
    (tmp_path / "fastdds").chmod(0o755)
    shell["PATH"] = f"{tmp_path}:{shell['PATH']}"
    for name in () if variables else ("FASTRTPS", "FASTDDS"):
        (tmp_path / f"DEFAULT_{name}_PROFILES.xml").write_text(PROFILE)
    replay = [sys.executable, "-m", "imu_kinematics", "replay", table, "-o", "bag"]
    assert "/imu/data\n" in run_on(hosts[0], replay, shell, tmp_path)
    assert packets_received(hosts[1]) == 0 and not (tmp_path / "server_started").exists()
    run_on(hosts[0], [sys.executable, __file__, 0.5], open_environment(), tmp_path)
    assert packets_received(hosts[1]) > 0  # from an ordinary node, so the cable works


@pytest.mark.parametrize("through", ["its environment", "ros2 launch"])
def test_a_launch_is_heard_here_but_not_by_a_robot_that_calls_this_host(hosts, tmp_path, table, through):
    if through == "ros2 launch":
        if not find_spec("ros2launch"):
            pytest.skip("the ros2 command comes only with a ROS installation")
        shell = open_environment()
        command = [
            "ros2",
            "launch",
            "imu_kinematics",
            "replay.launch.py",
            f"recording:={table}",
            "loop:=true",
        ]
    else:
        shell = {
            name: value for name, value in (open_environment() | this_host_environment()).items() if value
        }
        command = [
            *executable_command("player_node"),
            "--ros-args",
            "-p",
            f"recording:={table}",
            "-p",
            "loop:=true",
        ]

    def hears(host, patience, **variables):
        return int(
            run_on(host, [sys.executable, __file__, patience], open_environment() | variables, tmp_path)
        )

    player = Process(["ip", "netns", "exec", hosts[0], *command], tmp_path / "log", env=shell)
    try:
        assert hears(hosts[0], PATIENCE), player.log
        assert not hears(hosts[1], TWO_ANNOUNCEMENTS, ROS_STATIC_PEERS=OURS)
    finally:
        player.stop()
    assert "XMLPARSER" not in player.log and "deprecated" not in player.log


def listen(patience):
    """Prints how many samples came."""
    bench, end = Bench(None), time.monotonic() + patience
    heard = bench.watch(Imu, "imu/data_raw")
    bench.until(lambda: heard or time.monotonic() > end, patience=2 * PATIENCE)
    print(len(heard))
    bench.close()


if __name__ == "__main__":
    listen(float(sys.argv[1]))
