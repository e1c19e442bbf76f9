"""A recording of the raw readings. It is written on a thread of its own, and waits out a full disk."""

import heapq
import math
import os
import threading
import time
from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from ..messages._signals import axes_of, column_name
from ..recordings.tables._table_writer import format_stamp

_PERIOD = 0.25  # s between writes
_LATEST_ARRIVAL_NS = 1_000_000_000  # rows wait this long for the other sensors', to be written in order
_MOST_UNWRITTEN = 128 << 20  # bytes: half an hour of three sensors at 100 Hz

Readings = Mapping[str, Sequence[float] | None]  # by signal


class Recorder:
    """`signals` are each sensor's. `problem` says what is wrong now."""

    def __init__(self, path: Path, signals: Mapping[str, Sequence[str]]) -> None:
        self.path, self._signals, self.problem = path, signals, ""
        self.started_at = time.monotonic()
        self._file = path.open("xb", buffering=0)
        names = [
            column_name(sensor, signal, axis)
            for sensor, own in signals.items()
            for signal in own
            for axis in axes_of(signal)
        ]
        self._unwritten = bytearray(",".join(["t", *names]).encode() + b"\n")
        self._arrived: deque[tuple[int, str, Readings]] = deque()
        self._waiting: list[tuple[int, int, str, Readings]] = []
        self._count, self._newest_ns = 0, 0
        self._stopping, self._giving_up = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._run, name="recorder", daemon=True)
        self._thread.start()

    @property
    def is_stopped(self) -> bool:
        return self._stopping.is_set()

    @property
    def is_finished(self) -> bool:
        return not self._thread.is_alive()

    def add(self, sensor: str, stamp_ns: int, readings: Readings) -> None:
        if sensor in self._signals and not self._stopping.is_set():
            self._arrived.append((stamp_ns, sensor, readings))

    def stop(self) -> None:
        self._stopping.set()

    def close(self) -> int:
        """Returns how many rows could not be written."""
        self._stopping.set()
        self._giving_up.set()
        self._thread.join()
        return self._unwritten.count(b"\n")

    def _run(self) -> None:
        with self._file:
            while True:
                is_last, gives_up = self._stopping.is_set(), self._giving_up.is_set()
                self._format(is_last)
                self._write()
                if gives_up or (is_last and not self._unwritten):
                    return
                if len(self._unwritten) > _MOST_UNWRITTEN:
                    self.stop()
                self._giving_up.wait(_PERIOD)

    def _format(self, is_last: bool) -> None:
        while self._arrived:
            stamp_ns, sensor, readings = self._arrived.popleft()
            self._count, self._newest_ns = self._count + 1, stamp_ns
            heapq.heappush(self._waiting, (stamp_ns, self._count, sensor, readings))
        while self._waiting and (is_last or abs(self._newest_ns - self._waiting[0][0]) > _LATEST_ARRIVAL_NS):
            stamp_ns, row = self._waiting[0][0], dict[str, Readings]()
            while self._waiting and self._waiting[0][0] == stamp_ns:
                _, _, sensor, readings = heapq.heappop(self._waiting)
                row[sensor] = {**row.get(sensor, {}), **readings}
            cells = [format_stamp(stamp_ns)]
            for sensor, signals in self._signals.items():
                for signal in signals:
                    values = row.get(sensor, {}).get(signal) or [math.nan] * len(axes_of(signal))
                    cells += [repr(value) if math.isfinite(value) else "" for value in values]
            self._unwritten += ",".join(cells).encode() + b"\n"

    def _write(self) -> None:
        """The file always ends with a whole row."""
        start, done = self._file.tell(), 0
        try:
            while done < len(self._unwritten):
                done += self._file.write(self._unwritten[done : done + (1 << 20)])
            self.problem = ""
        except OSError as error:
            done = self._unwritten.rfind(b"\n", 0, done) + 1
            with suppress(OSError):
                os.ftruncate(self._file.fileno(), self._file.seek(start + done))
            self.problem = (
                f"Cannot write {self.path}: {error.strerror}. The readings wait in memory; make room on the "
                "disk before you end this program."
            )
        del self._unwritten[:done]
