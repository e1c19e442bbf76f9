"""rig_node under three IMUs at 400 Hz and a whisker at 250 Hz (simulated), then ever faster. Linux only."""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
from _ros_harness import Feeder, feeding, rig_command, running, start_ros
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped

from imu_kinematics.recordings import save_calibration
from imu_kinematics.sensors import Samples
from imu_kinematics.sensors._samples import merge_streams
from imu_kinematics.simulation._arm import SimulatedArm, free_motion
from imu_kinematics.simulation._whisker import Whisker
from imu_kinematics.whisker import calibrate_whisker

SPEEDS, SECONDS_AT_EACH, PART = (2, 3, 5, 8, 16), 6.0, 10.0


def simulate(folder: Path, arm: SimulatedArm, duration: float) -> Samples:
    """The whisker brushes a pin every four seconds, so that its search runs again and again."""
    rng, whisker = np.random.default_rng(0), Whisker()
    save_calibration(folder / "whisker.yaml", calibrate_whisker(*whisker.calibration_table(rng)))
    base = np.outer(np.sin(np.pi * np.arange(1000) / 1000) ** 2, [0.0, -0.012, 0.0])
    field = whisker.against_cylinder(np.array([0.022, 0.0025]) - base[:, :2], 0.0, rng).field
    rows = np.arange(round(250 * duration))
    brushing = (rows / 250, {"mag": field[rows % 1000], "base": base[rows % 1000]})
    return merge_streams(arm.streams(duration, rates=400.0) | {"whisker": brushing})


class Ledger:
    """What the nodes' diagnostics say."""

    def __init__(self, feeder: Feeder) -> None:
        self._feeder, self._values, self.overload_reported = feeder, {}, False
        feeder.node.create_subscription(DiagnosticArray, "/diagnostics", self._take, 100)

    def _take(self, array: DiagnosticArray) -> None:
        for status in array.status:
            self._values |= {pair.key: pair.value for pair in status.values}
            self.overload_reported |= "overload" in status.message

    def dropped(self) -> int:
        self._feeder.idle(1.5)
        lost = sum(
            count - int(self._values[f"received on {topic}"]) for topic, count in self._feeder.sent.items()
        )
        return lost + sum(int(value) for key, value in self._values.items() if "overload" in key)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=10.0)
    duration = 60 * parser.parse_args().minutes
    start_ros()
    arm = SimulatedArm(free_motion, torso=True)
    with tempfile.TemporaryDirectory() as name:
        samples = simulate(Path(name), arm, duration + SECONDS_AT_EACH * sum(SPEEDS))
        command = rig_command(Path(name), arm, whiskers={"whisker": {"calibration_file": "whisker.yaml"}})

        def between(start: float, end: float) -> Samples:
            return samples[slice(*np.searchsorted(samples.t, (start, end)))]

        with running(command) as (rig,), feeding(samples.sensors) as feeder:
            feeder.time_from("/forearm/imu/data_raw", PoseStamped, "/arm/wrist_pose")
            ledger = Ledger(feeder)
            feeder.await_topics(feeder.sent)
            memory, cpu = [], rig.cpu_seconds()
            for start in np.arange(0.0, duration, PART):
                feeder.play(between(start, min(start + PART, duration)))
                memory.append(rig.resident_megabytes())
            share, dropped = (rig.cpu_seconds() - cpu) / duration, ledger.dropped()
            print(
                f"{duration:.0f} s: {dropped} of {sum(feeder.sent.values())} messages dropped;",
                f"{share:.0%} of one core",
            )
            print(
                f"{len(feeder.delays)} wrist poses for {feeder.sent['/forearm/imu/data_raw']} forearm samples"
            )
            print(
                "resident MB at the start, middle and end:",
                *(f"{memory[i]:.1f}" for i in (0, len(memory) // 2, -1)),
            )
            print("speed  dropped  overload reported  p99 delay ms, first and second half  MB")
            start = duration
            for speed in SPEEDS:
                feeder.delays.clear()
                sent = sum(feeder.sent.values())
                kept_up = feeder.play(between(start, start := start + speed * SECONDS_AT_EACH), speed)
                before, dropped = dropped, ledger.dropped()
                share = (dropped - before) / (sum(feeder.sent.values()) - sent)
                halves = [
                    1e3 * np.percentile(half, 99) if len(half) else np.nan
                    for half in np.array_split(feeder.delays, 2)
                ]
                print(
                    f"{kept_up:4.1f}× {share:8.1%}  {ledger.overload_reported!s:17} ",
                    f"{halves[0]:7.1f} {halves[1]:7.1f} {rig.resident_megabytes():24.1f}",
                )
                time.sleep(1)


if __name__ == "__main__":
    main()
