"""The page beside a running rig, over real DDS and in real Chromium."""

from itertools import count

import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import PoseWithCovarianceStamped
from nodes.test_wearers import PLACED, sitting
from nodes.wearing import wear
from ros_bench import imu
from std_msgs.msg import Bool
from support.page_bench import User

from imu_kinematics.recordings import open_recording
from imu_kinematics.rig._description import read_rig, write_quoted


def test_it_guides_shows_and_records_a_running_rig(bench, browser, tmp_path, home):
    imus = {"upper_arm": {}, "forearm": {}, "torso": {}}
    rig = {"format": 1, "imus": imus, "arm": PLACED, "whiskers": {"whisker": {"calibration_file": "none"}}}
    page = bench.start(
        "page_node", "/exo", rig_file=str(write_quoted(tmp_path / "rig.yaml", rig)), http_port=0
    )
    user, clock = User(browser, page.url), count()
    spinning = {"meanwhile": lambda: bench.idle(0.05)}
    wearing = {"meanwhile": lambda: wear(bench, sitting(), t := next(clock), t + 1, "/exo")}
    user.sees("No word from the rig", **spinning)
    user.press('[data-do="check"]', **spinning)
    user.sees("the rig does not answer", **spinning)
    bench.start("arm_node", "/exo", **PLACED)
    user.sees("Not calibrated", **spinning)
    bench.until(lambda: all(client.service_is_ready() for client in page.clients))
    user.press('[data-do="check"]', **spinning)
    user.sees("there is no calibration", **spinning)
    user.press('[data-do="calibrate"]', **spinning)
    user.sees("", "#asking", **spinning)
    user.press('[data-do="reset"]', **spinning)
    user.sees("it was cancelled", **spinning)
    user.press('[data-do="quick_calibrate"]', **spinning)
    user.sees("upright for five seconds", "#prompt", **spinning)
    user.sees("Rough calibration", **wearing)
    user.open("running", **spinning)
    assert user.until("latest?.arms[0].angles?.[3]", **wearing) == pytest.approx(90, abs=10)
    user.sees("a sensor is silent", **spinning)

    contact = PoseWithCovarianceStamped()
    contact.pose.pose.position.x, contact.pose.covariance[7] = 0.03, 4e-6
    overload = DiagnosticStatus(name="/exo/arm_node", message="samples dropped in overload on /x: 3 so far")

    def touch():
        bench.send("/exo/whisker/contact_covariance", contact)
        bench.send("/exo/whisker/in_contact", Bool(data=True))
        bench.send("/diagnostics", DiagnosticArray(status=[overload]))
        bench.idle(0.1)

    user.sees("Touched at x 30, y 0, z 0 mm from its base, ± 2 mm", meanwhile=touch)
    user.sees("Stopped: this computer is overloaded", meanwhile=touch)

    user.open("setup", **spinning)
    user.enter(height=1.6)
    user.press("#save", **spinning)
    user.sees("at the next launch", **spinning)
    saved = read_rig(home / ".ros/imu_kinematics/rig.yaml")
    assert (saved["namespace"], saved["arm"]["height"]) == ("exo", 1.6)

    user.open("recordings", **spinning)
    user.press("#record", **spinning)
    user.sees("Recording for", **spinning)
    for row in range(20):
        bench.send("/exo/forearm/imu/data_raw", imu(1.0 + row / 100))
    browser.visit("about:blank")
    page._recordings.close()
    (table,) = home.glob(".ros/imu_kinematics/recordings/*/sensors.csv")
    assert len(table.read_text().splitlines()) == 21 and "forearm" in open_recording(table).sensors
