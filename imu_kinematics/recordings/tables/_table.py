"""A table as a source of samples."""

from collections.abc import Iterator, Mapping
from contextlib import closing
from pathlib import Path

import numpy as np

from ..._arrays import Array
from ..._errors import InputError
from ...geometry._conversions import quat_from_matrix
from ...messages._signals import column_name, is_joint
from ...sensors._samples import Samples
from .._evidence import tick_factor
from .._merge import merge_blocks
from .._source import NoSignals, Options, Source, listing
from ._cells import CellReader
from ._clock import ColumnClock, find_clock
from ._dialects import HeldReadings
from ._layout import Column, Layout
from ._names import ARM_JOINTS
from ._owners import Owners, owner_column, owners_of
from ._plain import Cells
from ._scales import Scales

_MATRIX_TOLERANCE = 0.04  # just within what quat_from_matrix takes for a rotation


class TableSource(Source):
    """A row holds every sensor's columns or, where a column names the sensor, one sensor's readings."""

    def __init__(self, path: Path, options: Options) -> None:
        super().__init__(path, options)
        self._layout = layout = Layout(path, options.columns, self.note, lenient=bool(options.address))
        self._dialect = layout.dialect
        self.format, self.unmapped = self._dialect.name, layout.unmapped
        self.is_result = any(name.endswith("sigma") for name in layout.file.header)
        self.knows_signs = self._dialect.signs.negate_acc
        layout.signals = {key: columns for key, columns in layout.signals.items() if key[1] != "contact"}
        head = self._first_block()
        numeric = [*layout.columns(), *layout.times]
        sample = (cell for column in numeric for cell in head.column(column.index)[:200])
        self._reader = CellReader(layout.file, sample, options.decimal)
        self._leave_out_blanks(head)
        self._columns: dict[str, dict[str, list[Column | None]]] = {}
        for (sensor, signal), columns in layout.signals.items():
            self._columns.setdefault(sensor, {})[signal] = columns
        self._owner = (
            owner_column(layout, self._reader, head, self.note) if list(self._columns) == [""] else None
        )
        layout.sensor_column = self._owner
        self._clock = find_clock(layout, self._reader, head, self._dialect, options, self.note)
        self._reader.expect(column.index for column in (*layout.columns(), *self._clock.numeric))
        self._settle_units(head)
        self.unused = layout.unused(self._owner, *self._clock.columns)
        self._shifts_ns: dict[str, int] = {}
        self._is_grouped = False
        if self._owner:
            self._find_owners(self._owner)
        self._describe()

    def _first_block(self) -> Cells:
        self._require_signals()
        with closing(self._layout.file.blocks()) as blocks:
            head = next(blocks, None)
        if head is None:
            raise InputError(f"{self.path} has a header but no whole row")
        return head

    def _require_signals(self) -> None:
        if not self._layout.signals:
            raise NoSignals(
                f"{self.path} has no column that is known as a signal, such as gyr_x; map them "
                f"as in --column gyr=A,B,C (its columns: {listing(self._layout.file.header, 12)})"
            )

    def _leave_out_blanks(self, head: Cells) -> None:
        """A column such as encoder.status is no joint, and a ROS message may mark its orientation absent."""
        signals = self._layout.signals
        for (sensor, signal), columns in list(signals.items()):
            if (first := columns[0]) is None:
                continue
            if is_joint(signal) and signal not in ARM_JOINTS:
                try:
                    self._reader.numbers(head, first.index)
                except InputError:
                    del signals[sensor, signal]
            elif signal == "quat" and self._layout.is_ros_field(first):
                xyz = np.array([self._reader.numbers(head, column.index) for column in columns[1:] if column])
                if not np.nan_to_num(xyz).any() and (sensor, "gyr") in signals:
                    del signals[sensor, signal]
        self._require_signals()

    def _settle_units(self, head: Cells) -> None:
        self._scales = Scales(self._layout, self.options, self.note)
        as_written = self._as_written(head)
        if isinstance(self._clock, ColumnClock) and self._clock.is_guess:
            factors = (
                tick_factor(as_written.t, as_written.sensors[sensor], rad_per_s)
                for sensor, columns in self._columns.items()
                if "gyr" in columns and (rad_per_s := self._scales.stated_factor(sensor, "gyr"))
            )
            self._clock.settle_guess(next(factors, 1.0))
            as_written = self._as_written(head)
        for sensor, columns in self._columns.items():
            self._scales.settle(sensor, columns, as_written)
        self.open_rates = self._scales.open_rates

    def _as_written(self, head: Cells) -> Samples:
        """The first sensor's rows, if they take turns."""
        owners = owners_of(head, self._owner) if self._owner else None
        samples = Samples(self._clock.start()(head, owners), self._readings(head))
        return samples if owners is None else samples[owners == owners[0]]

    def settle_rates(self, sensor: str, t: Array, signals: Mapping[str, Array]) -> None:
        self._scales.settle_rates(sensor, t, signals)
        self._describe()

    def time_option(self, factor: float) -> str | None:
        return self._clock.option(factor)

    def _describe(self) -> None:
        self.unit_keys = {"t"}
        for sensor, columns in self._columns.items():
            self.unit_keys |= {*columns, *(column_name(sensor, signal) for signal in columns)}
            for name in self._shifts_ns or [sensor]:
                self.sensors[name] = tuple(columns)
                self.origins |= {(name, signal): self._scales.units[sensor, signal] for signal in columns}
                self.factors |= {(name, signal): self._scales.to_si[sensor, signal] for signal in columns}
                self.origins[name, "t"] = self._clock.unit

    def _find_owners(self, column: Column) -> None:
        stamps = self._clock.start()
        blocks = ((cells, owners_of(cells, column)) for cells in self._layout.file.blocks())
        owners = Owners(self.path, ((own, stamps(cells, own)) for cells, own in blocks))
        if len(owners.names) == 1:
            self.aliases += owners.names
            self._owner = None
            return
        self._is_grouped = owners.are_grouped
        self._shifts_ns = (
            owners.shifts_ns() if self._dialect.has_own_clocks else dict.fromkeys(owners.names, 0)
        )
        for sensor, shift_ns in self._shifts_ns.items():
            if shift_ns:
                self.note(
                    f"sensor {listing([sensor])} has its own clock; moved it by {shift_ns / 1e9:+.3f} s"
                )

    def _readings(self, cells: Cells) -> dict[str, dict[str, Array]]:
        absent = np.full(len(cells.lines), np.nan)

        def values(axes: list[Column | None]) -> Array:
            numbers = np.column_stack([self._reader.numbers(cells, c.index) if c else absent for c in axes])
            return self._quaternions(numbers) if len(axes) == 9 else numbers

        return {
            sensor: {signal: values(axes) for signal, axes in columns.items()}
            for sensor, columns in self._columns.items()
        }

    def _quaternions(self, numbers: Array) -> Array:
        matrices = np.nan_to_num(numbers).clip(-2, 2).reshape(-1, 3, 3)
        skew = np.abs(matrices @ matrices.transpose(0, 2, 1) - np.eye(3)).max(axis=(1, 2))
        is_rotation = (skew < _MATRIX_TOLERANCE) & (np.linalg.det(matrices) > 0)
        if (~is_rotation & ~np.isnan(numbers).all(axis=1)).any():
            self.note("matrices that are no rotation count as no reading")
        return quat_from_matrix(np.where(is_rotation[:, None, None], matrices, np.nan))

    def blocks(self) -> Iterator[Samples]:
        if not self._is_grouped:
            return self._in_file_order()
        return merge_blocks([self._rows_of(sensor) for sensor in self.sensors], self.sensors)

    def _rows_of(self, sensor: str) -> Iterator[Samples]:
        for block, owners in self._converted():
            if (own := np.asarray(owners == sensor)).any():
                yield Samples(block.stamps_ns, {sensor: block.sensors[""]})[own]

    def _in_file_order(self) -> Iterator[Samples]:
        for block, owners in self._converted():
            if owners is None:
                yield block
                continue
            sensors = {}
            for sensor, shift_ns in self._shifts_ns.items():
                own = owners == sensor
                block.stamps_ns[own] += shift_ns
                sensors[sensor] = {s: np.where(own[:, None], v, np.nan) for s, v in block.sensors[""].items()}
            yield Samples(block.stamps_ns, sensors)

    def _converted(self) -> Iterator[tuple[Samples, Array | None]]:
        """Blocks in SI units, with the sensor that each row belongs to where a column says so."""
        held = {sensor: HeldReadings() for sensor in self._columns if self._dialect.holds_readings}
        stamps = self._clock.start()
        for cells in self._layout.file.blocks():
            self.progress = self._layout.file.progress
            owners = owners_of(cells, self._owner) if self._owner else None
            block = Samples(stamps(cells, owners), self._readings(cells))
            for sensor, signals in block.sensors.items():
                if sensor in held and held[sensor].blank(signals):
                    self.note(f"rows that only repeat the last sample of {sensor} count as no reading of it")
                self._convert(sensor, signals)
            yield block, owners

    def _convert(self, sensor: str, signals: dict[str, Array]) -> None:
        if self._dialect.zeros_are_absent and "acc" in signals:
            is_absent = (signals["acc"] == 0).all(axis=1)
            for signal in {"gyr", "acc"} & set(signals):
                signals[signal][is_absent] = np.nan
        with np.errstate(over="ignore"):
            for signal, values in signals.items():
                if (factors := self._scales.factors[sensor, signal]).tolist() != [1] * len(factors):
                    values *= factors
