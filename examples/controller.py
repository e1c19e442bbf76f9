"""One joint of a ros2_control robot follows one angle of the wearer, and holds still on doubt or silence.

    python controller.py --ros-args -p robot_joint:=joint4 -p upper:=1.5
    python controller.py --ros-args -p robot_joint:=joint4 -p arm:=left/arm -p joint:=left_elbow_flexion

It commands a forward_position_controller that has this joint alone, with the zero and sign of the angle.
That controller has no "stop": it drives to its last target whatever else it is sent. So to stop is to
command the place where the joint is.
"""

import math
import signal
import time
from typing import Any

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray, String

PERIOD = 0.01  # s
MAX_SILENCE = 0.1  # s
MAX_SIGMA = math.radians(8.0)
MAX_LEAD = 0.1  # rad from the joint to its target, so that one that was blocked or off does not leap
EASE_IN = 1.0  # s from a hold to full speed
VALID_STATES = ("tracking", "no_bearing", "no_shoulder")


def clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


class JointFollower(Node):
    def __init__(self, **options: Any) -> None:
        super().__init__("joint_follower", **options)
        self.arm = self.declare_parameter("arm", "arm").value
        self.joint = self.declare_parameter("joint", "elbow_flexion").value
        self.robot_joint = self.declare_parameter("robot_joint", self.joint).value
        self.lower = self.declare_parameter("lower", 0.0).value
        self.upper = self.declare_parameter("upper", 2.0).value
        self.max_speed = self.declare_parameter("max_speed", 1.0).value
        if not (self.lower < self.upper and 0 < self.max_speed < math.inf):
            raise ValueError("lower must be below upper, and max_speed above 0")

        self.arm_problem = f"nothing has come on {self.arm}/status"
        self.heard: dict[str, tuple[float, dict[str, float]]] = {}
        self.measured_at, self.measured = -math.inf, math.nan
        self.target: float | None = None
        self.speed = 0.0  # the limit, which is zero in a hold
        self.state, self.controlled_at = "", self.now()

        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self.create_subscription(DiagnosticArray, f"{self.arm}/status", self.on_status, latched)
        for topic in ("joint_states", "joint_sigmas"):
            self.create_subscription(
                JointState, f"{self.arm}/{topic}", lambda message, topic=topic: self.on_arm(topic, message), 1
            )
        self.create_subscription(JointState, "joint_states", self.on_robot, qos_profile_sensor_data)
        self.commands = self.create_publisher(Float64MultiArray, "forward_position_controller/commands", 1)
        self.states = self.create_publisher(String, "~/state", latched)
        self.timer = self.create_timer(PERIOD, self.control, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def now(self) -> float:
        return time.monotonic()

    def on_status(self, message: DiagnosticArray) -> None:
        status = message.status[0]
        reason = next((pair.value for pair in status.values if pair.key == "reason"), "")
        self.arm_problem = "" if status.message in VALID_STATES else f"the arm is {status.message}: {reason}"

    def on_arm(self, topic: str, message: JointState) -> None:
        self.heard[topic] = self.now(), dict(zip(message.name, message.position))

    def on_robot(self, message: JointState) -> None:
        positions = dict(zip(message.name, message.position))
        if self.robot_joint in positions:  # other publishers may share the topic
            self.measured_at, self.measured = self.now(), positions[self.robot_joint]

    def doubt(self) -> str:
        """Why the wearer's angle must not be followed, if so."""
        if self.arm_problem:
            return self.arm_problem
        for topic in ("joint_states", "joint_sigmas"):
            heard_at, values = self.heard.get(topic, (-math.inf, {}))
            if self.now() - heard_at > MAX_SILENCE:
                return f"{self.arm}/{topic} is silent"
            if not math.isfinite(values.get(self.joint, math.nan)):
                return f"{self.arm}/{topic} has no {self.joint}; it has {', '.join(values)}"
        if self.heard["joint_sigmas"][1][self.joint] > MAX_SIGMA:
            return f"{self.joint} is too uncertain"
        return ""

    def control(self) -> None:
        now = self.now()
        step, self.controlled_at = min(now - self.controlled_at, 2 * PERIOD), now  # no leap after a stall
        if now - self.measured_at > MAX_SILENCE or not math.isfinite(self.measured):
            self.target, self.speed = None, 0.0
            self.say(f"not commanding: joint_states gives no position of {self.robot_joint}")
            return
        doubt = self.doubt()
        # Taken once for each hold: a target that went on following the joint would sag with its load.
        if self.target is None or (doubt and self.speed):
            self.target, self.speed = self.measured, 0.0
        if not doubt:
            self.speed = min(self.speed + self.max_speed * step / EASE_IN, self.max_speed)
            goal = clip(self.heard["joint_states"][1][self.joint], self.lower, self.upper)
            self.target += clip(goal - self.target, -self.speed * step, self.speed * step)
        self.target = clip(self.target, self.measured - MAX_LEAD, self.measured + MAX_LEAD)
        self.commands.publish(Float64MultiArray(data=[self.target]))
        self.say(f"holding: {doubt}" if doubt else "following")

    def say(self, state: str) -> None:
        if state != self.state:
            self.state = state
            self.states.publish(String(data=state))
            self.get_logger().info(state)


if __name__ == "__main__":
    # Ctrl-C only ends the loop: as an exception it could strike anywhere, the shutdown included.
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda received, _: signals.append(received))
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    follower = JointFollower()
    while not signals:
        rclpy.spin_once(follower, timeout_sec=MAX_SILENCE)
    follower.destroy_node()
    rclpy.shutdown()
