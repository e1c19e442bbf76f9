"""The rig that the page saves, launched as it is, with the page beside it."""

import os
import re
import signal
from contextlib import ExitStack

import numpy as np
import pytest

pytest.importorskip("launch_testing", reason="launch_testing comes only with a ROS installation")

from lpms_bench import Wearer
from ros_bench import Process
from support.page_bench import User

from imu_kinematics.page._setup import save_rig, with_form
from imu_kinematics.simulation._arm import BENT, PLACEMENT, SimulatedArm


def test_a_saved_rig_runs_with_its_page(bench, browser, home, tmp_path):
    with ExitStack() as stack:
        wearer = Wearer(SimulatedArm(lambda t: np.tile(BENT, (len(t), 1)), placed=True), duration=5)
        roles = {str(port): name for name, port in wearer.strap_on(stack, tmp_path).items()}
        placement = {name: PLACEMENT[name] for name in roles.values()}
        form = {"wearer": "0189", "side": "right", "placement": placement, "roles": roles}
        save_rig(
            rig := tmp_path / "rig.yaml", with_form({"format": 1, "imus": {}, "arm": {}}, form, [*roles])
        )
        words = ["driver:=builtin", f"rig:={rig}", "page:=true", "namespace:=exo"]
        command = ["ros2", "launch", "imu_kinematics", "exoskeleton.launch.py", *words]
        bench.processes.append(process := Process(command, tmp_path / "launch.log", start_new_session=True))
        bench.until(lambda: "Open http" in process.log or process.poll() is not None, 300)
        user = User(browser, re.findall(r"Open (\S+)", process.log)[0])
        assert user.until("latest?.arms[0].angles?.[3]") == pytest.approx(90, abs=10)
        user.open("setup")
        user.sees("LPMS-CU3", "#sensors")
        user.open("recordings")
        user.press("#record")
        user.until("latest?.recordings[0]?.seconds >= 2")
        user.press("#stop")
        user.sees("report.html", "#takes")
        wearer.sensors[0].unplug()
        user.sees("Sensor upper_arm:", "#notices")
        os.killpg(process.pid, signal.SIGINT)
        assert process.wait(timeout=60) == 0 and "Traceback" not in process.log
        user.sees("No data")
    browser.visit("about:blank")
