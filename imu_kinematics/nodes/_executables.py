"""Entry points of the node executables: a bad start is one line, and a signal ends them at once."""

import gc
import os
import signal
import sys
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec

from .._errors import InputError

NO_ROS = "ROS 2 is not available: source a ROS installation, or install this package with its [ros] extra"
_SIGNALS = (signal.SIGINT, signal.SIGTERM)


def ros_is_available() -> bool:
    return find_spec("rclpy") is not None


def _on_signals(act: Callable[[], None]) -> None:
    for number in _SIGNALS:
        signal.signal(number, lambda *_: act())


def _spin(executable: str) -> None:
    if not ros_is_available():
        raise InputError(NO_ROS)
    import rclpy
    from rclpy.signals import SignalHandlerOptions
    from rclpy.task import Future

    from ._base import EstimatorNode
    from ._build import destroying, node_class
    from ._executor import executing
    from ._fastdds import spare_dds_timers

    spare_dds_timers()
    try:
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise InputError(f"bad ROS arguments: {error}") from None
    node = node_class(executable)()
    gc.freeze()  # or a full collection would scan the libraries' objects, and hold up samples for 0.1 s
    sys.setswitchinterval(0.001)  # a calibration on its worker thread must not hold up samples
    turn = Future()
    if isinstance(node, EstimatorNode):  # EventsExecutor heeds its timeout only when it has nothing to do
        node.every(0.25, lambda: turn.set_result(None) if node.finished else None)
    with destroying([node, *node.members]) as nodes, executing(nodes) as executor:
        _on_signals(node.finish)
        while not node.finished:
            if isinstance(node, EstimatorNode):  # only a signal ends it, so it can stay in the executor
                turn = Future()  # a new one each time, as Humble leaves a callback on it
                executor.spin_until_future_complete(turn, timeout_sec=0.1)
            else:
                executor.spin_once(timeout_sec=0.1)
    rclpy.shutdown()
    if node.failure:
        raise node.failure


def _usage(executable: str) -> str:
    from ..rig._parameters import PARAMETERS

    lines = [f"Usage: {executable} --ros-args [-p NAME:=VALUE]... [--params-file FILE] [-r FROM:=TO]...", ""]
    for name, declaration in PARAMETERS[executable].items():
        lines.append(f"  {name} [{declaration.default!r}]\n      {declaration.description}")
    return "\n".join(lines)


def _run(executable: str) -> None:
    if sys.argv[1:2] in (["-h"], ["--help"]):
        print(_usage(executable))
        return
    _on_signals(lambda: os._exit(0))  # an exception would surface as a traceback inside an import
    status = 0
    try:
        _spin(executable)
    except (InputError, OSError) as error:
        print(f"{executable}: {' '.join(str(error).split())}", file=sys.stderr, flush=True)
        status = 1
    os._exit(status)  # unloading the numerical libraries in good order would take seconds on a busy machine


orientation_node = partial(_run, "orientation_node")
arm_node = partial(_run, "arm_node")
whisker_node = partial(_run, "whisker_node")
whisker_array_node = partial(_run, "whisker_array_node")
whisker_serial_node = partial(_run, "whisker_serial_node")
lpms_node = partial(_run, "lpms_node")
pose_node = partial(_run, "pose_node")
player_node = partial(_run, "player_node")
rig_node = partial(_run, "rig_node")
page_node = partial(_run, "page_node")
