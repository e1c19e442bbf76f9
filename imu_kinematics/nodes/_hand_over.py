"""Messages between nodes of one process, handed over without DDS.

The publishers and subscriptions stay, so that other programs see the same graph, can listen to every stream,
and can feed every input.
"""

from collections import deque
from collections.abc import Sequence
from functools import partial

from ._base import BaseNode
from ._driver import DriverNode
from ._ports import OVERLOAD, QUEUE_DEPTH, Input


class _Queue:
    """From a driver's thread to the executor's. As in DDS, a full queue loses its oldest message."""

    def __init__(self, driver: DriverNode, ports: int) -> None:
        self._driver, self._depth, self._is_due = driver, QUEUE_DEPTH * ports, False
        self._messages: deque[tuple[Input, bytes]] = deque(maxlen=self._depth)

    def put(self, port: Input, data: bytes) -> None:
        if not (executor := self._driver.executor):  # the process is still starting, or has ended
            return
        if len(self._messages) == self._depth:
            port.counts[OVERLOAD] += 1
        self._messages.append((port, data))
        if not self._is_due:
            self._is_due = True
            executor.create_task(self._deliver)

    def _deliver(self) -> None:
        self._is_due = False
        for _ in range(len(self._messages)):  # later ones wait, so that timers get their turn
            port, data = self._messages.popleft()
            port.take(data)


def hand_over(nodes: Sequence[BaseNode]) -> None:
    """A node whose QoS the user has changed keeps to DDS, where alone that has a meaning."""
    nodes = [node for node in nodes if not any(name.startswith("qos_overrides.") for name in node.given)]
    inputs = [port for node in nodes for port in node.inputs]
    for node in nodes:
        heard = {out: [port for port in inputs if port.topic == out.topic] for out in node.outputs}
        queue = _Queue(node, sum(map(len, heard.values()))) if isinstance(node, DriverNode) else None
        for output, ports in heard.items():
            output.neighbours = [(port, partial(queue.put, port) if queue else port.take) for port in ports]
