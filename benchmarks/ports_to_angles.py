"""rig_node with our drivers, from the ports' bytes to arm/joint_states, beside another release. Linux only.

    git worktree add ../release-0.2.0 2d22acc
    python benchmarks/ports_to_angles.py --against ../release-0.2.0

Three stand-in LPMS send at 400 Hz and a whisker's board at 250 Hz. A controller listens to the angles.
The whisker's driver is a process of its own, as under the launch file, and its CPU time is not counted.
A delay counts from the stamp, which is when the frame was on the port.
"""

import argparse
import os
import tempfile
import time
import tty
from contextlib import ExitStack, suppress
from itertools import count
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from _ros_harness import Subject, feeding, node_command, rig_command, start_ros
from sensor_msgs.msg import JointState

from imu_kinematics.devices.lpms._stand_in import Playback, StandIn
from imu_kinematics.messages import _cdr
from imu_kinematics.recordings import save_calibration
from imu_kinematics.simulation._arm import SimulatedArm, free_motion
from imu_kinematics.simulation._whisker import Whisker
from imu_kinematics.whisker import calibrate_whisker

RATE, WHISKER_RATE, WARM_UP, SECONDS, ROUNDS = 400, 250, 3.0, 8.0, 3


def play_sensors(folder: Path, arm: SimulatedArm) -> None:
    """For ever, in a process of its own."""
    for segment, stream in arm.streams(60.0, rates=RATE, signals=("gyr", "acc", "mag", "quat")).items():
        StandIn(folder / segment, Playback(*stream).looped(time.monotonic(), 60.0)).plug_in()
    master, slave = os.openpty()
    tty.setraw(slave)
    os.set_blocking(master, False)
    (folder / "board").symlink_to(os.ttyname(slave))
    start, rng = time.monotonic(), np.random.default_rng(0)
    for row in count():
        time.sleep(max(start + row / WHISKER_RATE - time.monotonic(), 0.0))
        with suppress(BlockingIOError):
            os.write(master, "{:.3f},{:.3f},{:.3f}\n".format(*rng.normal([10, 20, 300], 0.1)).encode())


def measure(tree: Path, arm: SimulatedArm) -> tuple[float, float, float]:
    """The share of a core, and the median and 99th percentile of the delay in ms."""
    with tempfile.TemporaryDirectory() as name, ExitStack() as stack, feeding({}) as feeder:
        folder, delays = Path(name), []
        table = Whisker().calibration_table(np.random.default_rng(0))
        save_calibration(folder / "whisker.yaml", calibrate_whisker(*table))
        whisker = {"calibration_file": "whisker.yaml", "topics": {"whisker/base_pose": "arm/wrist_pose"}}
        command = rig_command(
            folder,
            arm,
            imus={it: {"device": str(folder / it), "rate": RATE} for it in arm.segments},
            whiskers={"whisker": whisker},
        )
        (sensors := get_context("spawn").Process(target=play_sensors, args=(folder, arm))).start()
        stack.callback(sensors.kill)

        def note_delay(data: bytes) -> None:
            delays.append(time.time() - _cdr.read_joint_state(data)[0] / 1e9)

        feeder.listen(JointState, "/arm/joint_states", note_delay)
        environment = os.environ | {"PYTHONPATH": str(tree.resolve()), "IMU_KINEMATICS_COMPILE_FIRST": "1"}
        rig = stack.enter_context(Subject([*command, "-p", "driver:=builtin"], env=environment, cwd=folder))
        stack.callback(rig.terminate)
        command = node_command("whisker_serial_node", "-p", f"port:={folder / 'board'}")
        stack.callback(stack.enter_context(Subject(command, env=environment, cwd=folder)).terminate)
        while len(delays) < RATE * WARM_UP and rig.poll() is None:
            feeder.idle(0.1)
        delays.clear()
        before = rig.cpu_seconds()
        feeder.idle(SECONDS)
        if len(delays) < 0.9 * RATE * SECONDS:
            print(f"{tree}: only {len(delays) / SECONDS:.0f} answers a second")
        return (rig.cpu_seconds() - before) / SECONDS, *1e3 * np.percentile(delays, [50, 99])


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--against", type=Path, required=True, help="A checkout of the other release.")
    trees = (Path(__file__).parents[1], parser.parse_args().against)
    start_ros()
    arm = SimulatedArm(free_motion, torso=True)
    ours, theirs = np.median([[measure(tree, arm) for tree in trees] for _ in range(ROUNDS)], axis=0)
    for name, own, other in zip(("share of a core", "median delay, ms", "99th percentile, ms"), ours, theirs):
        print(f"{name}: {own:.2f} against {other:.2f}, ratio {own / other:.2f}")


if __name__ == "__main__":
    main()
