"""The arm's state on arm/status, and the part of it that fits in arm/valid."""

import time
from collections.abc import Callable

from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.duration import Duration
from std_msgs.msg import Bool

from ..arm.tracking._states import VALID_STATES
from ..messages import _cdr
from ._base import EstimatorNode
from ._health import ERROR, OK, WARN

_HEARTBEAT = 0.2  # s
_FAREWELL = Duration(seconds=0.3)  # for subscribers to acknowledge that the node has stopped


class Status:
    def __init__(self, node: EstimatorNode, account: Callable[[], dict[str, str]]) -> None:
        self._node, self._account = node, account
        self._valid_output = node.output(Bool, "arm/valid", latched=True)
        self._status_output = node.output(DiagnosticArray, "arm/status", latched=True)
        self._valid_output.publish(_cdr.write_bool(False))
        self.state, self.reason, self._sent_at = "", "", 0.0

    @property
    def valid(self) -> bool:
        return self.state in VALID_STATES

    def set(self, state: str, reason: str, stamp_ns: int | None = None) -> None:
        """Publish it if it is news, or if a heartbeat is due. The stamp is a sample's, or the clock's."""
        changed, was_valid = (state, reason) != (self.state, self.reason), self.valid
        if not changed and time.monotonic() - self._sent_at < _HEARTBEAT:
            return
        self.state, self.reason, self._sent_at = state, reason, time.monotonic()
        if self.valid != was_valid:
            self._valid_output.publish(_cdr.write_bool(self.valid))
            self._node.health.report_soon()
        name = self._node.get_fully_qualified_name()
        said = {"state": state, "reason": reason, **self._account()}
        values = [KeyValue(key=key, value=value) for key, value in said.items()]
        level = OK if state == "tracking" else WARN if self.valid else ERROR
        array = DiagnosticArray(
            status=[DiagnosticStatus(level=level, name=name, message=state, hardware_id=name, values=values)]
        )
        stamp_ns = self._node.get_clock().now().nanoseconds if stamp_ns is None else stamp_ns
        array.header.stamp = Time(sec=stamp_ns // 1_000_000_000, nanosec=stamp_ns % 1_000_000_000)
        self._status_output.publish(array)

    def stop(self) -> None:
        self.set("stopped", "the node has ended")
        for output in (self._valid_output, self._status_output):
            output.publisher.wait_for_all_acked(_FAREWELL)
