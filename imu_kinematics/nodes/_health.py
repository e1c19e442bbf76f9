"""What a node says about itself: silent topics, faults and counts, in the log and on /diagnostics."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from ._ports import Input, Output

OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR

CHECK_PERIOD = 0.05
_REPORT_PERIOD = 1.0
_REPEAT_WARNING_AFTER = 10.0
_PATIENCE = 2.0  # wall seconds of silence that are worth a word whatever the ROS clock says


@dataclass
class Condition:
    """An estimator's account of itself. Problems are keyed by kind, so that changing figures are no news."""

    errors: dict[str, str] = field(default_factory=dict)  # the output is withheld or not to be trusted
    warnings: dict[str, str] = field(default_factory=dict)
    counts: dict[str, int] = field(default_factory=dict)  # of faults; a rise is a warning
    values: dict[str, object] = field(default_factory=dict)


@dataclass
class Awaited:
    """An input whose silence matters, and what follows from it."""

    port: Input
    level: bytes
    consequence: str
    stale_after: float
    seen: int = -1  # the wait starts at the first check, not while other nodes are being built
    ros_time: float = 0.0
    wall_time: float = 0.0


class Health:
    def __init__(self, node: Node, inputs: list[Input], condition: Callable[[], Condition]) -> None:
        self._node, self._inputs, self._condition = node, inputs, condition
        self.output = Output.create(node, DiagnosticArray, "/diagnostics")
        self.awaited: list[Awaited] = []
        self._reported_at = time.monotonic()
        self._silent: list[Awaited] = []
        self._counts: dict[str, int] = {}
        self._logged_at: dict[str, float] = {}
        self._state_since: dict[str, float] = {}
        self._urgent = False

    @property
    def is_starved(self) -> bool:
        """Whether an input without which there is no output has fallen silent."""
        return any(awaited.level == ERROR for awaited in self._silent)

    def report_soon(self) -> None:
        self._urgent = True

    def check(self) -> None:
        """Call every CHECK_PERIOD. It reports each second, and when a topic falls silent or returns."""
        wall_time = time.monotonic()
        simulated = self._node.get_parameter("use_sim_time").value
        ros_time = self._node.get_clock().now().nanoseconds / 1e9 if simulated else wall_time
        for port in self._inputs:
            port.deadline = wall_time + 1.5 * CHECK_PERIOD
        silent = []
        for awaited in self.awaited:
            if awaited.port.received != awaited.seen:
                awaited.seen, awaited.ros_time, awaited.wall_time = awaited.port.received, ros_time, wall_time
            elif wall_time - awaited.wall_time > max(_PATIENCE, awaited.stale_after) or (
                awaited.seen and ros_time - awaited.ros_time > awaited.stale_after
            ):
                silent.append(awaited)
        changed, self._silent = silent != self._silent, silent
        if changed or self._urgent or wall_time - self._reported_at >= _REPORT_PERIOD:
            self.report()

    def report(self) -> None:
        self._reported_at, self._urgent = time.monotonic(), False
        condition = self._condition()
        counts = dict(condition.counts)
        for port in self._inputs:  # copied, as a driver's thread may add to them
            counts |= {f"{what} on {port.topic}": count for what, count in dict(port.counts).items()}
        problems = self._problems(condition, counts)
        self._counts = counts
        self._log(problems, states={*condition.errors, *condition.warnings})
        level, message = max((level for level, _ in problems.values()), default=OK), "ok"
        if problems:
            message = "; ".join(text for _, text in problems.values())
        elif unheard := [a.port.topic for a in self.awaited if a.level == ERROR and not a.port.received]:
            level, message = WARN, f"waiting for {', '.join(unheard)}"
        received = {f"received on {port.topic}": port.received for port in self._inputs}
        values = [
            KeyValue(key=key, value=str(value))
            for key, value in {**condition.values, **received, **counts}.items()
        ]
        name = self._node.get_fully_qualified_name()
        array = DiagnosticArray(
            status=[
                DiagnosticStatus(level=level, name=name, message=message, hardware_id=name, values=values)
            ]
        )
        array.header.stamp = self._node.get_clock().now().to_msg()
        self.output.publish(array)

    def _problems(self, condition: Condition, counts: dict[str, int]) -> dict[str, tuple[bytes, str]]:
        problems = {awaited.port.topic: (awaited.level, self._describe(awaited)) for awaited in self._silent}
        problems |= {kind: (ERROR, text) for kind, text in condition.errors.items()}
        problems |= {kind: (WARN, text) for kind, text in condition.warnings.items()}
        for what, count in counts.items():
            if count > self._counts.get(what, 0):
                kind, slash, topic = what.partition("/")
                problems[what] = (WARN, f"{kind.replace('_', ' ')}{slash}{topic}: {count} so far")
        return problems

    def _describe(self, awaited: Awaited) -> str:
        port = awaited.port
        text = f"{port.topic} is stale" if awaited.seen else f"waiting for {port.topic} ({port.type_name})"
        offered = {info.topic_type for info in self._node.get_publishers_info_by_topic(port.topic)}
        if not offered:
            text += ", and its publisher is gone" if awaited.seen else ", which nobody publishes"
        elif port.type_name not in offered:
            text += f", which is published as {', '.join(sorted(offered))}"
        return f"{text}: {awaited.consequence}"

    def _log(self, problems: dict[str, tuple[bytes, str]], states: set[str]) -> None:
        """A state is logged once it has lasted, since every start passes through a few."""
        now = time.monotonic()
        self._state_since = {kind: self._state_since.get(kind, now) for kind in states}
        passing = {kind for kind, since in self._state_since.items() if now - since < _REPORT_PERIOD}
        self._logged_at = {
            kind: at for kind, at in self._logged_at.items() if now - at < _REPEAT_WARNING_AFTER
        }
        for kind, (_, text) in problems.items():
            if kind not in self._logged_at and kind not in passing:
                self._logged_at[kind] = now
                self._node.get_logger().warning(text)
