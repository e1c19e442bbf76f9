"""Put it on and go: a placed wearer under exoskeleton.launch.py, and who is launched next."""

import os
import signal
from contextlib import ExitStack

import numpy as np
import pytest

pytest.importorskip("launch_testing", reason="launch_testing comes only with a ROS installation")

from diagnostic_msgs.msg import DiagnosticArray
from lpms_bench import Wearer
from nodes.wearing import LATCHED
from ros_bench import Process, values
from sensor_msgs.msg import JointState

from imu_kinematics.simulation._arm import BENT, PLACEMENT, SimulatedArm


def test_a_placed_wearer_is_tracked_and_the_next_one_is_not_taken_for_them(bench, home, tmp_path):
    placement = {name: PLACEMENT[name] for name in ("upper_arm", "forearm")}
    (rig := tmp_path / "rig.yaml").write_text(
        f"format: 1\narm: {{wearer: P01, forearm_length: 0.2, placement: {placement}}}\n"
    )
    heard = bench.watch(DiagnosticArray, "arm/status", LATCHED)

    def launch(*words, until=lambda: True):
        """Its last status before it is stopped."""
        command = ["ros2", "launch", "imu_kinematics", "exoskeleton.launch.py", f"rig:={rig}", *words]
        bench.idle(0.2)
        heard.clear()
        bench.processes.append(process := Process(command, tmp_path / "launch.log", start_new_session=True))
        bench.until(
            lambda: (
                process.poll() is not None or (heard and heard[-1].status[0].message != "stopped" and until())
            ),
            300,
        )
        assert process.poll() is None, process.log
        said = values(heard[-1].status[0])
        os.killpg(process.pid, signal.SIGINT)
        assert process.wait(timeout=60) == 0
        return said

    joints = bench.watch(JointState, "arm/joint_states")
    with ExitStack() as stack:
        wearer = Wearer(SimulatedArm(lambda t: np.tile(BENT, (len(t), 1)), placed=True), duration=5)
        ports = [f"{name}:={port}" for name, port in wearer.strap_on(stack, tmp_path).items()]
        first = ["wearer:=0189 ü", "side:=right"]
        said = launch("driver:=builtin", *ports, *first, "height:=2", until=lambda: len(joints) > 100)
    assert said["wearer"] == "0189 ü" and "placement" in said["rests_on"]
    # The simulated cases sit some degrees off, which a placement alone cannot know.
    assert np.degrees(joints[-1].position[joints[-1].name.index("elbow_flexion")]) == pytest.approx(
        90, abs=10
    )

    said = launch("driver:=none", *first, "require_check:=true")
    assert (said["state"], said["lengths"]) == ("unchecked", "0.32 0.306")
    assert launch("driver:=none", first[0], "side:=left")["state"] == "uncalibrated"
    said = launch("driver:=none", "wearer:=P02", "side:=right", "single_process:=false")
    assert (said["state"], said["lengths"]) == ("uncalibrated", "0.3 0.26")
