"""The wearer's URDF on robot_description, unless a robot's own is there."""

import time

from std_msgs.msg import String

from ._base import BaseNode

_DISCOVERY_TIME = 1.5  # s in which another publisher shows itself


class DescriptionOutput:
    """A controller manager reads that topic too, and must never take the wearer for its robot."""

    def __init__(self, node: BaseNode) -> None:
        self._node, self._output = node, node.output(String, "robot_description", latched=True)
        self._started, self._sent, self._is_taken = time.monotonic(), "", False

    @property
    def is_shown(self) -> bool:
        return bool(self._sent) and self._output.is_heard

    def offer(self, urdf: str) -> None:
        """Call often."""
        if urdf == self._sent or self._is_taken or time.monotonic() - self._started < _DISCOVERY_TIME:
            return
        self._is_taken = self._node.count_publishers(self._output.topic) > 1
        if self._is_taken:
            text = f"{self._output.topic} is another node's; remap robot_description to see the wearer"
            self._node.get_logger().info(text)
        else:
            self._sent = urdf
            self._output.publish(String(data=urdf))
