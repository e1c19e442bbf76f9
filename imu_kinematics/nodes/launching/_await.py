"""`python -m` this with topics: it ends once each has a subscriber, so that `ros2 bag play` can start."""

import signal
import sys
import time

import rclpy
from rclpy.signals import SignalHandlerOptions


def main(topics: list[str]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    node = rclpy.create_node("await_listeners")
    while unheard := [topic for topic in topics if not node.count_subscribers(topic)]:
        node.get_logger().info(f"waiting for a subscriber to {', '.join(unheard)}", throttle_duration_sec=10)
        time.sleep(0.1)
    node.destroy_node()
    rclpy.shutdown()


if __name__ == "__main__":
    main(sys.argv[1:])
