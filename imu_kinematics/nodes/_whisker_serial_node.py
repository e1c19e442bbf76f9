"""whisker_serial_node: the fields that a microcontroller prints as text lines."""

import time
from collections import Counter
from typing import Any

from sensor_msgs.msg import MagneticField

from ..devices._clock import Epoch
from ..devices._port import Port, PortError
from ..devices._whisker_lines import Line, LineReader
from ..messages import _cdr
from ..rig._description import own_frame
from ..rig._parameters._whisker import field_topic, require_distinct
from ._driver import DriverNode
from ._health import Condition

_POLL = 0.1  # s; a port that is quiet this long after opening is between two lines
_PATIENCE = 5.0  # s without a good line before reopening, which resets some boards: they boot in 2 s


class WhiskerSerialNode(DriverNode):
    def __init__(self, **options: Any) -> None:
        super().__init__("whisker_serial_node", **options)
        self._names = require_distinct(self.settings["whiskers"]) or ["whisker"]
        self._outputs = [self.output(MagneticField, field_topic(name)) for name in self._names]
        self._frames = [
            own_frame(output.topic.removesuffix("whisker/mag"), "whisker_base") for output in self._outputs
        ]
        self._counts = Counter({"lines skipped": 0, **{f"failed readings of {n}": 0 for n in self._names}})
        self._lines, self._misfit = 0, ""
        self.connect(int(self.settings["baudrate"]), self._serve)

    def _serve(self, port: Port) -> None:
        data, epoch, heard_at = port.read(_POLL), Epoch(), time.monotonic_ns()
        settings = self.settings
        reader = LineReader(len(self._names), settings["board_time"], settings["unit"], mid_line=bool(data))
        while True:
            arrival_ns, skipped = time.monotonic_ns(), reader.skipped
            if lines := reader.feed(data, arrival_ns):
                heard_at, offset_ns = arrival_ns, epoch.offset_ns()
                for line in lines:
                    self._publish(line, offset_ns)
            assert self.connection
            if self.connection.is_working:  # a banner before the first good line is no fault
                self._counts["lines skipped"] += reader.skipped - skipped
            elif lines:
                self.connection.works()
            self._misfit = reader.misfit
            if arrival_ns - heard_at > _PATIENCE * 1e9:
                why = reader.misfit or "it is silent; is the board running, and does it print unasked?"
                raise PortError(f"no readings from {port.path} for {_PATIENCE:g} s: {why}")
            data = port.read(_POLL)

    def _publish(self, line: Line, offset_ns: int) -> None:
        self._lines += 1
        for name, output, frame, field in zip(self._names, self._outputs, self._frames, line.fields):
            if field is None:
                self._counts[f"failed readings of {name}"] += 1
            else:
                output.publish(_cdr.write_field(line.stamp_ns + offset_ns, frame, field))

    def condition(self) -> Condition:
        condition = super().condition()
        condition.values["lines"] = self._lines
        condition.counts |= self._counts
        if self._misfit:
            condition.warnings["lines"] = f"skipping lines: {self._misfit}"
        return condition
