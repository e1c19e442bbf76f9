"""What the node benchmarks share: processes under test, and a feeder that times what comes back."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import rclpy
import yaml
from geometry_msgs.msg import PoseStamped
from rclpy.executors import Executor
from sensor_msgs.msg import Imu, MagneticField

from imu_kinematics.arm import ArmSensors, calibrate_arm
from imu_kinematics.messages import _cdr
from imu_kinematics.messages._topics import driver_topics
from imu_kinematics.nodes._executor import executing
from imu_kinematics.nodes._isolation import loopback_environment, set_environment, unused_domain
from imu_kinematics.recordings import save_calibration
from imu_kinematics.recordings._export import block_messages
from imu_kinematics.sensors import Samples
from imu_kinematics.simulation._arm import BENT_AT, HANGING_AT, SimulatedArm

TYPES = {"Imu": Imu, "MagneticField": MagneticField, "PoseStamped": PoseStamped}


def node_command(executable: str, *ros_arguments: str) -> list[str]:
    start = f"from imu_kinematics.nodes._executables import {executable}; {executable}()"
    return [sys.executable, "-c", start, "--ros-args", "--log-level", "error", *ros_arguments]


def rig_command(folder: Path, arm: SimulatedArm, **sections: object) -> list[str]:
    """rig_node for the arm's sensors, calibrated by its routine."""
    routine = SimulatedArm(torso=arm.torso).record()
    oriented = ArmSensors(routine.sensors).orient(routine)
    save_calibration(
        folder / "arm.yaml", calibrate_arm(oriented, side="right", hanging=HANGING_AT, bent=BENT_AT)
    )
    rig = {
        "format": 1,
        "imus": dict.fromkeys(arm.segments),
        "arm": {"calibration_file": "arm.yaml"},
        **sections,
    }
    (folder / "rig.yaml").write_text(yaml.safe_dump(rig))
    return node_command("rig_node", "-p", f"rig_file:={folder / 'rig.yaml'}")


class Subject(subprocess.Popen):
    def cpu_seconds(self) -> float:
        fields = Path(f"/proc/{self.pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    def resident_megabytes(self) -> float:
        return int(Path(f"/proc/{self.pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


@contextmanager
def running(*commands: list[str]) -> Iterator[list[Subject]]:
    subjects = [Subject(command) for command in commands]
    try:
        yield subjects
    finally:
        for subject in subjects:
            subject.terminate()
            subject.wait()


class Feeder:
    """Plays samples at the pace of their stamps, and notes how long each answer takes."""

    def __init__(self, node: rclpy.node.Node, executor: Executor, sensors: dict) -> None:
        self.node, self._executor = node, executor
        self._topics = driver_topics(sensors)
        self.publishers = [
            node.create_publisher(TYPES[t.msgtype.rpartition("/")[2]], t.name, 40) for t in self._topics
        ]
        self.sent = {topic.name: 0 for topic in self._topics}
        self.delays: list[float] = []
        self._timed_topic, self._sent_at = "", {}

    def listen(self, message_type: type, topic: str, handle: Callable[[bytes], object] = len) -> None:
        self.node.create_subscription(message_type, topic, handle, 1000, raw=True)

    def time_from(self, cause: str, message_type: type, topic: str) -> None:
        def arrived(data: bytes) -> None:
            now = time.perf_counter()
            if sent_at := self._sent_at.pop(_cdr.read_vector(data)[0], None):
                self.delays.append(now - sent_at)

        self._timed_topic = cause
        self.listen(message_type, topic, arrived)

    def await_topics(self, topics: Iterable[str]) -> None:
        for topic in topics:
            while not self.node.count_subscribers(topic):
                self.idle(0.1)
        self.idle(2.0)

    def idle(self, seconds: float) -> None:
        end = time.perf_counter() + seconds
        while (left := end - time.perf_counter()) > 0:
            self._executor.spin_once(timeout_sec=left)

    def play(self, samples: Samples, speed: float = 1.0) -> float:
        """Returns the speed that it kept up."""
        script = block_messages(samples, self._topics)
        self._sent_at.clear()
        start, first_ns = time.perf_counter(), script[0][0]
        for stamp_ns, index, data in script:
            self.idle(start + (stamp_ns - first_ns) / 1e9 / speed - time.perf_counter())
            name = self._topics[index].name
            if name == self._timed_topic:
                self._executor.spin_once(
                    timeout_sec=0
                )  # answers are taken even when there is no time to idle
                self._sent_at[stamp_ns] = time.perf_counter()
            self.publishers[index].publish(data)
            self.sent[name] += 1
        kept_up = (script[-1][0] - first_ns) / 1e9 / (time.perf_counter() - start)
        self.idle(0.02)
        return kept_up


def start_ros() -> None:
    set_environment({**loopback_environment(), "ROS_DOMAIN_ID": str(unused_domain())})
    rclpy.init(args=[])


@contextmanager
def feeding(sensors: dict) -> Iterator[Feeder]:
    node = rclpy.create_node("feeder")
    with executing([node]) as executor:
        yield Feeder(node, executor, sensors)
    node.destroy_node()
