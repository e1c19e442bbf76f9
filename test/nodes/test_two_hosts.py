"""Sensors on one host, the estimator on another: network namespaces that reach only each other."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from ros_bench import Bench, Process, executable_command, imu, wxyz
from sensor_msgs.msg import Imu

SAMPLES = 200


def ip(*words):
    return subprocess.run(["ip", *words], check=True, capture_output=True, text=True).stdout


@pytest.fixture
def hosts():
    names = [f"imu-kinematics-{os.getpid()}-{role}" for role in ("sensors", "estimators")]
    if not shutil.which("ip"):
        pytest.skip("the ip command is not installed")
    try:
        try:
            for name in names:
                ip("netns", "add", name)
            ip(
                "-n",
                names[0],
                "link",
                "add",
                "cable",
                "type",
                "veth",
                "peer",
                "name",
                "cable",
                "netns",
                names[1],
            )
        except subprocess.CalledProcessError as error:
            pytest.skip(f"network namespaces are not permitted: {error.stderr.strip()}")
        for number, name in enumerate(names, 1):
            ip("-n", name, "address", "add", f"192.0.2.{number}/24", "dev", "cable")
            ip("-n", name, "link", "set", "lo", "up")
            ip("-n", name, "link", "set", "cable", "up")
            ip("-n", name, "route", "add", "224.0.0.0/4", "dev", "cable")
        yield names
    finally:
        for name in names:
            subprocess.run(["ip", "netns", "delete", name], capture_output=True)


def test_sensors_and_estimator_on_different_hosts(hosts, tmp_path):
    # The namespaces share /dev/shm, through which DDS could go round the cable.
    environment = os.environ | {
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET",
        "ROS_LOCALHOST_ONLY": "0",
        "FASTDDS_BUILTIN_TRANSPORTS": "UDPv4",
    }
    environment["PYTHONPATH"] = os.pathsep.join(
        [str(Path(__file__).parents[1]), os.environ.get("PYTHONPATH", "")]
    )
    node = Process(
        ["ip", "netns", "exec", hosts[1], *executable_command("orientation_node")],
        tmp_path / "node.log",
        env=environment,
    )
    try:
        command = ["ip", "netns", "exec", hosts[0], sys.executable, __file__]
        sensor = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=200)
        assert sensor.returncode == 0, sensor.stderr
        assert json.loads(sensor.stdout) == pytest.approx([0.5**0.5, 0.5**0.5, 0, 0], abs=0.01)
        (link,) = json.loads(ip("-n", hosts[0], "-json", "-s", "link", "show", "cable"))
        assert link["stats64"]["rx"]["bytes"] > SAMPLES * 300
        node.stop()
    finally:
        node.kill()


def sensor_host():
    """A sensor that lies on its side; prints the orientation that comes back."""
    bench = Bench(None)
    heard, publisher = bench.watch(Imu, "imu/data"), bench.publisher(Imu, "imu/data_raw")
    for row in range(20 * SAMPLES):
        publisher.publish(imu(row / 100, acc=(0, 9.81, 0)))
        bench.idle(0.002)
        if len(heard) >= SAMPLES:
            break
    print(json.dumps(wxyz(heard[SAMPLES - 1].orientation)))
    bench.close()


if __name__ == "__main__":
    sensor_host()
