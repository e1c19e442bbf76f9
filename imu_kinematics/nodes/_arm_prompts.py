"""What the wearer is asked to do: on two topics, in the log and in RViz."""

import time

from std_msgs.msg import Float32, String
from visualization_msgs.msg import Marker, MarkerArray

from . import _markers
from ._base import BaseNode
from ._ports import Output

_REPEAT_MARKER_AFTER = 1.0  # s
_OUTCOME_SHOWN_FOR = 10  # s
_ABOVE_THE_SHOULDER = 0.3  # m


class Prompts:
    def __init__(self, node: BaseNode, markers: Output, frame: str, origin: list[float]) -> None:
        self._node, self._marker_output = node, markers
        self._prompt_output = node.output(String, "arm/calibration/prompt", latched=True)
        self._progress_output = node.output(Float32, "arm/calibration/progress", latched=True)
        self._marker = _markers.make_marker("prompt", Marker.TEXT_VIEW_FACING, 0.04, _markers.WHITE)
        self._marker.lifetime.sec = _OUTCOME_SHOWN_FOR
        (self._marker.pose.position,) = _markers.points([(*origin[:2], origin[2] + _ABOVE_THE_SHOULDER)])
        self._marker.header.frame_id = frame
        self.text, self.progress, self._shown_at = "", -1.0, 0.0
        self.is_quiet = False  # another node speaks to the wearer in its place

    def show(self, text: str, progress: float) -> None:
        percent, now = int(100 * progress), time.monotonic()
        if text != self.text:
            self._prompt_output.publish(String(data=text))
            if not self.is_quiet:
                self._node.get_logger().info(f"{text} ({percent} %)")
        elif percent == int(100 * self.progress) and now - self._shown_at < _REPEAT_MARKER_AFTER:
            return
        self.text, self.progress, self._shown_at = text, progress, now
        self._progress_output.publish(Float32(data=float(progress)))
        if not self.is_quiet:
            self._marker.text = f"{text}\n{percent} %"
            self._marker_output.publish(MarkerArray(markers=[self._marker]))
