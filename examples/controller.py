"""A controller's side of the arm: follow the elbow, and stop on doubt or silence."""

import math
import time

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

JOINT, MAX_SIGMA, MAX_SILENCE = "elbow_flexion", math.radians(8.0), 0.1


class ElbowFollower(Node):
    """Publishes [angle] on elbow_command while all is well, and [] for "stop"."""

    def __init__(self, **options):
        super().__init__("elbow_follower", **options)
        self.latest, self.is_valid = {}, False
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self.create_subscription(DiagnosticArray, "arm/status", self.on_status, latched)
        for kind in ("states", "sigmas"):
            self.create_subscription(
                JointState, f"arm/joint_{kind}", lambda m, kind=kind: self.take(kind, m), 1
            )
        self.command = self.create_publisher(Float64MultiArray, "elbow_command", 1)
        self.create_timer(0.01, self.control)

    def on_status(self, message):
        self.is_valid = message.status[0].message in ("tracking", "no_bearing", "no_shoulder")

    def take(self, kind, message):
        self.latest[kind] = time.monotonic(), dict(zip(message.name, message.position)).get(JOINT, math.nan)

    def fresh(self, kind):
        heard_at, value = self.latest.get(kind, (-math.inf, math.nan))
        return value if time.monotonic() - heard_at < MAX_SILENCE else math.nan

    def control(self):
        angle, sigma = self.fresh("states"), self.fresh("sigmas")
        go = self.is_valid and sigma < MAX_SIGMA and math.isfinite(angle)  # any NaN says no
        self.command.publish(Float64MultiArray(data=[angle] if go else []))


if __name__ == "__main__":
    rclpy.init()
    rclpy.spin(ElbowFollower())
