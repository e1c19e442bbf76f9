"""A table as a source of samples."""

from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import numpy as np

from ..._arrays import Array
from ..._errors import InputError
from ...messages._signals import is_joint
from ...sensors._samples import Samples
from .._merge import merge_blocks
from .._source import Options, Source, listing
from ._cells import CellReader
from ._clock import Clock
from ._csv import Cells
from ._dialects import HeldReadings, dialect_of
from ._layout import Column, Layout
from ._names import ARM_JOINTS, sensor_name
from ._scales import Scales

MAX_SENSORS = 64
# Neighbouring rows of two sensors that lie further apart than this are on different clocks.
_SAME_CLOCK_NS = 10**9


class TableSource(Source):
    """A row holds every sensor's columns or, where a column names the sensor, one sensor's readings."""

    def __init__(self, path: Path, options: Options) -> None:
        super().__init__(path)
        self._layout = layout = Layout(path, options.columns, self.note)
        self._dialect = dialect_of(layout.file)
        self._rate = options.rate
        self.format = self._dialect.name
        self._columns: dict[str, dict[str, list[Column | None]]] = {}
        for (sensor, signal), columns in layout.signals.items():
            if signal != "contact":
                self._columns.setdefault(sensor, {})[signal] = columns
        head = self._first_block()
        numeric = [*layout.columns(), *layout.times]
        sample = (cell for column in numeric for cell in head.column(column.index)[:200])
        self._reader = CellReader(layout.file, sample, options.decimal)
        self._leave_out_words(head)
        self._clock = None
        if self._rate is None:
            self._clock = Clock(layout, self._reader, head, self._dialect, options.units.get("t"), self.note)
        self._owner = layout.sensor_column if list(self._columns) == [""] else None
        self._shifts_ns: dict[str, int] = {}
        self._is_grouped = False
        if self._owner:
            self._find_owners()
        self._settle_units(head, options)
        self.unused = layout.unused(layout.sensor_column, self._clock.column if self._clock else None)

    def _first_block(self) -> Cells:
        if not self._columns:
            raise InputError(
                f"{self.path} has no column that is known as a signal, such as gyr_x; map them "
                f"as in --column gyr=A,B,C (its columns: {listing(self._layout.file.header, 12)})"
            )
        with closing(self._layout.file.blocks()) as blocks:
            head = next(blocks, None)
        if head is None:
            raise InputError(f"{self.path} has a header but no whole row")
        return head

    def _leave_out_words(self, head: Cells) -> None:
        """A column such as encoder.status is no joint."""
        for (sensor, signal), (column, *_) in list(self._layout.signals.items()):
            if column and is_joint(signal) and signal not in ARM_JOINTS:
                try:
                    self._reader.numbers(head, column.index)
                except InputError:
                    del self._layout.signals[sensor, signal], self._columns[sensor][signal]
        self._columns = {sensor: signals for sensor, signals in self._columns.items() if signals}

    def _settle_units(self, head: Cells, options: Options) -> None:
        self._scales = Scales(self._layout, self._dialect, options.units, self.note)
        as_written = Samples(self._stamps(head, None, Counter()), self._readings(head))
        if self._owner:
            owners = self._owners(head)
            as_written = as_written[owners == owners[0]]
        self.unit_keys = {"t"}
        for sensor, columns in self._columns.items():
            self._scales.settle(sensor, columns, as_written)
            self.unit_keys |= {*columns, *(f"{sensor}.{signal}" for signal in columns if sensor)}
            for name in self._shifts_ns or [sensor]:
                self.sensors[name] = tuple(columns)
                self.origins |= {(name, signal): self._scales.units[sensor, signal] for signal in columns}
                self.origins[name, "t"] = self._clock.unit if self._clock else f"{self._rate:g} Hz"

    def _owners(self, cells: Cells) -> Array:
        assert self._owner
        column = cells.column(self._owner.index)
        names = {cell: sensor_name(cell).removesuffix(".0") for cell in set(column)}
        return np.array([names[cell] for cell in column], object)

    def _find_owners(self) -> None:
        """Read the whole file once, since a sensor may join at any time."""
        jumps: dict[str, tuple[str, int]] = {}  # sensor: (the sensor in the row before its first, the step)
        changes, previous, previous_ns = 0, None, None
        counts: Counter[str] = Counter()
        for cells in self._layout.file.blocks():
            owners, stamps = self._owners(cells), self._stamps(cells, previous_ns, counts)
            before = np.concatenate([[previous], owners[:-1]])
            steps = np.diff(stamps, prepend=stamps[0] if previous_ns is None else previous_ns)
            for row in np.flatnonzero(owners != before).tolist():
                jumps.setdefault(owners[row], (before[row], int(steps[row])))
                changes += 1
            if len(jumps) > MAX_SENSORS:
                raise InputError(f"{self.path}: its sensor column holds more than {MAX_SENSORS} names")
            previous, previous_ns = owners[-1], int(stamps[-1])
        if len(jumps) == 1:
            self.aliases += list(jumps)
            self._owner = None
            return
        self._is_grouped = changes == len(jumps)
        for sensor, (neighbour, step) in jumps.items():
            shift = self._shifts_ns.get(neighbour, 0) - step
            is_apart = abs(shift) > _SAME_CLOCK_NS and not self._is_grouped and self._dialect.is_lpms
            self._shifts_ns[sensor] = shift if is_apart else 0
            if is_apart:
                self.note(f"sensor {listing([sensor])} has its own clock; moved it by {shift / 1e9:+.3f} s")

    def _stamps(self, cells: Cells, previous_ns: int | None, counts: Counter[str]) -> Array:
        """`counts` holds each sensor's rows so far, for tables that are timed by a rate."""
        if self._clock:
            return self._clock.stamps(cells, previous_ns)
        assert self._rate
        numbers = np.empty(len(cells.lines))
        owners = self._owners(cells) if self._owner else np.full(len(numbers), "", object)
        for sensor, count in Counter(owners.tolist()).items():
            numbers[owners == sensor] = counts[sensor] + np.arange(count)
            counts[sensor] += count
        return np.round(numbers * (1e9 / self._rate)).astype(np.int64)

    def _readings(self, cells: Cells) -> dict[str, dict[str, Array]]:
        absent = np.full(len(cells.lines), np.nan)
        return {
            sensor: {
                signal: np.column_stack([self._reader.numbers(cells, c.index) if c else absent for c in axes])
                for signal, axes in columns.items()
            }
            for sensor, columns in self._columns.items()
        }

    def blocks(self) -> Iterator[Samples]:
        if not self._is_grouped:
            return self._in_file_order()
        return merge_blocks([self._rows_of(sensor) for sensor in self.sensors], self.sensors)

    def _rows_of(self, sensor: str) -> Iterator[Samples]:
        for block, owners in self._converted():
            if (own := owners == sensor).any():
                yield Samples(block.stamps_ns, {sensor: block.sensors[""]})[own]

    def _in_file_order(self) -> Iterator[Samples]:
        for block, owners in self._converted():
            if not self._owner:
                yield block
                continue
            sensors = {}
            for sensor, shift_ns in self._shifts_ns.items():
                own = owners == sensor
                block.stamps_ns[own] += shift_ns
                sensors[sensor] = {s: np.where(own[:, None], v, np.nan) for s, v in block.sensors[""].items()}
            yield Samples(block.stamps_ns, sensors)

    def _converted(self) -> Iterator[tuple[Samples, Array]]:
        """Blocks in SI units, with the sensor that each row belongs to where a column says so."""
        held = {sensor: HeldReadings() for sensor in self._columns if self._dialect.holds_readings}
        previous_ns = None
        counts: Counter[str] = Counter()
        for cells in self._layout.file.blocks():
            self.progress = self._layout.file.progress
            stamps, sensors = self._stamps(cells, previous_ns, counts), self._readings(cells)
            previous_ns = int(stamps[-1])
            for sensor, signals in sensors.items():
                if sensor in held and held[sensor].blank(signals):
                    self.note(f"rows that only repeat the last sample of {sensor} count as no reading of it")
                self._convert(sensor, signals)
            yield Samples(stamps, sensors), self._owners(cells) if self._owner else np.zeros(0)

    def _convert(self, sensor: str, signals: dict[str, Array]) -> None:
        if self._dialect.zeros_are_absent and "acc" in signals:
            is_absent = (signals["acc"] == 0).all(axis=1)
            for signal in {"gyr", "acc"} & set(signals):
                signals[signal][is_absent] = np.nan
        with np.errstate(over="ignore"):
            for signal, values in signals.items():
                values *= self._scales.factors[sensor, signal]
