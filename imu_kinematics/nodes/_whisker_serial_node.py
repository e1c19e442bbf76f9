"""whisker_serial_node: the fields that a microcontroller prints as text lines."""

from collections import Counter
from typing import Any

from sensor_msgs.msg import MagneticField

from ..devices._clock import Epoch
from ..devices._whisker_board import WhiskerBoard
from ..devices._whisker_lines import Line
from ..messages import _cdr
from ..rig._description import own_frame
from ..rig._parameters._whisker import field_topic, require_distinct
from ._driver import DriverNode
from ._health import Condition


class WhiskerSerialNode(DriverNode):
    def __init__(self, **options: Any) -> None:
        super().__init__("whisker_serial_node", **options)
        self._names = require_distinct(self.settings["whiskers"]) or ["whisker"]
        self._outputs = [self.output(MagneticField, field_topic(name)) for name in self._names]
        self._frames = [
            own_frame(output.topic.removesuffix("whisker/mag"), "whisker_base") for output in self._outputs
        ]
        self._counts = Counter({f"failed readings of {name}": 0 for name in self._names})
        self._lines, self._epoch = 0, Epoch()
        self._board = WhiskerBoard(len(self._names), self.settings, self._publish)
        self.connection = self._board.connection
        self.connection.start()

    def _publish(self, line: Line) -> None:
        self._lines, offset_ns = self._lines + 1, self._epoch.offset_ns()
        for name, output, frame, field in zip(self._names, self._outputs, self._frames, line.fields):
            if field is None:
                self._counts[f"failed readings of {name}"] += 1
            else:
                output.publish(_cdr.write_field(line.stamp_ns + offset_ns, frame, field))

    def condition(self) -> Condition:
        condition = super().condition()
        condition.values["lines"] = self._lines
        condition.counts |= {"lines skipped": self._board.skipped, **self._counts}
        if self._board.misfit:
            condition.warnings["lines"] = f"skipping lines: {self._board.misfit}"
        return condition
