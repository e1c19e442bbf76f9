"""The wearer's URDF for those who listen on robot_description, unless that topic is a robot's.

A controller manager listens there too, and takes any text for its robot's. DDS would give it a latched
one before we could see it come. So the publisher lives only until the listeners that we know have the text.
"""

import time
from typing import Any

from rclpy.duration import Duration
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import String

from ..rig._description import resolve
from ._base import BaseNode

try:
    from rclpy.event_handler import PublisherEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import PublisherEventCallbacks

_TOPIC = "robot_description"
_DISCOVERY_TIME = 1.5  # s without a new listener, in which a robot shows itself
_PATIENCE = 0.5  # s for the listeners to acknowledge the text
_QOS = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)  # a latched listener takes no other
_NAME_NOT_YET_KNOWN = "_NODE_NAME_UNKNOWN_"


class RobotDescription:
    def __init__(self, node: BaseNode, message: String) -> None:
        self._node, self._message, self._topic = node, message, node.resolve_topic_name(_TOPIC)
        self._listeners: set[bytes] = set()
        self._served: set[bytes] = set()
        self._publisher: Any = None
        self._sent_at: float | None = None
        self._is_a_robots = False  # for good: a robot that has gone is likely to be restarting
        self._created_at = 0.0

    @property
    def is_heard(self) -> bool:
        return not self._is_a_robots and not self._served.isdisjoint(self._listeners)

    def tend(self) -> None:
        """Call often."""
        if self._is_a_robots:
            return
        if self._sent_at is not None and (
            self._publisher.wait_for_all_acked(Duration()) or time.monotonic() - self._sent_at > _PATIENCE
        ):
            self._withdraw()
        listeners = self._node.get_subscriptions_info_by_topic(self._topic)
        publishers = self._node.get_publishers_info_by_topic(self._topic)
        before, self._listeners = self._listeners, {bytes(info.endpoint_gid) for info in listeners}
        self._served &= self._listeners
        is_wanted = self._listeners != self._served
        others = _names(publishers) - {self._node.get_fully_qualified_name()}
        if robot := others or (is_wanted and self._controller_managers(_names(listeners))):
            self._leave_to(min(robot))
        elif self._listeners - before or any(
            info.node_name == _NAME_NOT_YET_KNOWN for info in [*listeners, *publishers]
        ):
            self._withdraw()  # it may be a robot's
        elif is_wanted:
            self._offer()
        elif self._sent_at is None:
            self._withdraw()

    def _controller_managers(self, nodes: set[str]) -> set[str]:
        """One with another name has its activity topic from the start, and services once it has a URDF."""
        graph = [*self._node.get_topic_names_and_types(), *self._node.get_service_names_and_types()]
        names = {name for name, _ in graph}
        return {
            node
            for node in nodes
            if "controller_manager" in node or names & {f"{node}/activity", f"{node}/list_controllers"}
        }

    def _offer(self) -> None:
        if not self._publisher:  # early, and empty, so that the listeners are connected in time
            no_events = PublisherEventCallbacks(use_default_callbacks=False)  # they could keep it alive
            self._publisher = self._node.create_publisher(String, _TOPIC, _QOS, event_callbacks=no_events)
            self._created_at = time.monotonic()
        elif time.monotonic() - self._created_at > _DISCOVERY_TIME:
            self._publisher.publish(self._message)
            self._served, self._sent_at = set(self._listeners), time.monotonic()

    def _withdraw(self) -> None:
        if self._publisher:
            self._node.destroy_publisher(self._publisher)
        self._publisher = self._sent_at = None

    def _leave_to(self, robot: str) -> None:
        self._is_a_robots = True
        self._withdraw()
        self._node.get_logger().info(f"leaving {self._topic} to {robot}; the wearer is on arm/description")


def _names(endpoints: list[Any]) -> set[str]:
    known = (info for info in endpoints if info.node_name != _NAME_NOT_YET_KNOWN)
    return {resolve(info.node_namespace, info.node_name) for info in known}
