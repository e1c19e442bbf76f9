"""The nodes' CPU time and delay at 400 Hz, as ratios to ordinary rclpy relays in the same run. Linux only."""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np
import rclpy
from _ros_harness import feeding, node_command, rig_command, running, start_ros
from geometry_msgs.msg import PoseStamped
from rclpy.executors import ExternalShutdownException
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import Imu, JointState, MagneticField
from tf2_msgs.msg import TFMessage

from imu_kinematics.sensors import Samples
from imu_kinematics.simulation._arm import SimulatedArm, free_motion

RATE, WARM_UP = 400.0, 3.0
RAW, FIELD, ORIENTED = "/forearm/imu/data_raw", "/forearm/imu/mag", "/forearm/imu/data"


def relay(source: str, target: str) -> None:
    """An ordinary node that takes Imu and field, and only republishes the Imu."""
    rclpy.init(args=[])
    node = rclpy.create_node("relay")
    publisher = node.create_publisher(Imu, target, 5)
    node.create_subscription(
        MagneticField, source.rpartition("/")[0] + "/mag", lambda _: None, qos_profile_sensor_data
    )
    node.create_subscription(Imu, source, lambda message: publisher.publish(message), qos_profile_sensor_data)
    try:
        rclpy.spin(node)
    except (ExternalShutdownException, RuntimeError):
        return


def relay_command(source: str, target: str) -> list[str]:
    return [sys.executable, __file__, "--relay", source, target]


def cpu_per_sample(command: list[str], samples: Samples) -> float:
    forearm = Samples(samples.stamps_ns, {"forearm": samples.sensors["forearm"]})
    with running(command) as (subject,), feeding(forearm.sensors) as feeder:
        feeder.time_from(RAW, Imu, ORIENTED)
        feeder.listen(PoseStamped, "/forearm/imu/pose")
        feeder.listen(TFMessage, "/tf")
        feeder.await_topics([RAW, FIELD])
        feeder.play(forearm[forearm.t < WARM_UP])
        before, answered = subject.cpu_seconds(), len(feeder.delays)
        feeder.play(forearm[forearm.t >= WARM_UP])
        return (subject.cpu_seconds() - before) / (len(feeder.delays) - answered)


def delays(commands: list[list[str]], answer: tuple[type, str], samples: Samples) -> np.ndarray:
    with running(*commands), feeding(samples.sensors) as feeder:
        feeder.time_from(RAW, *answer)
        feeder.listen(JointState, "/arm/joint_states")
        feeder.listen(TFMessage, "/tf")
        feeder.await_topics([RAW, ORIENTED])
        feeder.play(samples[samples.t < WARM_UP])
        feeder.delays.clear()
        feeder.play(samples[samples.t >= WARM_UP])
        return np.array(feeder.delays)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=20.0)
    parser.add_argument("--relay", nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.relay:
        return relay(*arguments.relay)
    start_ros()
    arm = SimulatedArm(free_motion)
    samples = arm.record(WARM_UP + arguments.seconds, rates=RATE)
    ours = cpu_per_sample(node_command("orientation_node", "-r", "__ns:=/forearm"), samples)
    theirs = cpu_per_sample(relay_command(RAW, ORIENTED), samples)
    print(
        f"CPU per sample: orientation_node {1e6 * ours:.0f} µs,",
        f"relay {1e6 * theirs:.0f} µs, ratio {ours / theirs:.2f}",
    )
    with tempfile.TemporaryDirectory() as folder:
        rig = delays([rig_command(Path(folder), arm)], (PoseStamped, "/arm/wrist_pose"), samples)
    chain = delays([relay_command(RAW, ORIENTED), relay_command(ORIENTED, "/out")], (Imu, "/out"), samples)
    for percentile in (50, 99):
        ours, theirs = (1e6 * np.percentile(values, percentile) for values in (rig, chain))
        print(
            f"p{percentile} delay: rig_node {ours:.0f} µs,",
            f"two relays {theirs:.0f} µs, ratio {ours / theirs:.2f}",
        )
    print(f"answers: rig_node {len(rig)}, two relays {len(chain)}, of {RATE * arguments.seconds:.0f}")


if __name__ == "__main__":
    main()
