"""Time to a first result with an empty numba cache, against the same with a full one. All input is simulated.

Each case has a cache of its own, and waits for its compiling to end before the warm runs: allow ten minutes,
or name the cases to run.
"""

import argparse
import fcntl
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

from imu_kinematics._compiling import _compiler
from imu_kinematics._compiling._background import COMPILE_FIRST
from imu_kinematics.nodes._executables import ros_is_available
from imu_kinematics.recordings import open_recording
from imu_kinematics.rig._demo import write_demo_rig

VERBS = {
    "orientation": "orientation recording.csv --sensor forearm -o out.csv",
    "smooth": "orientation recording.csv --sensor forearm --smooth -o out.csv",
    "trajectory": "trajectory recording.csv --sensor forearm -o out.csv",
    "arm-calibrate": "arm calibrate arm_routine.csv --side right -o out.yaml",
    "arm-track": "arm track recording.csv -c arm.yaml -o out.csv",
    "whisker-track": "whisker track whisker_sweep.csv -m whisker.yaml -o out.csv",
    "replay": "replay recording.csv --rig rig.yaml -o bag{run}",
    "demo": "demo",
}
FOREARM = ("orientation_node", "-r", "__ns:=/forearm")
# The executables that start together, and the topic on which the first output is awaited.
NODES = {
    "orientation_node": ([FOREARM], "/forearm/imu/pose"),
    "rig_node": ([("rig_node", "-p", "rig_file:=rig.yaml")], "/arm/wrist_pose"),
    "four-nodes": (
        [
            FOREARM,
            ("orientation_node", "-r", "__ns:=/upper_arm"),
            ("arm_node", "-p", "calibration_file:=arm.yaml"),
            ("whisker_node", "-p", "calibration_file:=whisker.yaml"),
        ],
        "/arm/wrist_pose",
    ),
}
WARM_RUNS = 3


def time_verb(words: str, run: int) -> float:
    start = time.perf_counter()
    command = [sys.executable, "-m", "imu_kinematics", *words.format(run=run).split()]
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - start


def time_nodes(executables: list[tuple[str, ...]], topic: str, run: int) -> float:
    """From the processes' start to the first output, with the sensors already streaming."""
    from _ros_harness import feeding, node_command, running
    from geometry_msgs.msg import PoseStamped

    recording, arrivals = open_recording("recording.csv"), []
    samples = next(iter(recording.blocks()))
    with feeding(recording.sensors) as feeder:
        feeder.listen(PoseStamped, topic, lambda _: arrivals.append(time.perf_counter()))
        start = time.perf_counter()
        with running(*(node_command(*words) for words in executables)):
            for row in range(0, len(samples), 50):
                feeder.play(samples[row : row + 50])
                if arrivals:
                    break
            await_compiler()
    return arrivals[0] - start


def await_compiler() -> None:
    """Until no compiling process has had its turn for a second."""
    busy_at = time.perf_counter()
    while time.perf_counter() < busy_at + 1.0:
        time.sleep(0.1)
        with Path(_compiler.__file__).open() as lock, suppress(BlockingIOError):
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            continue
        busy_at = time.perf_counter()


def compare(name: str, measure: Callable[[int], float]) -> None:
    os.environ |= {"NUMBA_CACHE_DIR": str(Path(f"cache-{name}").absolute()), COMPILE_FIRST: "0"}
    start = time.perf_counter()
    cold = measure(0)
    await_compiler()
    compiled_after = time.perf_counter() - start
    os.environ[COMPILE_FIRST] = "1"
    warm = min(measure(run + 1) for run in range(WARM_RUNS))
    print(f"{name:<18}{cold:7.1f} s{warm:7.1f} s{cold / warm:7.1f}{compiled_after:14.0f} s", flush=True)


def main() -> None:
    cases = {name: partial(time_verb, words) for name, words in VERBS.items()}
    cases |= {name: partial(time_nodes, *nodes) for name, nodes in NODES.items()}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(cases))
    chosen = parser.parse_args().cases or list(cases)
    if unknown := set(chosen) - set(cases):
        parser.error(f"no such case: {', '.join(sorted(unknown))}")
    if ros_is_available():
        from _ros_harness import start_ros

        start_ros()
    else:
        chosen = [name for name in chosen if name not in ("replay", *NODES)]
    with tempfile.TemporaryDirectory() as folder:
        write_demo_rig(Path(folder))
        os.chdir(folder)
        print(f"{'':<18}{'cold':>9}{'warm':>9}{'ratio':>7}{'compiled after':>16}")
        for name in chosen:
            compare(name, cases[name])


if __name__ == "__main__":
    main()
