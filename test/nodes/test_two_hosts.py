"""Sensors on one host, the estimator on another: network namespaces that reach only each other."""

import json
import subprocess
import sys

import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from namespaces import ip, open_environment, two_hosts
from ros_bench import Bench, Process, executable_command, imu, wxyz
from sensor_msgs.msg import Imu

SAMPLES = 200


@pytest.fixture
def hosts():
    with two_hosts() as names:
        yield names


def test_sensors_and_estimator_on_different_hosts(hosts, tmp_path):
    environment = open_environment()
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
