"""The nodes as processes: how they start, refuse and stop."""

import signal
import sys

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from rclpy.executors import SingleThreadedExecutor
from rclpy.serialization import serialize_message
from ros_bench import Process, imu, seconds, values
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu

from imu_kinematics.nodes import _executor


@pytest.fixture
def table(tmp_path):
    rows = [f"{row / 50},0,0,{row},0,0,9.81" for row in range(25)]
    path = tmp_path / "table.csv"
    path.write_text("\n".join(["t,gyr_x,gyr_y,gyr_z,acc_x,acc_y,acc_z", *rows]) + "\n")
    return str(path)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_signals_end_every_node_cleanly(bench, whisker_scene, table, number):
    processes = {
        "/imu/data_raw": bench.launch("orientation_node"),
        "/forearm/imu/data": bench.launch("arm_node"),
        "/whisker/mag": bench.launch("whisker_node", calibration_file=whisker_scene.file),
        "/motion": bench.launch("pose_node"),
    }
    player = bench.launch("player_node", "/unheard", recording=table)
    bench.until(lambda: all(map(bench.node.count_subscribers, processes)) and "waiting for" in player.log)
    for process in [*processes.values(), player]:
        process.stop(number)


# A flood that does not depend on the machine's speed: each message that the node takes brings it another.
NEVER_IDLE = """
from std_msgs.msg import Int32
from imu_kinematics.nodes import _build, _executables

class Flooded(_build.node_class("orientation_node")):
    def __init__(self):
        super().__init__()
        self.flood = self.create_publisher(Int32, "flood", 100)
        self.create_subscription(Int32, "flood", self.again, 100)
        self.create_timer(0.5, lambda: self.flood.publish(Int32()))

    def again(self, message):
        if message.data == 100:
            print("flooded", flush=True)
        self.flood.publish(Int32(data=message.data + 1))

_build.node_class = lambda _: Flooded
_executables.orientation_node()
"""


def test_a_signal_ends_a_node_that_is_never_idle(bench, tmp_path):
    process = Process([sys.executable, "-c", NEVER_IDLE], tmp_path / "node.log")
    try:
        bench.until(lambda: "flooded" in process.log)
        process.stop()
    finally:
        process.kill()


@pytest.mark.parametrize(
    ("executable", "parameters", "named"),
    [
        ("orientation_node", {"world_frame": "up"}, "'world_frame' must be one of enu, ned, nwu"),
        ("orientation_node", {"calibration_file": "missing.yaml"}, "missing.yaml"),
        ("orientation_node", {"qos_overrides./imu/data.publisher.reliability": "often"}, "often"),
        ("arm_node", {"forearm_length": 26}, "'forearm_length' must be between 0.01 and 2"),
        ("arm_node", {"calibration_file": __file__}, "test_executables.py"),
        ("whisker_node", {}, "calibration_file is required"),
        ("pose_node", {"publish_tf": "yes please"}, "'publish_tf' must be true or false"),
        ("player_node", {"recording": "missing.csv"}, "missing.csv"),
        ("lpms_node", {"port": 189}, "put the serial string in quotes"),
        ("rig_node", {"rig_file": "missing.yaml"}, "missing.yaml"),
    ],
)
def test_a_bad_start_is_one_line(bench, executable, parameters, named):
    process = bench.launch(executable, **parameters)
    assert process.wait(timeout=120) == 1
    (line,) = [line for line in process.log.splitlines() if "TF is off" not in line]
    assert line.startswith(f"{executable}: ") and named in line


def test_warnings_are_throttled(bench):
    process = bench.launch("orientation_node", use_mag=False, stale_after=60)
    publisher = bench.publisher(Imu, "imu/data_raw")
    while sum("so far" in status.message for array in bench.history for status in array.status) < 3:
        publisher.publish(imu(1.0, gyr=[np.nan] * 3))
        bench.idle(0.02)
    process.stop()
    warnings = [
        line.partition("]: ")[2].partition(":")[0] for line in process.log.splitlines() if "so far" in line
    ]
    assert warnings and len(warnings) == len(set(warnings))


def test_overload_drops_samples_and_says_so(bench):
    node = bench.start("orientation_node", use_mag=False)
    heard, publisher = bench.watch(Imu, "imu/data"), bench.publisher(Imu, "imu/data_raw")
    sent = 0
    while not node.inputs[0].counts:  # three arrive for each event that the executor gets to
        for _ in range(3):
            sent += 1
            publisher.publish(serialize_message(imu(sent / 400)))
        bench.executor.spin_once(timeout_sec=0)
        assert sent < 200_000
    bench.until(
        lambda: (
            (heard and seconds(heard[-1]) > (sent - 100) / 400) or publisher.publish(imu(sent / 400 + 0.001))
        )
    )
    assert len(heard) < sent
    assert int(values(bench.report(node))["samples dropped in overload on /imu/data_raw"]) > 0
    assert bench.status("/orientation_node", "samples dropped in overload on /imu/data_raw: ")


def test_the_default_executor_serves_too(monkeypatch, request):
    monkeypatch.setattr(_executor, "_Executor", SingleThreadedExecutor)
    bench = request.getfixturevalue("bench")
    bench.start("orientation_node")
    heard = bench.watch(Imu, "imu/data")
    for row in range(5):
        bench.send("imu/data_raw", imu(row / 100))
    assert isinstance(bench.executor, SingleThreadedExecutor)
    assert bench.until(lambda: len(heard) == 5)
    assert bench.call("orientation_node/reset").success


def test_the_player_waits_for_a_listener_then_loops_with_a_clock(bench, table):
    player = bench.launch("player_node", recording=table, loop=True, rate=2)
    bench.until(lambda: "waiting for a subscriber to /imu/data_raw" in player.log)
    clock, heard = bench.watch(Clock, "/clock"), bench.watch(Imu, "imu/data_raw")
    bench.until(lambda: len(heard) >= 50)
    assert [(seconds(message), message.angular_velocity.z) for message in heard[:50]] == [
        (row / 50, row) for row in range(25)
    ] * 2
    assert max(message.clock.nanosec for message in clock) == 480_000_000
    player.stop()


def test_the_player_refuses_to_join_a_live_sensor(bench, table):
    heard = bench.watch(Imu, "imu/data_raw")
    bench.publisher(Imu, "imu/data_raw")
    player = bench.launch("player_node", recording=table)
    bench.until(lambda: player.poll() is not None)
    assert player.returncode == 1 and "refusing to play into a live system" in player.log
    assert not heard
