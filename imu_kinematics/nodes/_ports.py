"""Publishers and subscriptions that count their traffic and let their QoS be overridden."""

import math
import struct
import time
import traceback
from collections import Counter, deque
from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSPolicyKind, QoSProfile, ReliabilityPolicy
from rclpy.qos_overriding_options import QoSOverridingOptions

from .._errors import InputError

# 0.1 s at 400 Hz: room for a burst, yet an overloaded node drops old samples rather than fall behind.
QUEUE_DEPTH = 40
OVERLOAD = "samples dropped in overload"
_OVERRIDABLE = QoSOverridingOptions(
    (QoSPolicyKind.HISTORY, QoSPolicyKind.DEPTH, QoSPolicyKind.RELIABILITY, QoSPolicyKind.DURABILITY)
)


def _latched(depth: int = 1) -> QoSProfile:
    return QoSProfile(depth=depth, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def type_name(message_type: type) -> str:
    return f"{message_type.__module__.split('.')[0]}/msg/{message_type.__name__}"


def _create(
    create: Callable[..., Any], message_type: type, topic: str, *arguments: Any, **options: Any
) -> Any:
    try:
        return create(message_type, topic, *arguments, qos_overriding_options=_OVERRIDABLE, **options)
    except (RuntimeError, ValueError) as error:
        raise InputError(f"cannot use topic {topic}: {error}") from None


def _mark(data: bytes) -> bytes:
    """Enough to know a message again: its stamp, frame and first values, without what DDS may pad."""
    return data[4:64]


class Output:
    """A publisher. It is reliable, which suits reliable and best-effort subscribers alike."""

    def __init__(self, publisher: Any, latched: bool = False) -> None:
        self.publisher, self.latched = publisher, latched
        self.topic: str = publisher.topic_name
        self.sent = 0
        # The inputs in this process that it hands its messages to, and how.
        self.neighbours: list[tuple[Input, Callable[[bytes], None]]] = []
        self._keeps_history = publisher.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL

    @classmethod
    def create(cls, node: Node, message_type: type, topic: str, latched: bool = False) -> "Output":
        qos = _latched() if latched else QoSProfile(depth=QUEUE_DEPTH)
        return cls(_create(node.create_publisher, message_type, topic, qos), latched)

    @property
    def is_heard(self) -> bool:
        return self.publisher.get_subscription_count() > 0

    @property
    def is_wanted(self) -> bool:
        """If not, a message need not even be made."""
        return self._keeps_history or self.is_heard

    def publish(self, message: Any) -> None:
        """With neighbours, it must be serialized."""
        self.sent += 1
        neighbours = self.neighbours
        if self._keeps_history or self.publisher.get_subscription_count() > len(neighbours):
            for port, _ in neighbours:
                port.echoes.append(_mark(message))
            self.publisher.publish(message)
        for _, hand in neighbours:
            hand(message)


class Input:
    """A subscription to serialized messages. It is best-effort, so it hears either kind of publisher."""

    def __init__(
        self,
        node: Node,
        message_type: type,
        topic: str,
        handle: Callable[[bytes], None],
        latched: bool = False,
    ) -> None:
        self._node, self._handle = node, handle
        self.type_name = type_name(message_type)
        self.received = 0
        self.counts: Counter[str] = Counter()
        self.deadline = math.inf  # a timer renews it, and cannot while its own event waits behind a backlog
        self._overdue = 0
        self.echoes: deque[bytes] = deque(maxlen=4 * QUEUE_DEPTH)  # of messages that were handed over too
        qos = QoSProfile(depth=QUEUE_DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)
        qos = _latched(QUEUE_DEPTH) if latched else qos
        subscription = _create(node.create_subscription, message_type, topic, self._from_dds, qos, raw=True)
        self.topic: str = subscription.topic_name

    def _from_dds(self, data: bytes) -> None:
        if not (self.echoes and _mark(data) in self.echoes):
            self.take(data)

    def take(self, data: bytes) -> None:
        self.received += 1
        # DDS bounds the queue of messages, but only skipping some bounds the executor's queue of events.
        self._overdue = self._overdue + 1 if time.monotonic() > self.deadline else 0
        if self._overdue > QUEUE_DEPTH:
            self.counts[OVERLOAD] += 1
            return
        try:
            self._handle(data)
        except struct.error:
            self.counts["malformed messages"] += 1
        except Exception:  # one sample must not take the node down under its wearer
            if not self.counts["internal errors"]:
                self._node.get_logger().error(f"please report this:\n{traceback.format_exc()}")
            self.counts["internal errors"] += 1
