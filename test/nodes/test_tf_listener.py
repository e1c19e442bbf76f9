"""Whichever listener this ROS gives us."""

import pytest

pytest.importorskip("tf2_msgs.msg", reason="TF's message is not installed")

from geometry_msgs.msg import TransformStamped
from rclpy.qos import DurabilityPolicy, QoSProfile
from ros_bench import header
from tf2_msgs.msg import TFMessage

from imu_kinematics.nodes import _tf


def link(t, parent, child, x):
    transform = TransformStamped(header=header(t, parent), child_frame_id=child)
    transform.transform.translation.x = x
    return TFMessage(transforms=[transform])


def test_a_rewind_forgets_moving_links_and_keeps_static_ones(bench):
    listener = _tf.listener(bench.node)
    if buffer := getattr(listener, "_buffer", None):  # what clear() does since tf2 0.45.7
        buffer.clear = lambda: _tf.tf2_ros.buffer.tf2.BufferCore.__init__(buffer)
    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    bench.publisher(TFMessage, "/tf_static", latched).publish(link(0, "wrist", "carrier", 0.5))
    bench.publisher(TFMessage, "/tf").publish(link(100, "odom", "wrist", 1.0))
    bench.until(lambda: listener.latest("odom", "carrier"))
    listener.forget()
    assert listener.latest("odom", "carrier") is None
    bench.publisher(TFMessage, "/tf").publish(link(1, "odom", "wrist", 2.0))
    stamp_ns, position, _ = bench.until(lambda: listener.latest("odom", "carrier"), patience=20)
    assert (stamp_ns, position[0]) == (10**9, 2.5)
