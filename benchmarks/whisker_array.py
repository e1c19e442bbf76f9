"""whisker_array_node's CPU time: sixteen simulated whiskers at 250 Hz, four of them touching. Linux only.

    python benchmarks/whisker_array.py [--seconds S]

Beside it, in the same run, is a node that only subscribes to the same topics.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np
import yaml
from _ros_harness import Feeder, feeding, node_command, running, start_ros
from diagnostic_msgs.msg import DiagnosticArray
from sensor_msgs.msg import PointCloud2

from imu_kinematics.recordings import save_calibration
from imu_kinematics.sensors import Samples
from imu_kinematics.sensors._samples import merge_streams
from imu_kinematics.simulation._whisker import Whisker
from imu_kinematics.whisker import calibrate_whisker

NAMES, TOUCHING, RATE = [f"w{index}" for index in range(16)], 4, 250
LISTENER = f"""
import rclpy
from geometry_msgs.msg import PoseStamped
from rclpy.qos import qos_profile_sensor_data as qos
from sensor_msgs.msg import MagneticField
from imu_kinematics.nodes._executor import executing
import signal
rclpy.init()
signal.signal(signal.SIGTERM, signal.SIG_DFL)
node = rclpy.create_node("listener")
node.create_subscription(PoseStamped, "whisker/base_pose", len, qos, raw=True)
for name in {NAMES}:
    node.create_subscription(MagneticField, name + "/whisker/mag", len, qos, raw=True)
with executing([node]) as executor:
    while True:
        executor.spin_once(timeout_sec=0.1)
"""


def simulate(folder: Path, seconds: float) -> Samples:
    """A touch each 1.4 s at 50 mm/s, so fast that the filters take in every reading; it lasts 1.1 s."""
    rng, whisker = np.random.default_rng(0), Whisker()
    calibration = calibrate_whisker(*whisker.calibration_table(rng, 0.0012), model="spline")
    save_calibration(folder / "whisker.yaml", calibration)
    depths = 0.037 - abs(np.arange(-0.037, 0.037, 0.00021))
    rows = np.arange(round(RATE * seconds))
    t, phase = rows / RATE, rows % len(depths)
    streams = {"whisker": (t, {"base": np.outer(depths[phase], [0.0, -1.0, 0.0])})}
    for index, name in enumerate(NAMES):
        field = whisker.at_rest(len(depths), rng)
        if index < TOUCHING:
            pins = np.column_stack([np.full_like(depths, 0.02 + 0.002 * index), depths])
            field = whisker.against_cylinder(pins, 0.0, rng).field
        streams[name] = (t, {"mag": field[phase]})
    return merge_streams(streams)


def array_command(folder: Path) -> list[str]:
    mounts = [f"0 0 {0.01 * index} 1 0 0 0" for index in range(len(NAMES))]
    parameters = {"whiskers": NAMES, "calibration_files": [str(folder / "whisker.yaml")], "mounts": mounts}
    (folder / "array.yaml").write_text(yaml.safe_dump({"/**": {"ros__parameters": parameters}}))
    return node_command("whisker_array_node", "--params-file", str(folder / "array.yaml"))


def share_of_a_core(command: list[str], feeder: Feeder, samples: Samples) -> float:
    with running(command) as (subject,):
        feeder.await_topics(feeder.sent)
        before = subject.cpu_seconds()
        if (speed := feeder.play(samples)) < 0.98:
            print(f"the feeder kept up only {speed:.2f} of real time")
        used = subject.cpu_seconds() - before
        feeder.idle(1.5)
    return used / np.ptp(samples.t)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=float, default=20.0)
    seconds = parser.parse_args().seconds
    start_ros()
    with tempfile.TemporaryDirectory() as name:
        samples = simulate(Path(name), seconds)
        with feeding(samples.sensors) as feeder:
            reports, clouds = [], []
            feeder.node.create_subscription(DiagnosticArray, "/diagnostics", reports.append, 100)
            feeder.listen(PointCloud2, "/whisker/surface", clouds.append)
            ours = share_of_a_core(array_command(Path(name)), feeder, samples)
            sent = sum(feeder.sent.values())
            bare = share_of_a_core([sys.executable, "-c", LISTENER], feeder, samples)
    values = {pair.key: pair.value for pair in reports[-1].status[0].values}
    taken = sum(int(value) for key, value in values.items() if key.startswith("received"))
    taken -= sum(int(value) for key, value in values.items() if "overload" in key)
    print(f"{taken} of {sent} messages taken in; {values['touches']} touches, {len(clouds)} clouds")
    print(f"array {ours:.0%} of one core, subscribing alone {bare:.0%}: ratio {ours / bare:.1f}")


if __name__ == "__main__":
    main()
