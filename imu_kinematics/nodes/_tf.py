"""TF through tf2_ros where it is installed, else as the same messages through tf2_msgs, else not at all."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import rclpy.logging
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.time import Time

from .._errors import InputError
from ..geometry._quaternions import quat_multiply, quat_rotate
from ..messages import _cdr
from ..messages._cdr import Floats
from ._ports import Output

try:
    import tf2_ros
except ImportError:
    tf2_ros = None
try:
    from tf2_msgs.msg import TFMessage
except ImportError:
    TFMessage = None

StampedPose = tuple[int, Floats, Floats]
_DEPTH = 100  # as in tf2_ros


@cache
def _warn_that_tf_is_off() -> None:
    rclpy.logging.get_logger("imu_kinematics").warning("TF is off: neither tf2_ros nor tf2_msgs is installed")


class Broadcaster:
    def __init__(self, node: Node, enabled: bool) -> None:
        self.output: Output | None = None
        if enabled and tf2_ros:
            self.output = Output(tf2_ros.TransformBroadcaster(node).pub_tf)
        elif enabled and TFMessage:
            self.output = Output(node.create_publisher(TFMessage, "/tf", _DEPTH))
        elif enabled:
            _warn_that_tf_is_off()

    @property
    def is_wanted(self) -> bool:
        return self.output is not None and self.output.is_wanted

    def send(self, stamp_ns: int, parent: str, children: Sequence[tuple[str, Floats, Floats]]) -> None:
        """Place each (frame, position, quaternion) in `parent`."""
        if self.output and parent and self.output.is_wanted:
            self.output.publish(_cdr.write_transforms(stamp_ns, parent, children))

    def send_links(self, stamp_ns: int, links: Sequence[tuple[str, str, Floats, Floats]]) -> None:
        """Each is a parent, a child, and the child's position and quaternion."""
        if self.output:
            self.output.publish(_cdr.write_links(stamp_ns, links))


def _unpack(transform: Any) -> StampedPose:
    p, q = transform.transform.translation, transform.transform.rotation
    stamp = transform.header.stamp
    return stamp.sec * 1_000_000_000 + stamp.nanosec, (p.x, p.y, p.z), (q.w, q.x, q.y, q.z)


class _BufferListener:
    def __init__(self, node: Node) -> None:
        static_links = self._static_links = dict[str, tuple[Any, str]]()

        class Buffer(tf2_ros.Buffer):
            def set_transform_static(self, transform: Any, authority: str) -> None:
                static_links[transform.child_frame_id] = (transform, authority)
                super().set_transform_static(transform, authority)

        self._buffer = Buffer()
        self._listener = tf2_ros.TransformListener(self._buffer, node)

    def latest(self, parent: str, child: str) -> StampedPose | None:
        try:
            return _unpack(self._buffer.lookup_transform(parent, child, Time()))
        except tf2_ros.TransformException:
            return None

    def forget(self) -> None:
        self._buffer.clear()  # since tf2 0.45.7 this drops static links too, and nobody sends them again
        for link in list(self._static_links.values()):
            self._buffer.set_transform_static(*link)


class _ChainListener:
    """Follows a chain from a frame up to its ancestor. It cannot interpolate: moving links share a stamp."""

    def __init__(self, node: Node) -> None:
        self._links: dict[str, tuple[str, bool, StampedPose]] = {}
        latched = QoSProfile(depth=_DEPTH, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        node.create_subscription(TFMessage, "/tf", lambda message: self._store(message, True), _DEPTH)
        node.create_subscription(
            TFMessage, "/tf_static", lambda message: self._store(message, False), latched
        )

    def _store(self, message: Any, moving: bool) -> None:
        for link in message.transforms:
            parent = _cdr.frame_name(link.header.frame_id)
            self._links[_cdr.frame_name(link.child_frame_id)] = (parent, moving, _unpack(link))

    def latest(self, parent: str, child: str) -> StampedPose | None:
        position: Any = (0.0, 0.0, 0.0)
        quat: Any = (1.0, 0.0, 0.0, 0.0)
        stamps, visited = set(), set()
        while child != parent:
            if child not in self._links or child in visited:
                return None
            visited.add(child)
            child, moving, (stamp_ns, offset, turn) = self._links[child]
            position, quat = quat_rotate(turn, position) + offset, quat_multiply(turn, quat)
            if moving:
                stamps.add(stamp_ns)
        return (max(stamps, default=0), position, quat) if len(stamps) <= 1 else None

    def forget(self) -> None:
        self._links = {child: link for child, link in self._links.items() if not link[1]}


def listener(node: Node, parameter: str = "carrier_frame") -> _BufferListener | _ChainListener:
    """`latest` gives the newest pose of a frame, stamped 0 if it is static; `forget` suits a rewind."""
    if tf2_ros:
        return _BufferListener(node)
    if TFMessage:
        return _ChainListener(node)
    raise InputError(f"{parameter} is set, but neither tf2_ros nor tf2_msgs is installed")
