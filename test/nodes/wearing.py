"""Feeding an arm node, and reading what it says."""

from itertools import groupby

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.qos import DurabilityPolicy, QoSProfile
from ros_bench import oriented, seconds

from imu_kinematics.arm import JOINTS
from imu_kinematics.geometry import quat_multiply

LATCHED = QoSProfile(depth=1000, durability=DurabilityPolicy.TRANSIENT_LOCAL)
ORDER = ("torso", "upper_arm", "forearm")


def wear(bench, arm, start, end, namespace="", segments=ORDER, turn=(1, 0, 0, 0), until=lambda: False):
    """Feed the true orientations at 50 Hz. `turn` slips the forearm's sensor."""
    t = np.arange(round(start * 50), round(end * 50)) / 50
    quats = {
        name: arm.sensor_motion(name)(t)[1] for name in ORDER if name in arm.segments and name in segments
    }
    if "forearm" in quats:
        quats["forearm"] = quat_multiply(quats["forearm"], turn)
    for row, stamp in enumerate(t):
        for name, quat in quats.items():
            bench.send(f"{namespace}/{name}/imu/data", oriented(stamp, quat[row]))
        if until():
            return


def start_rig(bench, rig):
    node = bench.start("rig_node", rig_file=str(rig))
    for member in node.members:
        bench.nodes.append(member)
        bench.executor.add_node(member)
    return node


def angle_errors(joints, arm):
    assert all(tuple(message.name) == JOINTS for message in joints)
    t = np.array([seconds(message) for message in joints])
    return np.degrees(np.array([message.position for message in joints]) - arm.trajectory(t))


def watch_states(bench, namespace=""):
    """Returns a function that gives the states so far, without their heartbeats."""
    heard = bench.watch(DiagnosticArray, f"{namespace}/arm/status", LATCHED)
    bench.until(lambda: heard)  # or the first state could be replaced before it is heard
    return lambda: [state for state, _ in groupby(array.status[0].message for array in heard)]
