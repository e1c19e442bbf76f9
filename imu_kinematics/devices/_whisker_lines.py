"""Magnetometer readings as a microcontroller prints them: `[TIME] X Y Z [X Y Z]... [*CHECKSUM]` on a line."""

import math
import re
from functools import reduce
from operator import xor
from typing import NamedTuple

from ._clock import CounterClock

TESLA = {"uT": 1e-6, "mT": 1e-3, "T": 1.0, "gauss": 1e-4, "counts": 1.0}
_MICROSECONDS = {"s": 1_000_000, "ms": 1000, "us": 1}
_COUNTER_WRAPS = 2**32  # in the board's unit, as Arduino's millis() and micros() do
_LONGEST_LINE = 4096  # bytes; a hundred whiskers fit
_LONGEST_BATCH_NS = 50_000_000  # USB adapters hold bytes back for up to 16 ms, and radios for longer

_LINE_END = re.compile(rb"[\r\n]")
_SEPARATOR = re.compile(rb"\s*[,;]\s*|\s+")
_NUMBER = re.compile(rb"[-+]?((\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?|nan|inf|ovf)", re.IGNORECASE)


class Line(NamedTuple):
    stamp_ns: int
    fields: list[list[float] | None]  # per whisker; None where the board could not read it


class LineReader:
    """Bytes in, lines out, for one connection. `misfit` says why the latest line was skipped, if it was.

    With `mid_line`, the first bytes are taken for the end of a line whose start was missed.
    """

    def __init__(self, whiskers: int, board_time: str, unit: str, mid_line: bool) -> None:
        self._whiskers, self._scale = whiskers, TESLA[unit]
        self._tick = _MICROSECONDS.get(board_time, 0)
        self._clock = CounterClock(1e-6, _COUNTER_WRAPS * self._tick) if self._tick else None
        self._pending, self._is_torn = b"", mid_line
        self._has_checksums = False
        self._last_ns = 0
        self.skipped, self.misfit = 0, ""

    def feed(self, data: bytes, arrival_ns: int) -> list[Line]:
        """The good lines that `data` completes, stamped on the clock of `arrival_ns`."""
        *texts, self._pending = _LINE_END.split(self._pending + data)
        if texts and self._is_torn:
            texts, self._is_torn = texts[1:], False
        if len(self._pending) > _LONGEST_LINE:
            self._pending, self._is_torn = b"", True
            self._skip("there are no line ends: is the baudrate right?")
        rows = [numbers for text in texts if text.strip() and (numbers := self._parse(text.strip()))]
        return [Line(stamp, self._fields(row)) for stamp, row in zip(self._stamps(rows, arrival_ns), rows)]

    def _parse(self, text: bytes) -> list[float]:
        """The line's numbers, or none if it is skipped."""
        if len(text) > _LONGEST_LINE:
            return self._skip(f"a line is longer than {_LONGEST_LINE} bytes: is the baudrate right?")
        body, star, checksum = text.partition(b"*")
        words = _SEPARATOR.split(body.strip(b" \t,;"))
        if not all(map(_NUMBER.fullmatch, words)):
            shown = text[:60].decode("ascii", "replace")
            return self._skip(f"{shown!r} is not numbers" if text.isascii() else "is the baudrate right?")
        if star and checksum.upper() != b"%02X" % reduce(xor, body, 0):
            return self._skip("a checksum is wrong")
        if self._has_checksums and not star:
            return self._skip("a checksum is missing")
        if len(words) != (expected := 3 * self._whiskers + bool(self._tick)):
            return self._skip(
                f"a line has {len(words)} numbers, not {expected}: see the parameters whiskers and board_time"
            )
        numbers = [math.nan if word[-1:] in b"fF" else float(word) for word in words]
        if self._tick and not abs(numbers[0]) < 1e19:
            return self._skip("the board's time is no number")
        self._has_checksums, self.misfit = bool(star), ""
        return numbers

    def _skip(self, why: str) -> list[float]:
        self.skipped, self.misfit = self.skipped + 1, why
        return []

    def _stamps(self, rows: list[list[float]], arrival_ns: int) -> list[int]:
        """Without the board's time, lines that come together share the time since the last one evenly."""
        if self._clock:
            return [self._clock.stamp(round(row[0] * self._tick), arrival_ns) for row in rows]
        if not rows:
            return []
        span, self._last_ns = min(arrival_ns - self._last_ns, _LONGEST_BATCH_NS), arrival_ns
        return [arrival_ns - span * later // len(rows) for later in reversed(range(len(rows)))]

    def _fields(self, row: list[float]) -> list[list[float] | None]:
        values = [self._scale * value for value in row[bool(self._tick) :]]
        fields = (values[start : start + 3] for start in range(0, len(values), 3))
        return [field if math.isfinite(sum(field)) else None for field in fields]
