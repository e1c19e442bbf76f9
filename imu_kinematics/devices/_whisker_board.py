"""A board that prints its whiskers' fields, on a port that is kept open."""

import time
from collections.abc import Callable, Mapping
from typing import Any

from ._connection import Connection
from ._port import Port, PortError
from ._whisker_lines import Line, LineReader

_POLL = 0.1  # s; a port that is quiet this long after opening is between two lines
_PATIENCE = 5.0  # s without a good line before reopening, which resets some boards: they boot in 2 s


class WhiskerBoard:
    """`settings` are whisker_serial_node's. Lines are stamped on the monotonic clock. Start `connection`."""

    def __init__(self, whiskers: int, settings: Mapping[str, Any], deliver: Callable[[Line], None]) -> None:
        self._whiskers, self._settings, self._deliver = whiskers, settings, deliver
        self.skipped, self.misfit = 0, ""
        self.connection = Connection(settings["port"], int(settings["baudrate"]), self._serve)

    def _serve(self, port: Port) -> None:
        data, heard_at, settings = port.read(_POLL), time.monotonic_ns(), self._settings
        reader = LineReader(self._whiskers, settings["board_time"], settings["unit"], mid_line=bool(data))
        while True:
            arrival_ns, skipped = time.monotonic_ns(), reader.skipped
            if lines := reader.feed(data, arrival_ns):
                heard_at = arrival_ns
                for line in lines:
                    self._deliver(line)
            if self.connection.is_working:  # a banner before the first good line is no fault
                self.skipped += reader.skipped - skipped
            elif lines:
                self.connection.works()
            self.misfit = reader.misfit
            if arrival_ns - heard_at > _PATIENCE * 1e9:
                why = reader.misfit or "it is silent; is the board running, and does it print unasked?"
                raise PortError(f"no readings from {port.path} for {_PATIENCE:g} s: {why}")
            data = port.read(_POLL)
