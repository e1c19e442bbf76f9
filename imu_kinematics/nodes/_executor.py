"""The cheapest executor that this ROS has."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from rclpy.context import Context
from rclpy.executors import Executor, SingleThreadedExecutor
from rclpy.node import Node

try:
    from rclpy.experimental import EventsExecutor as _Executor
except ImportError:  # Humble
    _Executor = SingleThreadedExecutor


@contextmanager
def executing(nodes: Iterable[Node], context: Context | None = None) -> Iterator[Executor]:
    """Drive it with a timeout: in some builds EventsExecutor's `spin` delivers nothing."""
    executor = _Executor(context=context)
    for node in nodes:
        executor.add_node(node)
    try:
        yield executor
    finally:
        for node in list(executor.get_nodes()):
            executor.remove_node(node)
        executor.shutdown()
