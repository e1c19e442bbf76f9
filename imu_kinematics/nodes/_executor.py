"""The cheapest executor that this ROS has, and the cheapest way for its DDS to publish."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from rclpy.context import Context
from rclpy.executors import Executor, SingleThreadedExecutor
from rclpy.node import Node

try:
    from rclpy.experimental import EventsExecutor as _Executor
except ImportError:  # Humble
    _Executor = SingleThreadedExecutor

_PROFILE_VARIABLES = ("FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE")
_PROFILE_FILES = ("DEFAULT_FASTRTPS_PROFILES.xml", "DEFAULT_FASTDDS_PROFILES.xml")


def spare_dds_timers() -> None:
    """Before `rclpy.init`: give Fast DDS our profile, unless the user has given it one."""
    if not any(map(os.environ.get, _PROFILE_VARIABLES)) and not any(map(os.path.exists, _PROFILE_FILES)):
        is_renamed = os.environ.get("ROS_DISTRO", "jazzy") > "jazzy"  # Fast DDS 3
        os.environ[_PROFILE_VARIABLES[is_renamed]] = str(Path(__file__).with_name("fastdds.xml"))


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
