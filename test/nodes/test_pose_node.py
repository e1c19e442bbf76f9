import numpy as np
import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from geometry_msgs.msg import PoseWithCovarianceStamped
from ros_bench import point, pose, seconds, values, xyz


def pose_fix(t, position):
    plain = pose(t, position, frame="map")
    fix = PoseWithCovarianceStamped(header=plain.header)
    fix.pose.pose, fix.pose.covariance = plain.pose, (1e-6 * np.eye(6)).ravel()
    return fix


def test_late_fixes_correct_a_drifting_source(bench):
    node = bench.start("pose_node")
    heard = bench.watch(PoseWithCovarianceStamped, "pose")
    for k in range(300):
        t = k / 100
        bench.send("motion", pose(t, (0.51 * t, 0, 0)))  # the truth is 0.5 m/s, from (2, 1, 0)
        if k == 9:
            assert not heard
            assert "first fix on /fix/pose" in bench.report(node).message
        if k % 10 == 0 and k >= 10:
            then = t - 0.05
            truth = (2 + 0.5 * then, 1, 0)
            bench.send(
                *(("fix/pose", pose_fix(then, truth)) if k % 20 else ("fix/point", point(then, truth)))
            )
    assert (seconds(heard[-1]), heard[-1].header.frame_id) == (2.99, "map")
    assert xyz(heard[-1].pose.pose.position) == pytest.approx([2 + 0.5 * 2.99, 1, 0], abs=0.004)
    assert 0 < heard[-1].pose.covariance[0] < 0.02**2


def test_a_fix_in_another_frame_is_not_used(bench):
    node = bench.start("pose_node", gate=1)
    heard = bench.watch(PoseWithCovarianceStamped, "pose")
    for k in range(20):
        bench.send("motion", pose(k / 100, (0, 0, 0)))
        bench.send("fix/point", point(k / 100, *(((1, 0, 0), "map") if k < 10 else ((5, 0, 0), "camera"))))
    assert xyz(heard[-1].pose.pose.position) == pytest.approx([1, 0, 0], abs=1e-3)
    assert values(bench.report(node))["fixes in another frame"] == "10"
