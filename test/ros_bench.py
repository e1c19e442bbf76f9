"""Real nodes on real DDS, in this process or in their own, beside a node that feeds and watches them."""

import math
import signal
import subprocess
import sys
import time
from contextlib import ExitStack

import rclpy
from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import Point, PointStamped, Pose, PoseStamped, Quaternion, Vector3
from rclpy.context import Context
from rclpy.qos import QoSProfile
from sensor_msgs.msg import Imu, MagneticField
from std_msgs.msg import Header
from std_srvs.srv import Trigger

from imu_kinematics.nodes._build import build_node
from imu_kinematics.nodes._executor import executing
from imu_kinematics.rig._description import NodeSpec, write_quoted

PATIENCE = 120.0  # a first start compiles its kernels
UP = (0.0, 0.0, 9.81)
STILL = (0.0, 0.0, 0.0)
NORTH = (0.0, 20e-6, -44e-6)


def header(t, frame="imu_link"):
    sec, nanosec = divmod(round(t * 1e9), 1_000_000_000)
    return Header(stamp=Time(sec=sec, nanosec=nanosec), frame_id=frame)


def seconds(message):
    return message.header.stamp.sec + message.header.stamp.nanosec / 1e9


def _fields(names, values):
    return dict(zip(names, map(float, values)))


def vector(values):
    return Vector3(**_fields("xyz", values))


def imu(t, gyr=STILL, acc=UP, quat=(0, 0, 0, 0), frame="imu_link"):
    orientation = Quaternion(**_fields("wxyz", quat))
    return Imu(
        header=header(t, frame),
        orientation=orientation,
        angular_velocity=vector(gyr),
        linear_acceleration=vector(acc),
    )


def oriented(t, quat):
    """An Imu that has an orientation and nothing else."""
    message = imu(t, quat=quat)
    message.angular_velocity_covariance[0] = message.linear_acceleration_covariance[0] = -1.0
    return message


def field(t, values=NORTH, frame="imu_link"):
    return MagneticField(header=header(t, frame), magnetic_field=vector(values))


def point(t, position, frame="map"):
    return PointStamped(header=header(t, frame), point=Point(**_fields("xyz", position)))


def pose(t, position, quat=(1, 0, 0, 0), frame="odom"):
    value = Pose(position=Point(**_fields("xyz", position)), orientation=Quaternion(**_fields("wxyz", quat)))
    return PoseStamped(header=header(t, frame), pose=value)


def xyz(value):
    return [value.x, value.y, value.z]


def wxyz(value):
    return [value.w, value.x, value.y, value.z]


def is_unit(value):
    return abs(math.hypot(*wxyz(value)) - 1) < 1e-9


class Bench:
    def __init__(self, folder):
        self._folder = folder
        self._stack = ExitStack()
        self.context = Context()
        rclpy.init(args=[], context=self.context)
        self.node = rclpy.create_node("bench", context=self.context)
        self.executor = self._stack.enter_context(executing([self.node], self.context))
        self.nodes, self.processes, self._publishers, self._sent = [], [], {}, {}
        self.guests = []  # nodes that are not ours
        self.history = self.watch(DiagnosticArray, "/diagnostics")

    def close(self):
        for process in self.processes:
            process.send_signal(signal.SIGINT)  # not kill, which would orphan the children of a launch
        for process in self.processes:
            process.wait(timeout=60)
        self._stack.close()
        for node in [*self.nodes, *self.guests, self.node]:  # or the next test would hear what they latched
            node.destroy_node()
        self.context.try_shutdown()
        for node in self.nodes:
            assert not any(port.counts["internal errors"] for port in node.inputs)

    def start(self, executable, namespace="/", topics=None, **parameters):
        node = build_node(NodeSpec(executable, namespace, parameters, topics or {}), context=self.context)
        self.nodes.append(node)
        self.executor.add_node(node)
        return node

    def stranger(self):
        """A node that DDS takes for another process's."""
        context = Context()
        rclpy.init(args=[], context=context)
        self._stack.callback(context.try_shutdown)
        node = rclpy.create_node("stranger", context=context)
        self._stack.callback(node.destroy_node)
        return node

    def launch(self, executable, namespace="/", topics=None, **parameters):
        """The executable as a process of its own."""
        name = self._folder / f"process{len(self.processes)}"
        command = [*executable_command(executable), *ros_arguments(name, namespace, topics or {}, parameters)]
        self.processes.append(Process(command, name.with_suffix(".log")))
        return self.processes[-1]

    def watch(self, message_type, topic, qos=None):
        heard = []
        self.node.create_subscription(message_type, topic, heard.append, qos or QoSProfile(depth=10_000))
        return heard

    def publisher(self, message_type, topic, qos=100):
        if topic not in self._publishers:
            self._publishers[topic] = self.node.create_publisher(message_type, topic, qos)
            self.until(self._publishers[topic].get_subscription_count)
        return self._publishers[topic]

    def send(self, topic, message):
        """Publish, and wait until the nodes in this process have dealt with it."""
        publisher = self.publisher(type(message), topic)
        ports = [port for node in self.nodes for port in node.inputs if port.topic == publisher.topic_name]
        before = [port.received for port in ports]
        publisher.publish(message)
        self.until(lambda: all(port.received > count for port, count in zip(ports, before)))
        for _ in range(8):
            self.executor.spin_once(timeout_sec=0)

    def until(self, condition, patience=PATIENCE):
        deadline = time.monotonic() + patience
        while not (result := condition()):
            assert time.monotonic() < deadline, "\n".join(["timed out", *(p.log for p in self.processes)])
            self.executor.spin_once(timeout_sec=0.02)
        return result

    def idle(self, duration):
        end = time.monotonic() + duration
        self.until(lambda: time.monotonic() > end)

    def call(self, service):
        client = self.node.create_client(Trigger, service)
        self.until(client.service_is_ready)
        future = client.call_async(Trigger.Request())
        self.until(future.done)
        return future.result()

    def report(self, node):
        """A fresh diagnostic status of a node in this process, as a subscriber gets it."""
        self.idle(0.02)
        since = len(self.history)
        node.health.report()
        return self.status(node.get_fully_qualified_name(), since=since)

    def status(self, name, saying="", since=0):
        def found():
            statuses = (status for array in self.history[since:] for status in array.status)
            return next((s for s in statuses if s.name == name and saying in s.message), None)

        return self.until(found, patience=30)


def values(status):
    return {pair.key: pair.value for pair in status.values}


def ros_arguments(stem, namespace, topics, parameters):
    document = {"/**": {"ros__parameters": {"use_sim_time": False, **parameters}}}
    file = write_quoted(stem.with_suffix(".yaml"), document)
    rules = [word for rule in {"__ns": namespace, **topics}.items() for word in ("-r", ":=".join(rule))]
    return ["--ros-args", "--params-file", file, *rules]


def executable_command(executable):
    return [
        sys.executable,
        "-c",
        f"from imu_kinematics.nodes._executables import {executable}; {executable}()",
    ]


class Process(subprocess.Popen):
    def __init__(self, command, log_path, **options):
        self._log_path = log_path
        with log_path.open("w") as log:
            super().__init__(list(map(str, command)), stdout=log, stderr=subprocess.STDOUT, **options)

    @property
    def log(self):
        return self._log_path.read_text()

    def stop(self, number=signal.SIGINT):
        """End it as launch would, and check that it went cleanly."""
        self.send_signal(number)
        assert self.wait(timeout=20) == 0, self.log
        assert "Traceback" not in self.log, self.log
